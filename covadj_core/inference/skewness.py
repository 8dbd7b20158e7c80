"""Hall's (1992) transformation, which evens out the two tails of a t statistic when the outcome is skewed.

The symbols are those of the section "Skewed outcomes" in docs/methods.md.
"""

from dataclasses import dataclass
from math import cbrt, exp, log, sqrt
from typing import NamedTuple

import numpy as np

from covadj_core.base.arrays import Floats
from covadj_core.base.comparison import Comparison, Side
from covadj_core.base.sample import Sample
from covadj_core.inference.measures import Contrast, Gradient, Smooth
from covadj_core.inference.pivots import Pivot

MOST_SKEWNESS = 1.0
"""That of a mean which one participant decides. Past it, the transformation would narrow the interval again."""
CLEARLY_SKEWED = 1.0
"""An outcome with less skewness is given one spread in both arms, so that equal arms keep the plain t test."""
_MOST_LOG_STRETCH = 20.0
"""Only against overflow, after a nearly exact fit: k has long reached its limit."""


@dataclass(frozen=True)
class Hall(Pivot):
    skewness_below: float
    """γ: that of the estimate, if the truth lies below it."""
    skewness_above: float
    straightened: float
    """What a log scale has taken from the bend, a, already."""

    @property
    def method(self) -> str:
        return "hall" if self.skewness_below or self.skewness_above or self.straightened else "wald"

    @property
    def is_at_its_bound(self) -> bool:
        return max(abs(self.skewness_below), abs(self.skewness_above)) >= MOST_SKEWNESS

    def statistic(self, null: float) -> float:
        t = super().statistic(null)
        skewness, a = self._skewness_and_bend(t)
        return t * (1 + a * t + a * t * a * t / 3) + skewness / 6

    def limit(self, critical: float) -> float:
        skewness, a = self._skewness_and_bend(critical)
        # The root t = (∛(1 + 3ax) − 1)/a, written so that it stays exact as a nears 0.
        x = critical - skewness / 6
        root = cbrt(1 + 3 * a * x)
        return super().limit(3 * x / (root * root + root + 1))

    def _skewness_and_bend(self, t: float) -> tuple[float, float]:
        skewness = self.skewness_below if t > 0 else self.skewness_above
        return skewness, skewness / 3 - self.straightened


def hall_pivot(
    wald: Pivot, sample: Sample, residuals: Floats, measure: Smooth, gradient: Gradient, comparison: Comparison
) -> Hall:
    """`residuals` are by response, arm and participant."""
    own, reference = comparison.sides
    controls = -_of_side(sample, residuals, gradient, reference)
    treated = _of_side(sample, residuals, gradient, own)
    sizes = _sizes(sample, reference), _sizes(sample, own)
    spread, shape = _spread_and_skewness(np.concatenate([controls, treated]))
    error, stretches = sqrt(wald.variance), [1.0, 1.0]
    is_difference_in_means = isinstance(measure, Contrast) and not measure.is_ratio
    if is_difference_in_means and abs(shape) > CLEARLY_SKEWED:
        growth = shape / (2 * spread)
        stretches = [_stretch(controls, treated, growth, wald.value, step) for step in (-2 * error, 2 * error)]
    below, above = (_bounded(shape * _inequality(*sizes, each)) for each in stretches)
    straightened = _bounded(spread * _inequality(*sizes)) / 2 if measure.is_ratio else 0.0
    return Hall(wald.value, wald.variance, below, above, straightened)


def _of_side(sample: Sample, residuals: Floats, gradient: Gradient, side: Side) -> Floats:
    return np.concatenate([_contributions(sample, residuals, gradient, arm) / weight for arm, weight in side.items()])


class _Sizes(NamedTuple):
    """What a side's mean keeps of one outcome's moments. For one arm these are 1/n and 1/n²."""

    second: float
    third: float


def _sizes(sample: Sample, side: Side) -> _Sizes:
    second = third = 0.0
    for arm, weight in side.items():
        second += weight**2 / sample.outcome_counts[arm]
        third += weight**3 / sample.outcome_counts[arm] ** 2
    return _Sizes(second, third)


def _contributions(sample: Sample, residuals: Floats, gradient: Gradient, arm: int) -> Floats:
    """Centred, for the arm's participants with an outcome. Their mean is what the arm adds to the contrast's error."""
    slopes = [gradient.get(response * sample.arm_count + arm, 0.0) for response in range(len(residuals))]
    own = (np.array(slopes) @ residuals[:, arm])[sample.with_outcome[arm] > 0]
    return (own - own.sum() / len(own)) * (len(own) / len(sample))


def _spread_and_skewness(centred: Floats) -> tuple[float, float]:
    """σ and s."""
    spread = sqrt(centred @ centred / len(centred))
    standard = centred / spread if spread else centred
    return spread, float((standard * standard) @ standard) / len(centred)


def _stretch(controls: Floats, treated: Floats, growth: float, estimate: float, step: float) -> float:
    """ρ: the arm's spread over the control's, if the true difference is the estimate plus `step`.

    `growth` is b, by which the log of a skewed outcome's spread rises with its mean.
    """
    control_spread, treated_spread = (float(np.abs(each).sum()) / len(each) for each in (controls, treated))
    if not (control_spread and treated_spread):
        return 1.0
    seen = log(treated_spread / control_spread) + growth * step
    if_it_only_shifts, if_it_multiplies = 0.0, growth * (estimate + step)
    least, most = sorted((if_it_only_shifts, if_it_multiplies))
    log_stretch = min(max(seen, least), most)
    return exp(min(max(log_stretch, -_MOST_LOG_STRETCH), _MOST_LOG_STRETCH))


def _inequality(controls: _Sizes, treated: _Sizes, stretch: float = 1.0) -> float:
    """k: the share of the outcome's skewness that the two arms' means do not cancel."""
    return (stretch**3 * treated.third - controls.third) / (stretch**2 * treated.second + controls.second) ** 1.5


def _bounded(skewness: float) -> float:
    return min(max(skewness, -MOST_SKEWNESS), MOST_SKEWNESS)
