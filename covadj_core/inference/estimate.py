"""From predictions to a row for each arm and each contrast."""

from dataclasses import dataclass
from math import exp, inf, nan, sqrt

import numpy as np

from covadj_core.arrays import Floats
from covadj_core.inference.contrasts import CONTRASTS
from covadj_core.inference.influence import moments, observed_propensity, propensity_by_fold
from covadj_core.inference.inputs import Method, Predictions
from covadj_core.inference.small_sample import correction
from covadj_core.inference.wald import critical_value, p_value
from covadj_core.sample import Sample

MEAN = "mean"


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
    small_sample_factor: float = nan
    degrees_of_freedom: float = nan
    warnings: tuple[str, ...] = ()


def estimate(sample: Sample, predictions: Predictions, method: Method) -> list[Estimate]:
    if method.propensity == "by_fold":
        influence = propensity_by_fold(sample, predictions.values, predictions.fold)
    else:
        influence = observed_propensity(sample, predictions.values)
    rows = _Rows(sample, *moments(influence), predictions.parameters.tolist(), method)
    return [
        *(rows.mean(arm) for arm in range(sample.arm_count)),
        *(rows.contrast(name, arm) for name in method.contrasts for arm in range(1, sample.arm_count)),
    ]


class _Rows:
    def __init__(
        self, sample: Sample, means: Floats, covariance: Floats, parameters: list[int], method: Method
    ) -> None:
        self.means, self.covariance, self.parameters, self.method = means, covariance, parameters, method
        self.sizes = sample.arm_sizes.tolist()
        self.raw_means = sample.responses @ sample.membership.T / sample.arm_sizes
        self.binary = sample.families[0] == "binomial"
        by_arm = [sample.responses[0, sample.arm == arm] for arm in range(sample.arm_count)]
        self.constant = [values.min() == values.max() for values in by_arm]
        # Below this a standard error is rounding noise.
        self.resolution = 1e-13 * float(np.abs(sample.responses).max()) + 1e-9 * float(np.ptp(sample.responses))

    def mean(self, arm: int) -> Estimate:
        row = Estimate(MEAN, arm, self.sizes[arm], warnings=self._doubts(arm, "this arm"))
        gradient = np.zeros(self.means.size)
        gradient[arm] = 1.0
        return self._complete(row, float(self.means[0, arm]), gradient, (arm,), is_ratio=False)

    def contrast(self, name: str, arm: int) -> Estimate:
        contrast = CONTRASTS[name]
        doubts = self._doubts(arm, "this arm") + self._doubts(0, "the control arm")
        row = Estimate(name, arm, self.sizes[arm] + self.sizes[0], warnings=doubts)
        # An adjusted mean is never exactly 0, even in an arm without events, so the raw means decide too.
        if not (contrast.is_defined(self.raw_means, arm) and contrast.is_defined(self.means, arm)):
            row.warnings += (f"not estimable: {contrast.requirement}",)
            return row
        return self._complete(row, *contrast.evaluate(self.means, arm), (0, arm), contrast.is_ratio)

    def _doubts(self, arm: int, where: str) -> tuple[str, ...]:
        if self.constant[arm]:
            what = "the outcome is constant"
            if self.binary:
                what = "everybody has the event" if self.raw_means[0, arm] else "there are no events"
            return (f"{what} in {where}, so large-sample intervals and tests are unreliable",)
        if self.binary and not 0 <= self.means[0, arm] <= 1:
            return (f"the adjusted risk in {where} lies outside 0 to 1; use a simpler model",)
        return ()

    def _complete(
        self, row: Estimate, value: float, gradient: Floats, arms: tuple[int, ...], is_ratio: bool
    ) -> Estimate:
        natural = _exp if is_ratio else float
        row.estimate = natural(value)
        corrected = correction(self.method.small_sample, self.sizes, self.parameters, arms)
        if corrected is None:
            row.warnings += ("the variance is not estimable: the model has too many parameters; use fewer terms",)
            return row
        variance = float(gradient @ self.covariance @ gradient) * corrected.factor
        noise = (self.resolution * float(np.abs(gradient).max())) ** 2
        noise += 1e-13 * float(gradient**2 @ self.covariance.diagonal())
        if all(self.constant[arm] for arm in arms) or not variance > noise:
            row.warnings += ("the variance is not estimable: no variation in the outcome is left",)
            return row
        row.std_error = sqrt(variance)
        row.small_sample_factor = corrected.factor
        row.degrees_of_freedom = nan if corrected.degrees_of_freedom == inf else corrected.degrees_of_freedom
        reach = critical_value(self.method.confidence, corrected.degrees_of_freedom) * row.std_error
        row.ci_lower, row.ci_upper = natural(value - reach), natural(value + reach)
        if row.contrast != MEAN:
            row.p_value = p_value(value / row.std_error, corrected.degrees_of_freedom, self.method.alternative)
        return row


def _exp(value: float) -> float:
    return exp(value) if value < 709 else inf
