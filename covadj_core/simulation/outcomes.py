"""Draw a simulated trial's outcomes. `luck` is one uniform number for each participant."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from covadj_core.base.arrays import Bools, Floats, Ints
from covadj_core.base.comparison import Comparison
from covadj_core.endpoints.resampling import Resampling, more_luck, value_at
from covadj_core.inference.measures import Measure, Smooth


@dataclass(frozen=True)
class Modelled:
    """Outcomes are drawn afresh from each arm's model."""

    means: Floats
    """By arm and member of the population."""
    deviations: Floats | None
    """By arm; None for a binary outcome."""
    members: Bools | None = None
    """The outcome's own population."""

    def draw(self, rows: Ints, arm: Ints, luck: Floats) -> Floats:
        if self.deviations is None:
            return (luck < self.means[arm, rows]).astype(np.float64)[None]
        return (self.means[arm, rows] + self.deviations[arm] * ndtri(luck.clip(1e-300)))[None]

    def true_value(self, measure: Measure, comparison: Comparison) -> float:
        assert isinstance(measure, Smooth)
        means = (self.means if self.members is None else self.means[:, self.members]).mean(axis=1).tolist()
        # Sums of the same risk by two routes differ in their last digits.
        are_alike = np.ptp([means[arm] for arm in comparison.arms]) <= 1e-11 * np.abs(self.means).max()
        return value_at(measure, [means], comparison, are_alike)


@dataclass(frozen=True, kw_only=True)
class ModelledOverVisits(Modelled):
    """`means` are those of the target. Before it, an arm has gone part of the way from the control's."""

    onset: Floats
    """By visit."""
    correlations: Floats
    """By arm: of the normal noise at one visit and the next. A binary outcome has it behind a threshold."""

    def draw(self, rows: Ints, arm: Ints, luck: Floats) -> Floats:
        noise, correlation = more_luck(luck).standard_normal((len(self.onset), len(rows))), self.correlations[arm]
        for visit in range(1, len(noise)):
            noise[visit] = correlation * noise[visit - 1] + np.sqrt(1 - correlation**2) * noise[visit]
        means = self.means[0, rows] + self.onset[:, None] * (self.means[arm, rows] - self.means[0, rows])
        if self.deviations is None:
            return (ndtr(noise) < means).astype(np.float64)
        return means + self.deviations[arm] * noise


Source = Resampling | Modelled
