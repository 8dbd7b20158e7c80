"""The score of a Cox model of two arms, marginal or stratified, with Breslow's ties."""

from math import exp, nan
from typing import NamedTuple

import numpy as np

from covadj_core.base.arrays import Bools, Floats, Ints
from covadj_core.endpoints.time_to_event.kaplan_meier import number_at_risk

LARGEST_LOG_RATIO = 40


class FollowUp(NamedTuple):
    """By participant. Each is at risk after their entry, up to and including their time."""

    time: Floats
    event: Bools
    treated: Bools
    entry: Floats

    @classmethod
    def of(cls, time: Floats, event: Bools, treated: Bools, stratum: Ints | None = None) -> "FollowUp":
        """Strata are laid end to end on one axis of time, so that no risk set holds people of two."""
        if stratum is None:
            return cls(time, event, treated, np.full(len(time), -np.inf))
        times, rank = np.unique(time, return_inverse=True)
        entry = stratum.astype(np.float64) * len(times)
        return cls(entry + rank + 1, event, treated, entry)

    def at_risk(self, members: Bools, times: Floats) -> Floats:
        return number_at_risk(self.time[members], times) - number_at_risk(self.entry[members], times)


class RiskSets(NamedTuple):
    """At each time of an event. The numbers are divided by `n`, for the score and its variance."""

    times: Floats
    events: Floats
    treated_events: Floats
    treated: Floats
    controls: Floats
    n: float

    @classmethod
    def of(cls, followed: FollowUp) -> "RiskSets":
        time, event, treated, _ = followed
        times, position = np.unique(time[event], return_inverse=True)
        events = np.bincount(position, minlength=len(times)).astype(np.float64)
        treated_events = np.bincount(position, treated[event], len(times)).astype(np.float64)
        at_risk = followed.at_risk(treated, times), followed.at_risk(~treated, times)
        return cls(times, events, treated_events, *at_risk, len(time))

    def score(self, log_ratio: float) -> float:
        return float((self.treated_events - self.events * self._treated_share(log_ratio)).sum()) / self.n

    def information(self, log_ratio: float) -> float:
        share = self._treated_share(log_ratio)
        return float(self.events @ (share * (1 - share))) / self.n

    def moments(self, log_ratio: float) -> tuple[float, float, float]:
        """The score, its variance and its third moment, each as a sum over n."""
        share = self._treated_share(log_ratio)
        spread = self.events * share * (1 - share)
        score = (self.treated_events - self.events * share).sum()
        return float(score) / self.n, float(spread.sum()) / self.n, float(spread @ (1 - 2 * share)) / self.n

    def variance_with_ties(self, log_ratio: float) -> float:
        """That of the score, which ties make less than the information. At 0 it is the log-rank test's."""
        share, at_risk = self._treated_share(log_ratio), self.treated + self.controls
        return (
            float(self.events @ (share * (1 - share) * (at_risk - self.events) / np.maximum(at_risk - 1, 1))) / self.n
        )

    def root(self, target: float = 0.0) -> float:
        """The log hazard ratio at which the score equals the target; NaN if it never does."""
        from scipy.optimize import brentq

        # The score falls from the first of these to the second.
        highest = self.treated_events[self.controls > 0].sum() / self.n
        lowest = -(self.events - self.treated_events)[self.treated > 0].sum() / self.n
        if not lowest + 1e-9 / self.n < target < highest - 1e-9 / self.n:
            return nan
        return brentq(lambda each: self.score(each) - target, -LARGEST_LOG_RATIO, LARGEST_LOG_RATIO, xtol=1e-13)

    def derived_outcomes(self, followed: FollowUp, log_ratio: float) -> Floats:
        """O of Ye, Shao and Yi: the score is the sum of the treated's, less that of the controls', over n."""
        (time, event, treated, entry), share = followed, self._treated_share(log_ratio)
        reached, entered = (np.searchsorted(self.times, each, side="right") for each in (time, entry))
        hazard = self.events / (exp(log_ratio) * self.treated + self.controls)
        outcomes = np.empty(len(time))
        for members, weight, ratio in ((treated, 1 - share, exp(log_ratio)), (~treated, share, 1.0)):
            own, cumulative = np.append(0.0, weight)[reached[members]], np.append(0.0, np.cumsum(weight * hazard))
            expected = cumulative[reached[members]] - cumulative[entered[members]]
            outcomes[members] = own * event[members] - ratio * expected
        return outcomes

    def _treated_share(self, log_ratio: float) -> Floats:
        weighted = exp(log_ratio) * self.treated
        return weighted / (weighted + self.controls)
