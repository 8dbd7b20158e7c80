"""An arm's mean or a contrast, with its corrected variance, or the reason why it has none."""

from math import nan
from operator import add
from typing import NamedTuple

from covadj_core.inference.arm_means import ArmMeans
from covadj_core.inference.auto import auto_correction, few_events_allowance
from covadj_core.inference.contrasts import CONTRASTS, Gradient, quadratic
from covadj_core.inference.small_sample import Correction, correction
from covadj_core.sample import Sample

MEAN = "mean"


class Quantity(NamedTuple):
    """On the scale of the test: for a ratio, its log."""

    value: float = nan
    variance: float = nan
    factor: float = nan
    degrees_of_freedom: float = nan
    warnings: tuple[str, ...] = ()


class Quantities:
    def __init__(self, sample: Sample, small_sample: str, parameters: list[float]) -> None:
        self.rule, self.outcomes = small_sample, sample.outcome_summary
        self.counts, self.parameters, self.raw_means = (
            tuple(sample.outcome_counts),
            parameters,
            self.outcomes.means.tolist(),
        )
        self.binary = sample.families[0] == "binomial"

    def mean(self, draw: ArmMeans, arm: int) -> Quantity:
        return self._with_variance(draw, draw.means[0][arm], {arm: 1.0}, (arm,), self._doubts(draw, arm, "this arm"))

    def contrast(self, draw: ArmMeans, name: str, arm: int) -> Quantity:
        contrast = CONTRASTS[name]
        doubts = self._doubts(draw, arm, "this arm") + self._doubts(draw, 0, "the control arm")
        # An adjusted mean is seldom exactly 0, even in an arm without events, so the raw means decide too.
        if not (contrast.is_defined(self.raw_means, arm) and contrast.is_defined(draw.means, arm)):
            return Quantity(warnings=(*doubts, f"not estimable: {contrast.requirement}"))
        allowance = 0.0
        # A log ratio needs none: few events make its variance larger.
        if self.binary and self.rule == "auto" and not contrast.is_ratio:
            risks = self.raw_means[0]
            allowance = few_events_allowance([risks[0], risks[arm]], [self.counts[0], self.counts[arm]])
        return self._with_variance(draw, *contrast.evaluate(draw.means, arm), (0, arm), doubts, allowance)

    def _doubts(self, draw: ArmMeans, arm: int, where: str) -> tuple[str, ...]:
        if self.outcomes.constant[arm]:
            what = "the outcome is constant"
            if self.binary:
                what = "everybody has the event" if self.raw_means[0][arm] else "there are no events"
            return (f"{what} in {where}, so large-sample intervals and tests are unreliable",)
        if self.binary and not 0 <= draw.means[0][arm] <= 1:
            return (f"the adjusted risk in {where} lies outside 0 to 1; tmle keeps it inside",)
        return ()

    def _with_variance(
        self,
        draw: ArmMeans,
        value: float,
        gradient: Gradient,
        arms: tuple[int, ...],
        warnings: tuple[str, ...],
        allowance: float = 0.0,
    ) -> Quantity:
        def without_variance(reason: str) -> Quantity:
            return Quantity(value, warnings=(*warnings, f"the variance is not estimable: {reason}"))

        warnings += draw.warnings
        variance, noise = quadratic(draw.covariance, gradient), 0.0
        corrected = self._correction(draw, variance, gradient, arms, allowance)
        if corrected is None:
            return without_variance("the model has too many parameters; use fewer terms")
        for index, slope in gradient.items():
            noise += slope * slope * (self.outcomes.resolution**2 + 1e-13 * abs(draw.covariance[index][index]))
        if variance < -noise:
            return without_variance("its formula came out negative; use `variance: influence`")
        if all(self.outcomes.constant[arm] for arm in arms) or not variance > noise:
            return without_variance("no variation in the outcome is left")
        if draw.removed is not None:
            if (reduced := variance - quadratic(draw.removed, gradient)) > noise:
                variance = reduced
            else:
                warnings += ("the correction for blocks left no variance, so that of simple randomization is used",)
        return Quantity(value, variance * corrected.factor, *corrected, warnings)

    def _correction(
        self, draw: ArmMeans, variance: float, gradient: Gradient, arms: tuple[int, ...], allowance: float
    ) -> Correction | None:
        if self.rule != "auto":
            return correction(self.rule, self.counts, self._parameters(draw), arms)
        parts, count = [], len(self.counts)
        for arm in arms:
            if (part := draw.residual_parts[arm]) is None:
                return None
            by_response = {index // count: slope for index, slope in gradient.items() if index % count == arm}
            parts.append((by_response, part))
        return auto_correction(variance, parts, allowance)

    def _parameters(self, draw: ArmMeans) -> tuple[float, ...]:
        if len(self.parameters) == 1:  # a pooled model answers for the slopes of every arm
            return (self.parameters[0] + sum(draw.added_parameters),)
        return tuple(map(add, self.parameters, draw.added_parameters))
