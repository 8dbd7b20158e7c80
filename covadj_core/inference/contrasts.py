"""Quantities as smooth functions of the arm means, with their gradients for the delta method."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf, log

# These hold a handful of numbers, on which plain Python is many times faster than NumPy.
Means = list[list[float]]
"""By response and arm."""
Gradient = dict[int, float]
"""By position in the flattened means; the entries that are absent are zero."""


@dataclass(frozen=True)
class Contrast:
    """Compares an arm with the control as the difference of their means on some scale."""

    scale: Callable[[float], float]
    slope: Callable[[float], float]
    domain: tuple[float, float] = (-inf, inf)
    is_ratio: bool = False
    requirement: str = ""

    def is_defined(self, means: Means, arm: int) -> bool:
        low, high = self.domain
        return low < means[0][arm] < high and low < means[0][0] < high

    def evaluate(self, means: Means, arm: int) -> tuple[float, Gradient]:
        """The value, which for a ratio is its log."""
        treated, control = means[0][arm], means[0][0]
        return self.scale(treated) - self.scale(control), {arm: self.slope(treated), 0: -self.slope(control)}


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


def quadratic(matrix: list[list[float]], gradient: Gradient) -> float:
    total = 0.0
    for row, left in gradient.items():
        for column, right in gradient.items():
            total += left * matrix[row][column] * right
    return total
