"""One draw of the folds, and the quantities that follow from its arm means, each with its corrected variance."""

from abc import ABC, abstractmethod
from math import isnan, nan
from operator import add
from typing import NamedTuple

import numpy as np

from covadj_core.base.arrays import Floats
from covadj_core.base.comparison import Comparison
from covadj_core.base.sample import Sample
from covadj_core.codes import Code
from covadj_core.inference.arm_means import ArmMeans, arm_means
from covadj_core.inference.auto import auto_correction, satterthwaite
from covadj_core.inference.doubts import UNRELIABLE, arm_doubts
from covadj_core.inference.first_auto import few_events_allowance
from covadj_core.inference.heavy_tails import NORMAL_KURTOSIS, kurtosis_of
from covadj_core.inference.inputs import Baseline, Evidence, Method, Predictions
from covadj_core.inference.measures import (
    Contrast,
    Gradient,
    Means,
    Measure,
    Quantity,
    Row,
    Smooth,
    quadratic,
)
from covadj_core.inference.pivots import Pivot
from covadj_core.inference.risks import jeffreys_pivot, score_pivot
from covadj_core.inference.skewness import Hall, hall_pivot
from covadj_core.inference.small_sample import Correction, correction
from covadj_core.notes import Note

_NO_RISK = 1e-9
_OUT_OF_RANGE = "adjustment took a mean out of the range that this needs; use tmle, or a simpler model"
_TOO_SKEWED = Note(
    Code.TOO_SKEWED,
    f"the outcome is too skewed for so small an arm, {UNRELIABLE}; analyse another scale, such as its log",
)
_BLOCKS_LEFT_NOTHING = Note(
    Code.BLOCKS_IGNORED,
    "allowing for the blocks would leave no variance, so the interval ignores them and may be too wide; "
    "use fewer, larger strata",
)


def not_estimable(reason: str) -> Note:
    return Note(Code.NOT_ESTIMABLE, f"not estimable: {reason}")


def variance_not_estimable(reason: str) -> Note:
    return Note(Code.NOT_ESTIMABLE, f"the variance is not estimable: {reason}")


class Draw(NamedTuple):
    sample: Sample
    predictions: Predictions
    method: Method
    found: ArmMeans

    @classmethod
    def of(cls, sample: Sample, predictions: Predictions, method: Method, baseline: Baseline) -> "Draw":
        return cls(sample, predictions, method, arm_means(sample, predictions, method, baseline))

    def quantity(self, row: Row) -> Quantity:
        measure, comparison = row
        if isinstance(measure, Smooth):
            return self._smooth(measure, comparison)
        assert isinstance(measure, Solved)
        return measure.solve(self, comparison)

    def shares(self, row: Row) -> Floats:
        """Each participant's share of the quantity's error, on the scale of its test. NaN if it is not estimable."""
        measure, comparison = row
        if isnan(self.quantity(row).value):
            return np.full(len(self.sample), nan)
        if isinstance(measure, Smooth):
            return self.shares_along(measure.evaluate(self.found.means, comparison)[1])
        assert isinstance(measure, Solved)
        return measure.shares(self, comparison)

    def shares_along(self, gradient: Gradient) -> Floats:
        """The centred influence values, over n, of a function of the arm means with this gradient."""
        of_means = self.found.influence_values().reshape(-1, len(self.sample))
        values = np.array(list(gradient.values())) @ of_means[list(gradient)]
        return (values - values.mean()) / len(values)

    def _smooth(self, measure: Smooth, comparison: Comparison) -> Quantity:
        raw, means = self.sample.outcome_summary.raw, self.found.means
        doubts: tuple[Note, ...] = ()
        for arm in comparison.weights:
            doubts += arm_doubts(self.sample, means, self.method, measure, arm)
        # An adjusted mean is seldom exactly 0, even in an arm without events, so the raw means decide too.
        if not measure.is_defined(raw, comparison):
            return Quantity(warnings=(*doubts, not_estimable(measure.requirement)))
        if not measure.is_defined(self._without_rounding_noise(means, measure), comparison):
            return Quantity(warnings=(*doubts, not_estimable(_OUT_OF_RANGE)))
        value, gradient = measure.evaluate(means, comparison)
        quantity = self.with_variance(value, gradient, comparison.arms, doubts, measure)
        return self.with_pivot(quantity, measure, gradient, comparison)

    def with_pivot(self, quantity: Quantity, measure: Smooth, gradient: Gradient, comparison: Comparison) -> Quantity:
        if isnan(quantity.variance) or not self.method.evens_tails or self._is_classical:
            return quantity
        pivot = self._pivot(Pivot(quantity.value, quantity.variance), measure, gradient, comparison)
        if isinstance(pivot, Hall) and pivot.is_at_its_bound:
            quantity = quantity._replace(warnings=(*quantity.warnings, _TOO_SKEWED))
        return quantity._replace(pivot=pivot)

    def _without_rounding_noise(self, means: Means, measure: Smooth) -> Means:
        """Under separation an adjusted risk can be 0 or 1 but for rounding, and a ratio would magnify that noise."""
        if not (measure.of_risks and measure.is_ratio and self.method.evens_tails):
            return means
        return [[round(risk) if abs(risk - round(risk)) < _NO_RISK else risk for risk in by_arm] for by_arm in means]

    def _pivot(self, wald: Pivot, measure: Smooth, gradient: Gradient, comparison: Comparison) -> Pivot:
        """The one with which `auto` holds each tail."""
        if measure.of_risks:
            (response,) = measure.responses
            raw = self._risks_before_adjustment(response)
            if not isinstance(measure, Contrast):
                return jeffreys_pivot(wald, raw[comparison.arm])
            adjusted = self.found.means[response]
            return score_pivot(wald, measure.scale, comparison, adjusted, raw, self.sample.outcome_counts)
        if not measure.compares or (measure.is_ratio and not measure.is_ratio_of_means):
            return wald
        return hall_pivot(wald, self.sample, self.found.residuals, measure, gradient, comparison)

    def _risks_before_adjustment(self, response: int) -> list[float]:
        """By arm. Where dropout is allowed for, the risks of those who were seen may be far from these."""
        seen, state = self.sample.outcome_summary.raw[response], self.found.state
        if self.sample.observed is None:
            return seen
        of_everybody = (state.weights @ state.responses[response] / state.weights.sum(axis=1)).tolist()
        return [risk if 0 < own < 1 and 0 < risk < 1 else own for risk, own in zip(of_everybody, seen, strict=True)]

    def with_variance(
        self,
        value: float,
        gradient: Gradient,
        arms: tuple[int, ...],
        warnings: tuple[Note, ...],
        measure: Smooth | None = None,
    ) -> Quantity:
        def without_variance(reason: str) -> Quantity:
            return Quantity(value, warnings=(*warnings, variance_not_estimable(reason)))

        found, outcomes = self.found, self.sample.outcome_summary
        warnings += found.warnings
        variance, noise, varies = quadratic(found.covariance, gradient), 0.0, False
        corrected = self._correction(variance, gradient, arms, measure)
        if corrected is None:
            return without_variance("the model has too many parameters; use fewer terms")
        for index, slope in gradient.items():
            response, arm = divmod(index, self.sample.arm_count)
            noise += slope * slope * (outcomes.resolution[response] ** 2 + 1e-13 * abs(found.covariance[index][index]))
            varies = varies or not outcomes.constant[response][arm]
        if self.method.factor is not None:
            corrected = corrected._replace(factor=self.method.factor)
        if variance < -noise:
            return without_variance("its formula came out negative; use `variance: influence`")
        if not (varies and variance > noise):
            return without_variance("no variation in the outcome is left")
        if found.removed is not None:
            if (reduced := variance - quadratic(found.removed, gradient)) > noise:
                variance = reduced
            else:
                warnings += (_BLOCKS_LEFT_NOTHING,)
        return Quantity(value, variance * corrected.factor, *corrected, warnings)

    def _correction(
        self, variance: float, gradient: Gradient, arms: tuple[int, ...], measure: Smooth | None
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
        if self._is_classical:
            return Correction(1.0, self._residual_freedom(gradient))
        return auto_correction(variance, parts, self._kurtosis(measure), self._first_allowance(measure, arms))

    @property
    def _is_classical(self) -> bool:
        """Whether this is a plain ANCOVA, whose variance has paid for its slopes already and is exact with t."""
        return self.method.evens_tails and self.method.variance == "delta" and self.sample.families == ("gaussian",)

    def _residual_freedom(self, gradient: Gradient) -> float:
        slopes, sizes = self.predictions.parameters.tolist(), self.sample.outcome_counts
        if len(slopes) == 1:
            return float(sum(sizes) - len(sizes) - slopes[0])
        variances = [slope**2 * self.found.covariance[arm][arm] for arm, slope in gradient.items()]
        freedoms = [sizes[arm] - slopes[arm] - 1 for arm in gradient]
        return satterthwaite(variances, freedoms) if any(variances) else min(freedoms)

    def _kurtosis(self, measure: Smooth | None) -> float:
        """Heavy tails matter to counts, and to a ratio of means. A difference in means is safe from them."""
        family = self.sample.families[0]
        is_ratio = self.method.evens_tails and measure is not None and measure.is_ratio_of_means
        return kurtosis_of(self.sample) if family == "poisson" or is_ratio else NORMAL_KURTOSIS

    def _first_allowance(self, measure: Smooth | None, arms: tuple[int, ...]) -> float:
        if self.method.evens_tails or not (measure and measure.of_risks and measure.compares) or measure.is_ratio:
            return 0.0
        risks, sizes = self.sample.outcome_summary.raw[measure.responses[0]], self.sample.outcome_counts
        return few_events_allowance([risks[arm] for arm in arms], [sizes[arm] for arm in arms])

    def _parameters(self) -> tuple[float, ...]:
        parameters = self.predictions.parameters.tolist()
        if len(parameters) == 1:  # a pooled model answers for the slopes of every arm
            return (parameters[0] + sum(self.found.added_parameters),)
        return tuple(map(add, parameters, self.found.added_parameters))


def draws_of(evidence: Evidence) -> list[Draw]:
    return [Draw.of(evidence.sample, each, evidence.method, evidence.baseline) for each in evidence.repeats]


class Solved(Measure, ABC):
    """A measure that takes more than the arm means, such as the root of an equation."""

    @abstractmethod
    def solve(self, draw: Draw, comparison: Comparison) -> Quantity: ...

    @abstractmethod
    def shares(self, draw: Draw, comparison: Comparison) -> Floats: ...
