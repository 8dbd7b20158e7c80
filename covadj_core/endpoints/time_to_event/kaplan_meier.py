"""Kaplan and Meier's curve, and each participant's influence on it."""

from typing import NamedTuple

import numpy as np

from covadj_core.base.arrays import Floats


class Curve(NamedTuple):
    """At each time of an event."""

    times: Floats
    events: Floats
    at_risk: Floats
    survival: Floats

    @classmethod
    def of(cls, time: Floats, event: Floats) -> "Curve":
        times, events = np.unique(time[event > 0], return_counts=True)
        at_risk = number_at_risk(time, times)
        return cls(times, events.astype(np.float64), at_risk, np.cumprod(1 - events / at_risk, dtype=np.float64))

    def at(self, times: Floats | float) -> Floats:
        return np.append(1.0, self.survival)[np.searchsorted(self.times, times, side="right")]

    def median(self, critical: float) -> tuple[float, float, float]:
        """With Brookmeyer and Crowley's limits, on the log-log scale. Each is NaN if it is not reached."""
        with np.errstate(divide="ignore", invalid="ignore"):
            greenwood = np.cumsum(self.events / (self.at_risk * (self.at_risk - self.events)))
            power = np.exp(critical * np.sqrt(greenwood) / -np.log(self.survival))
        lower, upper = self.survival**power, np.where(self.survival > 0, self.survival ** (1 / power), np.nan)
        return self._time_at_half(self.survival), self._time_at_half(np.nan_to_num(lower)), self._time_at_half(upper)

    def _time_at_half(self, curve: Floats) -> float:
        """The middle of any stretch that is exactly a half."""
        reached, passed = self.times[curve <= 0.5 + 1e-12], self.times[curve < 0.5 - 1e-12]
        return float(reached[0] + passed[0]) / 2 if len(passed) else np.nan

    def areas(self, horizon: float) -> Floats:
        """Under the curve up to the horizon: from 0, and then from each time that is not past it."""
        count = np.searchsorted(self.times, horizon, side="right")
        widths = np.diff(self.times[:count], prepend=0, append=horizon)
        return np.cumsum((np.append(1.0, self.survival[:count]) * widths)[::-1])[::-1]


def number_at_risk(time: Floats, times: Floats) -> Floats:
    return (len(time) - np.searchsorted(np.sort(time), times)).astype(np.float64)


def pseudo_values(time: Floats, event: Floats, horizon: float) -> Floats:
    """For one arm: survival at the horizon and the restricted mean, each plus the participant's influence on it."""
    curve = Curve.of(time, event)
    areas, survival = curve.areas(horizon), curve.at(horizon)
    times, events, at_risk = (values[: len(areas) - 1] for values in curve[:3])
    left = at_risk - events
    weights = np.array([np.full(len(times), survival), areas[1:]]) * (left > 0) / np.maximum(left, 1)
    nothing, reached = np.zeros((2, 1)), np.searchsorted(times, time, side="right")
    jumps = np.hstack([nothing, weights])[:, reached] * event * (time <= horizon)
    expected = np.hstack([nothing, np.cumsum(weights * events / at_risk, axis=1)])[:, reached]
    return np.array([[survival], [areas[0]]]) - len(time) * (jumps - expected)
