"""Draw a simulated trial's outcomes. `luck` is one uniform number for each participant."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from covadj_core.arrays import Floats, Ints


@dataclass(frozen=True)
class Resampled:
    """Everybody keeps the outcome of the row that they copy, moved by their arm's effect."""

    values: Floats
    """NaN where it is missing."""
    effects: Floats
    binary: bool
    mean: float

    def draw(self, rows: Ints, arm: Ints, luck: Floats) -> Floats:
        y, effect = self.values[rows], self.effects[arm]
        if not self.binary:
            return y + effect
        # Enough non-events become events, or the reverse, to move the risk by the effect.
        gains, losses = luck * (1 - self.mean) < effect, luck * self.mean < -effect
        return y + gains * (1 - y) - losses * y

    @property
    def arm_means(self) -> Floats:
        return self.mean + self.effects


@dataclass(frozen=True)
class Modelled:
    """Outcomes are drawn afresh from each arm's model."""

    means: Floats
    """By arm and member of the population."""
    deviations: Floats | None
    """By arm; None for a binary outcome."""

    @property
    def binary(self) -> bool:
        return self.deviations is None

    def draw(self, rows: Ints, arm: Ints, luck: Floats) -> Floats:
        if self.deviations is None:
            return (luck < self.means[arm, rows]).astype(np.float64)
        return self.means[arm, rows] + self.deviations[arm] * ndtri(luck.clip(1e-300))

    @property
    def arm_means(self) -> Floats:
        return self.means.mean(axis=1)


Source = Resampled | Modelled
