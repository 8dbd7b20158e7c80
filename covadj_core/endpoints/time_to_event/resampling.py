"""Give resampled participants proportional hazards, and leave their censoring and competing events as they are."""

from dataclasses import dataclass
from functools import cached_property
from math import exp
from typing import NamedTuple

import numpy as np

from covadj_core.base.arrays import Floats, Ints
from covadj_core.base.comparison import Comparison
from covadj_core.endpoints.resampling import ByLogRatio, more_luck
from covadj_core.endpoints.time_to_event.aalen_johansen import Incidence
from covadj_core.endpoints.time_to_event.kaplan_meier import Curve, number_at_risk
from covadj_core.endpoints.time_to_event.log_rank import RiskSets
from covadj_core.endpoints.time_to_event.status import CENSORED, COMPETING, EVENT
from covadj_core.inference.influence import cell_sums
from covadj_core.inference.measures import Means, Measure, Smooth


class _Expected(NamedTuple):
    """In an endless trial: the shares of an arm, at each time of each stratum."""

    times: Floats
    at_risk: Floats
    events: Floats
    competing: Floats


class _Stratum(NamedTuple):
    """Each curve starts with a 1, and then has its value after each of the times."""

    share: float
    times: Floats
    survival: Floats
    staying: Floats
    """The curve of leaving, which is by censoring or by a competing event."""
    competing: Floats
    """Of those who leave at each time, the share with a competing event."""

    @classmethod
    def of(cls, time: Floats, status: Floats, population: int) -> "_Stratum":
        times, place = np.unique(time, return_inverse=True)
        at_risk = number_at_risk(time, times)
        events, left, competing = (
            np.bincount(place, each) for each in (status == EVENT, status != EVENT, status == COMPETING)
        )
        # At a tie the event comes first.
        hazards = events / at_risk, left / np.maximum(at_risk - events, 1)
        survival, staying = (np.append(1.0, np.cumprod(1 - hazard)) for hazard in hazards)
        return cls(len(time) / population, times, survival, staying, competing / np.maximum(left, 1))

    def moved(self, seen: Floats, effects: Floats, luck: Floats) -> Floats:
        """`luck` has three rows: for the event, for the time of leaving, and for its kind."""
        times, survival, staying, last = self.times, self.survival, self.staying, len(self.times) - 1
        place, event = np.searchsorted(times, seen[0]), seen[1] == EVENT
        before, after = survival[place], survival[place + 1]
        quantile = np.where(event, after + luck[0] * (before - after), luck[0] * after) ** np.exp(-effects)
        happens = np.searchsorted(-survival[1:], -quantile)
        leaves = np.searchsorted(-staying[1:], -luck[1] * staying[place])
        leaves = np.where(event, np.maximum(leaves, place), place)
        drawn_kind = np.where(luck[2] < self.competing[leaves.clip(max=last)], COMPETING, CENSORED)
        status = np.where(happens <= leaves, EVENT, np.where(event, drawn_kind, seen[1]))
        return np.array([times[np.minimum(happens, leaves).clip(max=last)], status])

    def expected(self, effect: float) -> _Expected:
        survival, followed = self.survival ** exp(effect), self.share * self.staying[:-1]
        competing = -self.share * np.diff(self.staying) * survival[1:] * self.competing
        return _Expected(self.times, followed * survival[:-1], -followed * np.diff(survival), competing)


@dataclass(frozen=True)
class ProportionalHazards(ByLogRatio):
    """Whichever of the event and the leaving went unseen is drawn from its curve, beyond the one that was seen.

    The event's time then moves to the same quantile of the curve raised to the hazard ratio. Where the observations
    have a third row, it holds strata. Each then has its own curves, so that the ratio is the one within strata.
    """

    scale = "log hazard ratio"

    horizon: float | None
    has_competing: bool = False

    def draw(self, rows: Ints, arm: Ints, luck: Floats) -> Floats:
        seen, effects = self.observations[:, rows], self.effects[arm]
        lucks, drawn = np.vstack([luck, more_luck(luck).random((2, len(rows)))]), seen[:2].copy()
        moves, strata = ~np.isnan(seen).any(axis=0) & (effects != 0), _strata_of(seen)
        for code in np.unique(strata[moves]):
            own = np.flatnonzero(moves & (strata == code))
            drawn[:, own] = self._strata[code].moved(seen[:, own], effects[own], lucks[:, own])
        return drawn

    def means(self) -> Means:
        assert self.horizon
        if self.has_competing:
            return [[float(self._incidence(effect).at(self.horizon)) for effect in self.effects]]
        curves = [self._survival(effect) for effect in self.effects]
        return [[float(each.at(self.horizon)) for each in curves], [each.areas(self.horizon)[0] for each in curves]]

    def true_value(self, measure: Measure, comparison: Comparison) -> float:
        """With ties, Breslow's estimate aims at a ratio a little nearer to 1 than that of the hazards."""
        if isinstance(measure, Smooth):
            return super().true_value(measure, comparison)
        if self.are_alike(comparison):
            return 1.0
        control, treated = (self._expected(self.effects[arm], self.shares[arm]) for arm in comparison.arms)
        events = control.events + treated.events
        return exp(RiskSets(treated.times, events, treated.events, treated.at_risk, control.at_risk, 1.0).root())

    def _expected(self, effect: float, share: float = 1.0) -> _Expected:
        times, *parts = np.hstack([each.expected(effect) for each in self._strata.values()])
        return _Expected(times, *(share * each for each in parts))

    def _survival(self, effect: float) -> Curve:
        if len(self._strata) > 1:
            return self._incidence(effect).free
        curve = Curve.of(*self.complete[:2])
        return curve._replace(survival=curve.survival ** exp(effect))

    def _incidence(self, effect: float) -> Incidence:
        """That of an endless arm, with its strata together."""
        expected, at_risk = self._expected(effect), 0.0
        times, place = np.unique(expected.times, return_inverse=True)
        for stratum in self._strata.values():
            at_risk += np.append(stratum.expected(effect).at_risk, 0.0)[np.searchsorted(stratum.times, times)]
        events, competing = cell_sums(np.array([expected.events, expected.competing]), place)
        either, at_risk = events + competing, np.maximum(at_risk, 1e-300)
        return Incidence(Curve(times, either, at_risk, np.cumprod((1 - either / at_risk).clip(0))), events)

    @cached_property
    def _strata(self) -> dict[float, _Stratum]:
        (time, status), strata = self.complete[:2], _strata_of(self.complete)
        return {
            code: _Stratum.of(time[strata == code], status[strata == code], len(time)) for code in np.unique(strata)
        }


def _strata_of(observations: Floats) -> Floats:
    return observations[2] if len(observations) > 2 else np.zeros(observations.shape[1])
