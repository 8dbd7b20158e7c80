"""The participants analysed for one outcome, as plain arrays."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from operator import eq
from typing import Literal, NamedTuple

import numpy as np

from covadj_core.base.arrays import Bools, Floats, Ints
from covadj_core.base.comparison import Comparison
from covadj_core.base.visits import Visits

Family = Literal["gaussian", "binomial", "poisson"]
COUNT_REACH = 2
RANGES: dict[Family, tuple[float, float]] = {"gaussian": (-inf, inf), "binomial": (0, 1), "poisson": (0, inf)}


def inverse_link(linear: Floats, family: Family) -> Floats:
    if family == "poisson":
        return np.exp(np.minimum(linear, 200))  # whose square is still finite
    return 1 / (1 + np.exp(np.minimum(-linear, 700))) if family == "binomial" else linear


def link(mean: float, family: Family) -> float:
    return float(np.log(mean / (1 - mean)) if family == "binomial" else np.log(mean) if family == "poisson" else mean)


def count_ceiling(fitted: Floats) -> float:
    """No prediction exceeds this. Beyond the counts fitted, a log link can turn one covariate into a false effect."""
    return COUNT_REACH * float(fitted.max())


class OutcomeSummary(NamedTuple):
    """By arm, among those with an outcome."""

    means: Floats
    """By response and arm."""
    raw: list[list[float]]
    """The same, as lists."""
    constant: list[list[bool]]
    resolution: list[float]
    """By response. A standard error below this is rounding noise."""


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
    observations: Floats | None = None
    """What the endpoint read and made the responses of, by column and participant."""
    compared: tuple[Comparison | None, ...] = ()
    """By response: the one comparison that it serves, if it does not serve every arm. Empty if all do."""
    places: Ints | None = None
    """In a simulated trial, where `rows` repeat: each participant's place in the order of enrolment."""
    strata_in_trial: Ints | None = None
    """Each stratum's number in the whole trial, which other outcomes share."""
    visits: Visits | None = None
    """Everybody then stays in the sample. `responses` and `observed` are those of the target."""
    is_stratified: bool = False
    """Whether the responses that serve one comparison compare its arms within the strata."""

    def __len__(self) -> int:
        return len(self.arm)

    def at(self, target: tuple[int, ...]) -> "Sample":
        """The same participants, with other visits as the target."""
        assert self.visits
        if target == self.visits.target:
            return self
        visits = replace(self.visits, target=target)
        responses, observed = visits.at_target()
        return replace(self, responses=responses, observed=observed, visits=visits)

    def pair_of(self, response: int) -> tuple[int, ...] | None:
        """The arms that a response serves, unless it serves all."""
        comparison = self.compared[response] if self.compared else None
        return comparison.arms if comparison else None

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

    @property
    def trial_stratum(self) -> Ints:
        return self.stratum if self.strata_in_trial is None else self.strata_in_trial[self.stratum]

    @property
    def with_gaps(self) -> Floats:
        """The observations, with NaN for those who stay in the sample without any."""
        assert self.observations is not None
        if self.observed is None or self.visits:
            return self.observations
        return np.where(self.observed, self.observations, np.nan)

    @cached_property
    def with_outcome(self) -> Floats:
        """`membership`, less those whose outcome is missing."""
        return self.membership if self.observed is None else self.membership * self.observed

    @cached_property
    def with_each_outcome(self) -> Floats:
        """`with_outcome` at each visit. An outcome without visits counts as one."""
        return self.membership * self.visits.seen[:, None] if self.visits else self.with_outcome[None]

    @cached_property
    def outcome_counts(self) -> list[int]:
        counts = self.arm_sizes if self.observed is None else np.bincount(self.arm[self.observed], None, self.arm_count)
        return counts.tolist()

    @cached_property
    def outcome_summary(self) -> OutcomeSummary:
        by_arm = [self.responses.compress(members > 0, axis=1) for members in self.with_outcome]
        lows = list(zip(*[np.minimum.reduce(each, 1).tolist() for each in by_arm], strict=True))
        highs = list(zip(*[np.maximum.reduce(each, 1).tolist() for each in by_arm], strict=True))
        means = self.responses @ self.with_outcome.T / self.outcome_counts
        ranges = zip(map(min, lows), map(max, highs), strict=True)
        return OutcomeSummary(
            means=means,
            raw=means.tolist(),
            constant=[list(map(eq, low, high)) for low, high in zip(lows, highs, strict=True)],
            resolution=[1e-13 * max(-low, high) + 1e-9 * (high - low) for low, high in ranges],
        )
