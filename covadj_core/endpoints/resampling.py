"""How a simulation gives resampled participants a treatment effect. Each endpoint has its own kind of effect."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from math import exp, nan
from typing import ClassVar

import numpy as np

from covadj_core.base.arrays import Floats, Ints
from covadj_core.base.comparison import Comparison
from covadj_core.inference.measures import Means, Measure, Smooth

LARGEST_LOG_RATIO = 5


@dataclass(frozen=True)
class Resampling(ABC):
    observations: Floats
    """The population's, with NaN where they are missing."""
    effects: Floats
    """By arm; 0 leaves an arm as the data are."""
    shares: Floats
    scale: ClassVar[str]
    """What an effect is, in words."""

    @abstractmethod
    def draw(self, rows: Ints, arm: Ints, luck: Floats) -> Floats:
        """The observations of those who copy these rows. `luck` is one uniform number for each."""

    @abstractmethod
    def means(self) -> Means:
        """Of the responses, in an endless trial."""

    def fault(self, arm: int) -> str | None:
        """Why the arm cannot have its effect."""
        return None

    def true_value(self, measure: Measure, comparison: Comparison) -> float:
        assert isinstance(measure, Smooth)
        return value_at(measure, self.means(), comparison, self.are_alike(comparison))

    def are_alike(self, comparison: Comparison) -> bool:
        return len({self.effects[arm] for arm in comparison.arms}) == 1

    def survives_weighting(self, measure: Measure) -> bool:
        """Whether an effect's true value is the same among those whose outcome is missing."""
        return False

    @cached_property
    def complete(self) -> Floats:
        return self.observations[:, ~np.isnan(self.observations).any(axis=0)]


@dataclass(frozen=True)
class ByLogRatio(Resampling):
    def fault(self, arm: int) -> str | None:
        if abs(self.effects[arm]) <= LARGEST_LOG_RATIO:
            return None
        return (
            f"takes the log of a ratio as its effect. Keep that between −{LARGEST_LOG_RATIO} and {LARGEST_LOG_RATIO}, "
            f"which is a `ratio` of {exp(-LARGEST_LOG_RATIO):.3f} to {exp(LARGEST_LOG_RATIO):.0f}"
        )


def value_at(measure: Smooth, means: Means, comparison: Comparison, unaffected: bool) -> float:
    """On the natural scale. No effect must read as exactly none, whatever the rounding."""
    if not measure.is_defined(means, comparison):
        return nan
    if measure.compares and unaffected:
        return measure.no_effect
    value = measure.evaluate(means, comparison)[0]
    if comparison.mixture and abs(value) <= 1e-12 * comparison.unit * max(map(abs, means[measure.responses[0]])):
        value = 0.0  # the weights cancel
    return exp(value) if measure.is_ratio else value


def more_luck(luck: Floats) -> np.random.Generator:
    """A stream that follows from the trial's own, and that no other outcome's draws can shift."""
    return np.random.Generator(np.random.PCG64(luck[:2].view(np.uint64)))
