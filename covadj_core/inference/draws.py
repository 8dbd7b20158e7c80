"""One draw of the folds, and the quantities that follow from its arm means, each with its corrected variance."""

from abc import ABC, abstractmethod
from operator import add
from typing import NamedTuple

from covadj_core.inference.arm_means import ArmMeans, arm_means
from covadj_core.inference.auto import auto_correction, few_events_allowance
from covadj_core.inference.inputs import Baseline, Method, Predictions
from covadj_core.inference.measures import CONTROL_ARM, THIS_ARM, Gradient, Measure, Quantity, Smooth, quadratic
from covadj_core.inference.small_sample import Correction, correction
from covadj_core.sample import Sample

_OUT_OF_RANGE = "not estimable: adjustment took a mean out of the range that this needs; use tmle, or a simpler model"


class Draw(NamedTuple):
    sample: Sample
    predictions: Predictions
    method: Method
    found: ArmMeans

    @classmethod
    def of(cls, sample: Sample, predictions: Predictions, method: Method, baseline: Baseline) -> "Draw":
        return cls(sample, predictions, method, arm_means(sample, predictions, method, baseline))

    def quantity(self, measure: Measure, arm: int) -> Quantity:
        if isinstance(measure, Smooth):
            return self._smooth(measure, arm)
        assert isinstance(measure, Solved)
        return measure.solve(self, arm)

    def _smooth(self, measure: Smooth, arm: int) -> Quantity:
        raw, means = self.sample.outcome_summary.raw, self.found.means
        doubts = self._doubts(measure, arm, THIS_ARM)
        doubts += self._doubts(measure, 0, CONTROL_ARM) if measure.compares else ()
        # An adjusted mean is seldom exactly 0, even in an arm without events, so the raw means decide too.
        if not measure.is_defined(raw, arm):
            return Quantity(warnings=(*doubts, f"not estimable: {measure.requirement}"))
        if not measure.is_defined(means, arm):
            return Quantity(warnings=(*doubts, _OUT_OF_RANGE))
        allowance, counts = 0.0, self.sample.outcome_counts
        if self.method.small_sample == "auto" and (risks := measure.risks(raw)):
            allowance = few_events_allowance([risks[0], risks[arm]], [counts[0], counts[arm]])
        return self.with_variance(
            *measure.evaluate(means, arm), (0, arm) if measure.compares else (arm,), doubts, allowance
        )

    def _doubts(self, measure: Smooth, arm: int, where: str) -> tuple[str, ...]:
        outcomes = self.sample.outcome_summary
        if all(outcomes.constant[response][arm] for response in measure.responses):
            what = measure.describe_constant(outcomes.raw, arm)
            return (f"{what} in {where}, so large-sample intervals and tests are unreliable",)
        return (doubt,) if (doubt := measure.doubt(self.found.means, arm, where)) else ()

    def with_variance(
        self, value: float, gradient: Gradient, arms: tuple[int, ...], warnings: tuple[str, ...], allowance: float = 0.0
    ) -> Quantity:
        def without_variance(reason: str) -> Quantity:
            return Quantity(value, warnings=(*warnings, f"the variance is not estimable: {reason}"))

        found, outcomes = self.found, self.sample.outcome_summary
        warnings += found.warnings
        variance, noise, varies = quadratic(found.covariance, gradient), 0.0, False
        corrected = self._correction(variance, gradient, arms, allowance)
        if corrected is None:
            return without_variance("the model has too many parameters; use fewer terms")
        for index, slope in gradient.items():
            response, arm = divmod(index, self.sample.arm_count)
            noise += slope * slope * (outcomes.resolution[response] ** 2 + 1e-13 * abs(found.covariance[index][index]))
            varies = varies or not outcomes.constant[response][arm]
        if variance < -noise:
            return without_variance("its formula came out negative; use `variance: influence`")
        if not (varies and variance > noise):
            return without_variance("no variation in the outcome is left")
        if found.removed is not None:
            if (reduced := variance - quadratic(found.removed, gradient)) > noise:
                variance = reduced
            else:
                warnings += ("the correction for blocks left no variance, so that of simple randomization is used",)
        return Quantity(value, variance * corrected.factor, *corrected, warnings)

    def _correction(
        self, variance: float, gradient: Gradient, arms: tuple[int, ...], allowance: float
    ) -> Correction | None:
        rule, count = self.method.small_sample, self.sample.arm_count
        if rule != "auto":
            return correction(rule, tuple(self.sample.outcome_counts), self._parameters(), arms)
        parts = []
        for arm in arms:
            if (part := self.found.residual_parts[arm]) is None:
                return None
            by_response = {index // count: slope for index, slope in gradient.items() if index % count == arm}
            parts.append((by_response, part))
        return auto_correction(variance, parts, allowance)

    def _parameters(self) -> tuple[float, ...]:
        parameters = self.predictions.parameters.tolist()
        if len(parameters) == 1:  # a pooled model answers for the slopes of every arm
            return (parameters[0] + sum(self.found.added_parameters),)
        return tuple(map(add, parameters, self.found.added_parameters))


class Solved(Measure, ABC):
    """A measure that takes more than the arm means, such as the root of an equation."""

    @abstractmethod
    def solve(self, draw: Draw, arm: int) -> Quantity: ...
