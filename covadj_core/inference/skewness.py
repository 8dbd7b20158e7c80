"""Hall's (1992) transformation, which evens out the two tails of a t statistic when a skewed outcome has unequal arms.

The symbols are those of the section "Skewed outcomes" in docs/methods.md.
"""

from dataclasses import dataclass
from math import cbrt, sqrt
from typing import ClassVar

import numpy as np

from covadj_core.arrays import Floats
from covadj_core.inference.measures import Gradient
from covadj_core.inference.pivots import Pivot
from covadj_core.sample import Sample

MOST_SKEWNESS = 1.0
"""That of a mean which one participant decides. Past it, the transformation would narrow the interval again."""


@dataclass(frozen=True)
class Hall(Pivot):
    skewness: float
    """γ: that of the estimate."""
    bend: float
    """a: γ/3, less what a log scale has straightened already."""
    method: ClassVar[str] = "hall"

    def statistic(self, null: float) -> float:
        t, a = super().statistic(null), self.bend
        return t * (1 + a * t + a * t * a * t / 3) + self.skewness / 6

    def limit(self, critical: float) -> float:
        # The root t = (∛(1 + 3ax) − 1)/a, written so that it stays exact as a nears 0.
        x = critical - self.skewness / 6
        root = cbrt(1 + 3 * self.bend * x)
        return super().limit(3 * x / (root * root + root + 1))


def hall_pivot(
    wald: Pivot, sample: Sample, residuals: Floats, gradient: Gradient, arms: tuple[int, int], on_log_scale: bool
) -> Pivot:
    """For the second of `arms` against the first. `residuals` are by response, arm and participant."""
    controls, treated = (sample.outcome_counts[arm] for arm in arms)
    if controls == treated:
        return wald
    inequality = (1 / treated**2 - 1 / controls**2) / (1 / treated + 1 / controls) ** 1.5
    pooled = np.concatenate(
        [-_contributions(sample, residuals, gradient, arms[0]), _contributions(sample, residuals, gradient, arms[1])]
    )
    spread = sqrt(pooled @ pooled / len(pooled))
    pooled = pooled / spread if spread else pooled
    skewness = _bounded(inequality * float((pooled * pooled) @ pooled) / len(pooled))
    straightened = _bounded(inequality * spread) / 2 if on_log_scale else 0.0
    return Hall(wald.value, wald.variance, skewness, skewness / 3 - straightened)


def _contributions(sample: Sample, residuals: Floats, gradient: Gradient, arm: int) -> Floats:
    """Centred, for the arm's participants with an outcome. Their mean is what the arm adds to the contrast's error."""
    slopes = [gradient.get(response * sample.arm_count + arm, 0.0) for response in range(len(residuals))]
    own = (np.array(slopes) @ residuals[:, arm])[sample.with_outcome[arm] > 0]
    return (own - own.sum() / len(own)) * (len(own) / len(sample))


def _bounded(skewness: float) -> float:
    return min(max(skewness, -MOST_SKEWNESS), MOST_SKEWNESS)
