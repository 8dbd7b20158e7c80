"""A pivot is a test statistic as a function of the null value.

A row's p-value and its interval both come from its pivot, so they cannot disagree.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from math import copysign, inf, sqrt
from statistics import fmean

_DOUBLINGS = 60


@dataclass(frozen=True)
class Pivot:
    """Wald's, which the others refine. Values are on the scale of the test: for a ratio, its log."""

    value: float
    variance: float

    @property
    def method(self) -> str:
        return "wald"

    def statistic(self, null: float) -> float:
        """It falls as the null value rises."""
        return (self.value - null) / sqrt(self.variance)

    def limit(self, critical: float) -> float:
        """The null value at which the statistic is `critical`: the lower limit if that is positive."""
        return self.value - critical * sqrt(self.variance)


def searched_limit(pivot: Pivot, critical: float, start: float, furthest: float) -> float:
    """For a pivot with no formula for its limit. It is infinite if nothing from `start` to ±`furthest` is rejected."""
    from scipy.optimize import brentq

    def excess(null: float) -> float:
        """Positive where the null value is rejected."""
        return pivot.statistic(null) / critical - 1

    if excess(start) >= 0:
        return start
    error = min(sqrt(pivot.variance), 1.0)  # a risk that is adjusted to nearly 0 makes that of a log enormous
    inner, step = start, -critical * error
    for _ in range(_DOUBLINGS):
        outer = min(max(inner + step, -furthest), furthest)
        if excess(outer) > 0:
            return brentq(excess, inner, outer, xtol=1e-11 * error)
        inner, step = outer, 2 * step
    return copysign(inf, step)


def unskewed(score: float, skewness: float) -> float:
    """The z that solves score = z + γ (z² − 1)/6: Cornish and Fisher's expansion, as Gart and Nam use it.

    Where no z does, the square root is taken as 0.
    """
    shifted = score + skewness / 6
    return 2 * shifted / (1 + sqrt(max(1 + 4 * shifted * skewness / 6, 0)))


def average_pivot(pivots: Sequence[Pivot]) -> Pivot:
    """Over the repeats of one row: each number is averaged, and all else is the same in every repeat."""
    numbers = [each.name for each in fields(pivots[0]) if each.type is float]
    return replace(pivots[0], **{name: fmean(getattr(pivot, name) for pivot in pivots) for name in numbers})
