"""Which arms a number is about."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

CONTROL = 0
"""The control's code. Arms are numbered from it."""


Side = dict[int, float]
"""Arms, with weights that sum to 1."""


class Comparison(NamedTuple):
    """An arm against a reference, or one arm on its own. Either side may be a weighted mean of arms."""

    arm: int
    reference: int | None = None
    mixture: tuple[tuple[int, float], ...] = ()
    """Every arm's weight, unless they are just 1 and −1. `arm` and `reference` are then the first of their sides."""
    name: str = ""
    """The plan's, if it names its comparisons."""
    contrasts: tuple[str, ...] = ()
    """Those that it is made for. Empty for all."""

    @property
    def weights(self) -> dict[int, float]:
        """Of the arms' values in a difference."""
        if self.mixture:
            return dict(self.mixture)
        return {self.arm: 1.0} if self.reference is None else {self.arm: 1.0, self.reference: -1.0}

    @property
    def arms(self) -> tuple[int, ...]:
        """The reference first."""
        if self.mixture:
            return tuple(arm for arm, _ in reversed(self.mixture))
        return (self.arm,) if self.reference is None else (self.reference, self.arm)

    @property
    def unit(self) -> float:
        """What the difference between its sides is multiplied by. It is 1, unless the plan gives weights."""
        return sum(weight for _, weight in self.mixture if weight > 0) if self.mixture else 1.0

    @property
    def sides(self) -> tuple[Side, Side]:
        """The arm's, and then the reference's."""
        if not self.mixture:
            return {self.arm: 1.0}, {} if self.reference is None else {self.reference: 1.0}
        shares = [(arm, weight / self.unit) for arm, weight in self.mixture]
        return {arm: w for arm, w in shares if w > 0}, {arm: -w for arm, w in shares if w < 0}

    @property
    def pair(self) -> "Comparison":
        """Without its name."""
        return Comparison(self.arm, self.reference)

    def has(self, contrast: str) -> bool:
        return not self.contrasts or contrast in self.contrasts

    def recoded(self, codes: Mapping[int, int]) -> "Comparison":
        return self._replace(
            arm=codes[self.arm],
            reference=None if self.reference is None else codes[self.reference],
            mixture=tuple((codes[arm], weight) for arm, weight in self.mixture),
        )


def mean_of(side: Side, by_arm: Sequence[float]) -> float:
    return sum([weight * by_arm[arm] for arm, weight in side.items()])


def each_arm(arm_count: int) -> list[Comparison]:
    return [Comparison(arm) for arm in range(arm_count)]


def against_control(arm_count: int) -> list[Comparison]:
    return [Comparison(arm, CONTROL) for arm in range(arm_count) if arm != CONTROL]
