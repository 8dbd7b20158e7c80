"""Give resampled participants proportional hazards, and leave their censoring as it is."""

from dataclasses import dataclass
from functools import cached_property
from math import exp
from typing import NamedTuple

import numpy as np

from covadj_core.base.arrays import Floats, Ints
from covadj_core.base.comparison import Comparison
from covadj_core.endpoints.resampling import ByLogRatio, more_luck
from covadj_core.endpoints.time_to_event.kaplan_meier import Curve, number_at_risk
from covadj_core.endpoints.time_to_event.log_rank import RiskSets
from covadj_core.inference.measures import Means, Measure, Smooth


class _Population(NamedTuple):
    """Each curve starts with a 1, and then has its value after each of the times."""

    times: Floats
    survival: Floats
    uncensored: Floats


@dataclass(frozen=True)
class ProportionalHazards(ByLogRatio):
    """Whichever of the event and the censoring went unseen is drawn from its curve, beyond the one that was seen.

    The event's time then moves to the same quantile of the curve raised to the hazard ratio.
    """

    scale = "log hazard ratio"

    horizon: float | None

    def draw(self, rows: Ints, arm: Ints, luck: Floats) -> Floats:
        times, survival, uncensored = self._population
        seen = self.observations[:, rows]
        missing = np.isnan(seen).any(axis=0)
        place, event = np.searchsorted(times, np.where(missing, times[0], seen[0])), seen[1] == 1
        before, after = survival[place], survival[place + 1]
        quantile = np.where(event, after + luck * (before - after), luck * after) ** np.exp(-self.effects[arm])
        happens = np.searchsorted(-survival[1:], -quantile)
        leaves = np.searchsorted(-uncensored[1:], -more_luck(luck).random(len(rows)) * uncensored[place])
        leaves = np.where(event, np.maximum(leaves, place), place)
        moved = np.array([times[np.minimum(happens, leaves).clip(max=len(times) - 1)], happens <= leaves])
        return np.where(missing | (self.effects[arm] == 0), seen, moved)

    def means(self) -> Means:
        assert self.horizon
        curve = Curve.of(*self.complete)
        curves = [curve._replace(survival=curve.survival ** exp(effect)) for effect in self.effects]
        return [[float(each.at(self.horizon)) for each in curves], [each.areas(self.horizon)[0] for each in curves]]

    def true_value(self, measure: Measure, comparison: Comparison) -> float:
        """With ties, Breslow's estimate aims at a ratio a little nearer to 1 than that of the hazards."""
        if isinstance(measure, Smooth):
            return super().true_value(measure, comparison)
        times, survival, uncensored = self._population
        curves = [survival ** exp(self.effects[each]) for each in comparison.arms]
        followed = [self.shares[each] * uncensored[:-1] for each in comparison.arms]
        at_risk = [share * curve[:-1] for share, curve in zip(followed, curves, strict=True)]
        events = [-share * np.diff(curve) for share, curve in zip(followed, curves, strict=True)]
        sets = RiskSets(times, events[0] + events[1], events[1], at_risk[1], at_risk[0], 1.0)
        return 1.0 if self.are_alike(comparison) else exp(sets.root())

    @cached_property
    def _population(self) -> _Population:
        time, event = self.complete
        times, place = np.unique(time, return_inverse=True)
        at_risk, events, censored = (
            number_at_risk(time, times),
            np.bincount(place, event),
            np.bincount(place, 1 - event),
        )
        # At a tie the event comes first.
        hazards = events / at_risk, censored / np.maximum(at_risk - events, 1)
        return _Population(times, *(np.append(1.0, np.cumprod(1 - hazard)) for hazard in hazards))
