"""From predictions to a row for each arm and each contrast."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import exp, inf, isnan, log, nan, sqrt
from statistics import fmean

from covadj_core.inference.arm_means import ArmMeans, arm_means
from covadj_core.inference.contrasts import CONTRASTS
from covadj_core.inference.inputs import Baseline, Method, Predictions
from covadj_core.inference.permutation import exact_p_value
from covadj_core.inference.quantities import MEAN, Quantities, Quantity
from covadj_core.inference.wald import critical_value, p_value
from covadj_core.sample import Sample

STRONG_NULL = (
    "strong_null tests that the arm changes nobody's outcome, and may reject too often when only the means are equal; "
    "an overfitted model shrinks its estimate, so it has no interval"
)
_NO_BASELINE = Baseline()


@dataclass
class Estimate:
    """NaN marks what cannot be estimated. For a ratio, `std_error` is that of its log."""

    contrast: str
    arm: int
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
    warnings: tuple[str, ...] = ()


def estimate(
    sample: Sample, repeats: Sequence[Predictions], method: Method, baseline: Baseline = _NO_BASELINE
) -> list[Estimate]:
    return rows_from(sample, repeats[0], [arm_means(sample, each, method, baseline) for each in repeats], method)


def rows_from(sample: Sample, first: Predictions, draws: Sequence[ArmMeans], method: Method) -> list[Estimate]:
    """`first` is the predictions of the first draw."""
    quantities = Quantities(sample, method.small_sample, first.parameters.tolist())
    sizes, rows = sample.outcome_counts if method.estimator == "unadjusted" else sample.arm_sizes.tolist(), []
    if method.estimator != "strong_null":
        for arm in range(sample.arm_count):
            rows.append(_row(Estimate(MEAN, arm, sizes[arm]), [quantities.mean(draw, arm) for draw in draws], method))
    for name in method.contrasts:
        for arm in range(1, sample.arm_count):
            row = Estimate(name, arm, sizes[arm] + sizes[0], null_value=method.null_value(name))
            rows.append(_row(row, [quantities.contrast(draw, name, arm) for draw in draws], method))
    if method.estimator == "strong_null":
        _as_strong_null(rows, sample, first, method)
    return rows


def _row(row: Estimate, repeats: list[Quantity], method: Method) -> Estimate:
    """Average the repeats' values and their variances, and draw the interval and the test from those."""
    is_ratio = row.contrast != MEAN and CONTRASTS[row.contrast].is_ratio
    natural, working = (_exp, log) if is_ratio else (float, float)
    value, variance, factor, freedom, row.warnings = repeats[0] if len(repeats) == 1 else _average(repeats)
    row.estimate = natural(value)
    if len(repeats) > 1 and not isnan(value):
        row.repeat_min, row.repeat_max = (natural(end(repeat.value for repeat in repeats)) for end in (min, max))
    if isnan(variance):
        return row
    row.std_error, row.small_sample_factor = sqrt(variance), factor
    row.degrees_of_freedom = nan if freedom == inf else freedom
    reach = critical_value(method.confidence, freedom) * row.std_error
    row.ci_lower, row.ci_upper = natural(value - reach), natural(value + reach)
    if row.contrast != MEAN:
        row.p_value = p_value((value - working(row.null_value)) / row.std_error, freedom, method.alternative)
    return row


def _average(repeats: list[Quantity]) -> Quantity:
    value, variance, factor, freedom = map(fmean, zip(*(repeat[:4] for repeat in repeats), strict=True))
    warnings = dict.fromkeys(warning for repeat in repeats for warning in repeat.warnings)
    return Quantity(value, variance, factor, freedom, tuple(warnings))


def _as_strong_null(rows: list[Estimate], sample: Sample, predictions: Predictions, method: Method) -> None:
    compared = range(1, sample.arm_count) if method.permutations else ()
    exact = {arm: exact_p_value(sample, predictions, method, arm) for arm in compared}
    for row in rows:
        row.ci_lower = row.ci_upper = nan
        row.warnings += (STRONG_NULL,)
        if exact and not isnan(row.estimate):
            row.p_value, row.degrees_of_freedom = exact[row.arm], nan


def _exp(value: float) -> float:
    return inf if value > 709 else exp(value)
