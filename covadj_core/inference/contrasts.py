"""Quantities as smooth functions of the arm means, with their gradients for the delta method."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf, log

import numpy as np

from covadj_core.arrays import Floats


@dataclass(frozen=True)
class Contrast:
    """Compares an arm with the control as the difference of their means on some scale."""

    scale: Callable[[float], float]
    slope: Callable[[float], float]
    domain: tuple[float, float] = (-inf, inf)
    is_ratio: bool = False
    requirement: str = ""

    def is_defined(self, means: Floats, arm: int) -> bool:
        low, high = self.domain
        return bool(low < means[0, arm] < high and low < means[0, 0] < high)

    def evaluate(self, means: Floats, arm: int) -> tuple[float, Floats]:
        """The value, which for a ratio is its log, and the gradient in the flattened means."""
        treated, control = float(means[0, arm]), float(means[0, 0])
        gradient = np.zeros(means.size)
        gradient[arm], gradient[0] = self.slope(treated), -self.slope(control)
        return self.scale(treated) - self.scale(control), gradient


CONTRASTS = {
    "difference": Contrast(lambda mean: mean, lambda _: 1.0),
    "ratio": Contrast(log, lambda mean: 1 / mean, (0, inf), True, "a ratio needs a positive mean in both arms"),
    "odds_ratio": Contrast(
        lambda risk: log(risk / (1 - risk)),
        lambda risk: 1 / (risk * (1 - risk)),
        (0, 1),
        True,
        "an odds ratio needs a risk strictly between 0 and 1 in both arms",
    ),
}
