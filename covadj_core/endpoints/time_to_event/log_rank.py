"""The score of a marginal Cox model of two arms, with Breslow's ties."""

from math import exp, nan
from typing import NamedTuple

import numpy as np

from covadj_core.base.arrays import Bools, Floats
from covadj_core.endpoints.time_to_event.kaplan_meier import number_at_risk

LARGEST_LOG_RATIO = 40


class RiskSets(NamedTuple):
    """At each time of an event. The numbers are divided by `n`, for the score and its variance."""

    times: Floats
    events: Floats
    treated_events: Floats
    treated: Floats
    controls: Floats
    n: float

    @classmethod
    def of(cls, time: Floats, event: Floats, treated: Bools) -> "RiskSets":
        times, position = np.unique(time[event > 0], return_inverse=True)
        events = np.bincount(position, minlength=len(times)).astype(np.float64)
        treated_events = np.bincount(position, treated[event > 0], len(times)).astype(np.float64)
        at_risk = number_at_risk(time[treated], times), number_at_risk(time[~treated], times)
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

    def null_variance(self) -> float:
        """That of the log-rank test, which allows for ties."""
        share, at_risk = self._treated_share(0.0), self.treated + self.controls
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

    def derived_outcomes(self, time: Floats, event: Floats, treated: Bools, log_ratio: float) -> Floats:
        """O of Ye, Shao and Yi: the score is the sum of the treated's, less that of the controls', over n."""
        share, reached = self._treated_share(log_ratio), np.searchsorted(self.times, time, side="right")
        hazard = self.events / (exp(log_ratio) * self.treated + self.controls)
        outcomes = np.empty(len(time))
        for members, weight, ratio in ((treated, 1 - share, exp(log_ratio)), (~treated, share, 1.0)):
            own, expected = (np.append(0.0, each)[reached[members]] for each in (weight, np.cumsum(weight * hazard)))
            outcomes[members] = own * event[members] - ratio * expected
        return outcomes

    def _treated_share(self, log_ratio: float) -> Floats:
        weighted = exp(log_ratio) * self.treated
        return weighted / (weighted + self.controls)
