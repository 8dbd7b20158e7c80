"""What an endpoint gives the report to draw. None of it names a participant."""

from dataclasses import dataclass

from covadj_core.base.arrays import Floats, Ints


@dataclass(frozen=True)
class SurvivalCurves:
    steps: list[tuple[Floats, Floats]]
    """By arm: times, and the curve's height from each on."""
    ticks: Floats
    at_risk: Ints
    """By arm and tick."""
    at_ticks: Floats
    """The curves there; NaN past an arm's follow-up."""
    time_name: str
    horizon: float | None
    of_incidence: bool = False
    """Whether the curves are of the cumulative incidence, and not of the share without an event."""


@dataclass(frozen=True)
class Distribution:
    levels: tuple[str, ...]
    shares: Floats
    """By arm and level."""


Chart = SurvivalCurves | Distribution
