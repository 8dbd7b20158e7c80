"""From predictions to a row for each arm and each contrast."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import exp, inf, isnan, log, nan, sqrt
from statistics import fmean

from covadj_core.inference.draws import Draw
from covadj_core.inference.inputs import Method
from covadj_core.inference.measures import Measure, Quantity, Smooth
from covadj_core.inference.permutation import exact_p_value, response_weights
from covadj_core.inference.pivots import Pivot, average_pivot
from covadj_core.inference.reference import critical_value, p_value

STRONG_NULL = (
    "strong_null tests that the arm changes nobody's outcome, and may reject too often when only the means are equal; "
    "an overfitted model shrinks its estimate, so it has no interval; use aipw for one"
)
PAST_LIMITS = (
    "the interval passes the possible values of this contrast, so it and its test are unreliable; "
    "confirm the result with an exact test"
)


@dataclass
class Estimate:
    """NaN marks what cannot be estimated. For a ratio, `std_error` is that of its log."""

    contrast: str
    arm: int
    n: int
    compares: bool = True
    estimate: float = nan
    std_error: float = nan
    ci_lower: float = nan
    ci_upper: float = nan
    p_value: float = nan
    null_value: float = nan
    small_sample_factor: float = nan
    degrees_of_freedom: float = nan
    repeat_min: float = nan
    repeat_max: float = nan
    warnings: tuple[str, ...] = ()
    test: str = ""
    """How the interval and the p-value were found."""


def estimate(draws: Sequence[Draw]) -> list[Estimate]:
    """From the repeats of one analysis."""
    sample, _, method, _ = draws[0]
    sizes, rows = sample.outcome_counts if method.estimator == "unadjusted" else sample.arm_sizes.tolist(), []
    for measure, arm in method.rows(sample.arm_count):
        row = Estimate(measure.name, arm, sizes[arm] + sizes[0] * measure.compares, measure.compares)
        repeats = [draw.quantity(measure, arm) for draw in draws]
        rows.append(_fill(row, measure, repeats, method))
    if method.estimator == "strong_null":
        _as_strong_null(rows, draws[0])
    return rows


def _fill(row: Estimate, measure: Measure, repeats: list[Quantity], method: Method) -> Estimate:
    """Average the repeats' values and their variances, and draw the interval and the test from those."""
    natural, working = (_exp, log) if measure.is_ratio else (float, float)
    found = repeats[0] if len(repeats) == 1 else _average(repeats)
    freedom, has_variance = found.degrees_of_freedom, not isnan(found.variance)
    pivot = found.pivot or Pivot(found.value, found.variance)
    row.estimate, row.null_value, row.warnings = natural(found.value), method.null_value(measure), found.warnings
    if len(repeats) > 1 and not isnan(found.value):
        values = [repeat.value for repeat in repeats]
        row.repeat_min, row.repeat_max = natural(min(values)), natural(max(values))
    if has_variance:
        row.std_error, row.small_sample_factor = sqrt(found.variance), found.factor
        row.degrees_of_freedom, row.test = nan if freedom == inf else freedom, pivot.method
        critical = critical_value(method.confidence, freedom)
        row.ci_lower, row.ci_upper = natural(pivot.limit(critical)), natural(pivot.limit(-critical))
    if not measure.compares:
        return row
    if row.ci_lower < measure.limits[0] or row.ci_upper > measure.limits[1]:
        row.warnings += (PAST_LIMITS,)
    if found.score and measure.name not in method.margins:
        score, spread = found.score
        row.p_value, row.test = p_value(score / sqrt(spread), freedom, method.alternative), "log_rank"
    elif has_variance or found.pivot:
        row.p_value = p_value(pivot.statistic(working(row.null_value)), freedom, method.alternative)
        row.test = pivot.method
    return row


def _average(repeats: list[Quantity]) -> Quantity:
    value, variance, factor, freedom = map(fmean, zip(*(repeat[:4] for repeat in repeats), strict=True))
    warnings = tuple(dict.fromkeys(warning for repeat in repeats for warning in repeat.warnings))
    average = Quantity(value, variance, factor, freedom, warnings)
    scores = [repeat.score for repeat in repeats if repeat.score]
    if len(scores) == len(repeats):
        score, spread = map(fmean, zip(*scores, strict=True))
        average = average._replace(score=(score, spread))
    pivots = [repeat.pivot for repeat in repeats if repeat.pivot]
    return average._replace(pivot=average_pivot(pivots)) if len(pivots) == len(repeats) else average


def _as_strong_null(rows: list[Estimate], draw: Draw) -> None:
    sample, predictions, method, _ = draw
    exact: dict[tuple[int, tuple[float, ...]], float] = {}
    for row, (measure, arm) in zip(rows, method.rows(sample.arm_count), strict=True):
        row.ci_lower = row.ci_upper = nan
        row.warnings += (STRONG_NULL,)
        if method.permutations and isinstance(measure, Smooth) and not isnan(row.estimate):
            if (key := (arm, response_weights(sample, measure, arm))) not in exact:
                exact[key] = exact_p_value(sample, predictions, method, *key)
            row.p_value, row.degrees_of_freedom, row.test = exact[key], nan, "permutation"


def _exp(value: float) -> float:
    return inf if value > 709 else exp(value)
