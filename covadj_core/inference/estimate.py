"""From a quantity and its variance to an estimate, with its interval and its test."""

from dataclasses import dataclass
from math import exp, inf, isnan, log, nan, sqrt
from statistics import fmean

from covadj_core.base.comparison import Comparison
from covadj_core.codes import Code
from covadj_core.inference.inputs import Method
from covadj_core.inference.measures import Quantity, Row
from covadj_core.inference.pivots import Pivot, average_pivot
from covadj_core.inference.reference import critical_value, p_value
from covadj_core.notes import Note

PAST_LIMITS = Note(
    Code.OUT_OF_RANGE,
    "the interval passes the possible values of this contrast, so it and its test are unreliable; "
    "confirm the result with an exact test",
)


@dataclass
class Estimate:
    """NaN marks what cannot be estimated. For a ratio, `std_error` is that of its log."""

    contrast: str
    comparison: Comparison
    n: int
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
    warnings: tuple[Note, ...] = ()
    test: str = ""
    """How the interval and the p-value were found."""


def estimate_of(of: Row, n: int, repeats: list[Quantity], method: Method) -> Estimate:
    """Average the repeats' values and their variances, and draw the interval and the test from those."""
    measure, row = of.measure, Estimate(of.measure.name, of.comparison, n)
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
    unit = of.comparison.unit
    if row.ci_lower < unit * measure.limits[0] or row.ci_upper > unit * measure.limits[1]:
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


def _exp(value: float) -> float:
    return inf if value > 709 else exp(value)
