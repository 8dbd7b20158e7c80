"""Aalen and Johansen's cumulative incidence of an event that others preclude, and each participant's influence."""

from typing import NamedTuple

import numpy as np

from covadj_core.base.arrays import Bools, Floats
from covadj_core.endpoints.time_to_event.kaplan_meier import Curve
from covadj_core.endpoints.time_to_event.status import CENSORED, EVENT


class Incidence(NamedTuple):
    """At each time of an event, of either kind."""

    free: Curve
    """Of having had neither kind."""
    events: Floats
    """Those of interest."""

    @classmethod
    def of(cls, time: Floats, status: Floats) -> "Incidence":
        free = Curve.of(time, status)
        events = np.bincount(np.searchsorted(free.times, time[status == EVENT]), minlength=len(free.times))
        return cls(free, events.astype(np.float64))

    @property
    def times(self) -> Floats:
        return self.free.times

    @property
    def steps(self) -> Floats:
        """What one event adds to the incidence at each time: S(t−)/Y."""
        return np.append(1.0, self.free.survival)[:-1] / self.free.at_risk

    def at(self, times: Floats | float) -> Floats:
        reached = np.searchsorted(self.times, times, side="right")
        return np.append(0.0, np.cumsum(self.steps * self.events)).clip(max=1)[reached]


def incidence_pseudo_values(time: Floats, status: Floats, horizon: float) -> Floats:
    """For one arm: the incidence at the horizon, plus the participant's influence on it."""
    curve = Incidence.of(time, status)
    free, incidence = curve.free, curve.at(horizon)
    reached = np.searchsorted(curve.times, np.minimum(time, horizon), side="right")

    def observed_less_expected(weights: Floats, has_it: Bools, counts: Floats) -> Floats:
        observed = np.append(0.0, weights)[reached] * (has_it & (time <= horizon))
        return observed - np.append(0.0, np.cumsum(weights * counts / free.at_risk))[reached]

    # An event adds its own step. One of either kind also leaves fewer people for the steps still to come.
    still_to_come = (incidence - curve.at(curve.times)) / np.maximum(free.at_risk - free.events, 1)
    added = observed_less_expected(curve.steps, status == EVENT, curve.events)
    precluded = observed_less_expected(still_to_come, status != CENSORED, free.events)
    return incidence + len(time) * (added - precluded)
