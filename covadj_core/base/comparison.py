"""Which arms a number is about."""

from typing import NamedTuple

CONTROL = 0
"""The control's code. Arms are numbered from it."""


class Comparison(NamedTuple):
    """An arm against a reference, or one arm on its own."""

    arm: int
    reference: int | None = None

    @property
    def weights(self) -> dict[int, float]:
        """Of the arms' values, on the contrast's scale."""
        return {self.arm: 1.0} if self.reference is None else {self.arm: 1.0, self.reference: -1.0}

    @property
    def arms(self) -> tuple[int, ...]:
        """The reference first."""
        return (self.arm,) if self.reference is None else (self.reference, self.arm)


def each_arm(arm_count: int) -> list[Comparison]:
    return [Comparison(arm) for arm in range(arm_count)]


def against_control(arm_count: int) -> list[Comparison]:
    return [Comparison(arm, CONTROL) for arm in range(arm_count) if arm != CONTROL]
