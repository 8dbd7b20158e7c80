"""What a row of estimates measures. Most are smooth functions of the arm means, with gradients for the delta method."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from math import inf, log, nan
from typing import Literal, NamedTuple

from covadj_core.base.comparison import Comparison, Side
from covadj_core.codes import Code
from covadj_core.inference.pivots import Pivot
from covadj_core.notes import ARM, Note

# These hold a handful of numbers, on which plain Python is many times faster than NumPy.
Means = list[list[float]]
"""By response and arm."""
Gradient = dict[int, float]
"""By position in the flattened means; the entries that are absent are zero."""


class Quantity(NamedTuple):
    """On the scale of the test: for a ratio, its log."""

    value: float = nan
    variance: float = nan
    factor: float = nan
    degrees_of_freedom: float = nan
    warnings: tuple[Note, ...] = ()
    score: tuple[float, float] | None = None
    """A score and its variance, where they test for no effect in place of the value."""
    pivot: Pivot | None = None
    """Where the test and the interval are not Wald's."""


@dataclass(frozen=True, kw_only=True)
class Measure:
    name: str
    title: str
    compares: bool = True
    """Whether it compares arms, or describes one arm."""
    is_ratio: bool = False
    no_effect: float = 0.0
    limits: tuple[float, float] = (-inf, inf)
    """On the natural scale."""


class Row(NamedTuple):
    """What one row of an analysis's estimates is of."""

    measure: Measure
    comparison: Comparison


@dataclass(frozen=True, kw_only=True)
class Smooth(Measure, ABC):
    responses: tuple[int, ...] = (0,)
    """If all of these are constant in an arm, so is the outcome."""
    requirement: str = ""
    of_risks: bool = False
    """Whether its one response's mean is a probability."""
    horizon: float | None = None
    """For a time to event: only the events up to then bear on it."""

    @property
    def is_ratio_of_means(self) -> bool:
        return False

    @abstractmethod
    def evaluate(self, means: Means, comparison: Comparison) -> tuple[float, Gradient]:
        """The value, which for a ratio is its log."""

    def is_defined(self, means: Means, comparison: Comparison) -> bool:
        return all(self.is_defined_in(means, arm) for arm in comparison.arms)

    def is_defined_in(self, means: Means, arm: int) -> bool:
        return True

    def describe_constant(self, raw: Means, arm: int) -> str:
        return "the outcome is constant"

    def doubt(self, means: Means, arm: int) -> Note | None:
        """About one arm's adjusted means."""
        return None


@dataclass(frozen=True, kw_only=True)
class Mean(Smooth):
    """One arm's mean of a response."""

    name: str = "mean"
    title: str = "Mean"
    compares: bool = False
    noun: str = "mean"
    at_limits: tuple[str, str] = ("the outcome is constant",) * 2
    """What it says of an arm that its raw mean is the lowest possible, or the highest."""
    remedy: str = "tmle keeps it inside"

    def evaluate(self, means: Means, comparison: Comparison) -> tuple[float, Gradient]:
        return self.in_arm(means, comparison.arm)

    def in_arm(self, means: Means, arm: int) -> tuple[float, Gradient]:
        (response,) = self.responses
        return means[response][arm], {response * len(means[0]) + arm: 1.0}

    def describe_constant(self, raw: Means, arm: int) -> str:
        words = dict(zip(self.limits, self.at_limits, strict=True))
        return words.get(raw[self.responses[0]][arm], "the outcome is constant")

    def doubt(self, means: Means, arm: int) -> Note | None:
        low, high = self.limits
        if low <= means[self.responses[0]][arm] <= high:
            return None
        place = f"outside {low:g} to {high:g}" if high < inf else f"below {low:g}"
        return Note(Code.OUT_OF_RANGE, f"the adjusted {self.noun} in {ARM} lies {place}; {self.remedy}", arm=arm)


@dataclass(frozen=True, kw_only=True)
class Contrast(Smooth):
    """The difference between a comparison's two sides, on some scale."""

    of: Mean
    scale: Literal["identity", "log", "logit"]

    def is_defined(self, means: Means, comparison: Comparison) -> bool:
        if not self.of.is_defined(means, comparison):
            return False
        if self.scale == "identity":
            return True
        low, high = _DOMAINS[self.scale]
        return all(low < self._in_side(means, side)[0] < high for side in comparison.sides)

    def evaluate(self, means: Means, comparison: Comparison) -> tuple[float, Gradient]:
        total, gradient = 0.0, {}
        for side, weight in zip(comparison.sides, (comparison.unit, -comparison.unit), strict=True):
            value, inner = self._in_side(means, side)
            scaled, slope = on_scale(value, self.scale)
            total += weight * scaled
            for index, part in inner.items():
                gradient[index] = weight * slope * part
        return total, gradient

    def _in_side(self, means: Means, side: Side) -> tuple[float, Gradient]:
        mean, gradient = 0.0, {}
        for arm, weight in side.items():
            value, inner = self.of.in_arm(means, arm)
            mean += weight * value
            for index, part in inner.items():
                gradient[index] = weight * part
        return mean, gradient

    def describe_constant(self, raw: Means, arm: int) -> str:
        return self.of.describe_constant(raw, arm)

    def doubt(self, means: Means, arm: int) -> Note | None:
        return self.of.doubt(means, arm)

    @property
    def is_ratio_of_means(self) -> bool:
        return self.scale == "log" and not self.of_risks


_DOMAINS = {"log": (0, inf), "logit": (0, 1)}


def on_scale(value: float, scale: str) -> tuple[float, float]:
    """The value there, and the slope."""
    if scale == "identity":
        return value, 1.0
    return (log(value), 1 / value) if scale == "log" else (log(value / (1 - value)), 1 / (value * (1 - value)))


def difference(of: Mean, title: str, name: str = "difference") -> Contrast:
    widest = of.limits[1] - of.limits[0]
    return Contrast(
        name=name,
        title=title,
        of=of,
        scale="identity",
        responses=of.responses,
        of_risks=of.of_risks,
        horizon=of.horizon,
        limits=(-widest, widest),
        requirement=of.requirement,
    )


def ratio(of: Mean, title: str, of_odds: bool = False) -> Contrast:
    return Contrast(
        name="odds_ratio" if of_odds else "ratio",
        title=title,
        of=of,
        scale="logit" if of_odds else "log",
        responses=of.responses,
        of_risks=of.of_risks,
        is_ratio=True,
        no_effect=1.0,
        limits=(0, inf),
        requirement="an odds ratio needs a risk strictly between 0 and 1 in both arms"
        if of_odds
        else "a ratio needs a positive mean in both arms",
    )


def quadratic(matrix: list[list[float]], gradient: Gradient) -> float:
    total = 0.0
    for row, left in gradient.items():
        for column, right in gradient.items():
            total += left * matrix[row][column] * right
    return total
