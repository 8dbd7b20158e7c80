"""When a simulated trial's looks come. They are timed by the information alone, and never by the estimate."""

from dataclasses import dataclass
from math import ceil
from typing import NamedTuple

import numpy as np

from covadj_core.base.arrays import Floats, Ints
from covadj_core.simulation.looks.design import LookDesign


class Moment(NamedTuple):
    look: int
    """Its place among the planned ones. A final look is always the last."""
    clock: int
    """How many would have enrolled by now, had enrolment never closed."""
    enrolled: int
    is_final: bool


@dataclass(frozen=True)
class Timetable:
    design: LookDesign
    cap: int
    rates: tuple[float, ...]
    """By planned look: the fraction of the information that is expected for each tick of the clock."""

    def after(self, last: Moment | None, pace: float) -> Moment:
        """`pace` is the trial's information so far, over what was expected."""
        fractions, final = self.design.fractions, len(self.design.fractions) - 1
        look, clock, enrolled = (last.look + 1, last.clock, last.enrolled) if last else (0, 0, 0)
        # Enrolment closes once those who are in will give the whole information.
        needed = min(max(ceil(1 / (self.rates[final] * pace)), enrolled), self.cap)
        clock = max(round(fractions[look] / (self.rates[look] * pace)), clock + 1)
        if look == final or clock * (1 - self.design.in_follow_up) >= needed:
            return Moment(final, needed, needed, is_final=True)
        return Moment(look, clock, min(clock, needed), is_final=False)

    def pace(self, moment: Moment, fraction: float) -> float:
        return fraction / (self.rates[moment.look] * moment.clock)


def as_seen_at(moment: Moment, in_follow_up: float, visits: int, observations: Floats, places: Ints) -> Floats:
    """The latest to enrol have reached only the earlier visits, in equal numbers."""
    if moment.is_final or not len(places) or not (waiting := round(in_follow_up * moment.clock)):
        return observations
    later_arrivals = moment.clock - 1 - places
    reached = 1 + later_arrivals * (visits - 1) // waiting
    is_to_come = np.arange(visits)[:, None] >= reached
    by_visit = observations.reshape(visits, -1, len(places))
    return np.where(is_to_come[:, None], np.nan, by_visit).reshape(observations.shape)
