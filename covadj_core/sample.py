"""The participants analysed for one outcome, as plain arrays."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from covadj_core.arrays import Bools, Floats, Ints

Family = Literal["gaussian", "binomial"]


def inverse_link(linear: Floats, family: Family) -> Floats:
    return 1 / (1 + np.exp(np.minimum(-linear, 700))) if family == "binomial" else linear


class OutcomeSummary(NamedTuple):
    """By arm, among those with an outcome."""

    means: Floats
    """By response and arm."""
    constant: list[bool]
    resolution: float
    """A standard error below this is rounding noise."""


@dataclass(frozen=True)
class Sample:
    rows: Ints
    """Each participant's position in the population."""
    arm: Ints
    """0 is the control."""
    arm_count: int
    responses: Floats
    """By response and participant."""
    families: tuple[Family, ...]
    given_folds: Ints | None = None
    strata: Ints | None = None
    """From 0, with none empty."""
    has_copies: bool = False
    """Whether rows of one member of the population carry the same outcome, as in a resampled trial."""
    observed: Bools | None = None
    """Set when participants without an outcome stay in the sample. Their responses are 0, and carry no weight."""

    def __len__(self) -> int:
        return len(self.arm)

    @cached_property
    def membership(self) -> Floats:
        """1 where a participant is in an arm, by arm and participant."""
        return (self.arm == np.arange(self.arm_count)[:, None]).astype(np.float64)

    @cached_property
    def arm_sizes(self) -> Ints:
        return np.bincount(self.arm, minlength=self.arm_count)

    @cached_property
    def stratum(self) -> Ints:
        return np.zeros(len(self), dtype=np.int64) if self.strata is None else self.strata

    @cached_property
    def with_outcome(self) -> Floats:
        """`membership`, less those whose outcome is missing."""
        return self.membership if self.observed is None else self.membership * self.observed

    @cached_property
    def outcome_counts(self) -> list[int]:
        counts = self.arm_sizes if self.observed is None else np.bincount(self.arm[self.observed], None, self.arm_count)
        return counts.tolist()

    @cached_property
    def outcome_summary(self) -> OutcomeSummary:
        by_arm = [self.responses.compress(members > 0, axis=1) for members in self.with_outcome]
        limits = [(float(np.minimum.reduce(each, None)), float(np.maximum.reduce(each, None))) for each in by_arm]
        low, high = min(limits)[0], max(high for _, high in limits)
        return OutcomeSummary(
            means=self.responses @ self.with_outcome.T / self.outcome_counts,
            constant=[low == high for low, high in limits],
            resolution=1e-13 * max(-low, high) + 1e-9 * (high - low),
        )
