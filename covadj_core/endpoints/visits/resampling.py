"""Resample whole courses of visits, with an effect that grows in equal steps up to the first target visit."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from covadj_core.base.arrays import Floats, Ints
from covadj_core.endpoints.count import Thinned
from covadj_core.endpoints.ordinal import ProportionalOdds
from covadj_core.endpoints.resampling import LARGEST_LOG_RATIO, ByLogRatio, Resampling, more_luck
from covadj_core.inference.measures import Means, Measure
from covadj_core.plan.schema import Outcome


def onset(outcome: Outcome) -> Floats:
    """By visit: the share of the effect. Every target visit has it all, so that their average has too."""
    steps = np.arange(1, len(outcome.visit_names) + 1)
    return np.minimum(steps / (min(outcome.target_visits) + 1), 1.0)


@dataclass(frozen=True)
class AtEachVisit(Resampling):
    """Only those who attended every visit count. Auxiliary columns are copied as they are."""

    outcome: Outcome
    at_one_visit: Resampling
    """It lends its kind of effect, and its number of columns."""

    def draw(self, rows: Ints, arm: Ints, luck: Floats) -> Floats:
        drawn = self._by_visit(self.observations[:, rows])
        # One luck for all visits keeps a responder a responder. It is a seed for counts, which need one a visit.
        fresh = more_luck(luck) if isinstance(self.at_one_visit, Thinned) else None
        for visit, source in enumerate(self._sources):
            drawn[visit, : self._own] = source.draw(rows, arm, fresh.random(len(rows)) if fresh else luck)
        return drawn.reshape(-1, len(rows))

    def means(self) -> Means:
        return np.mean([self._sources[visit].means() for visit in self.outcome.target_visits], axis=0).tolist()

    def fault(self, arm: int) -> str | None:
        if isinstance(self.at_one_visit, ByLogRatio):
            return self.at_one_visit.fault(arm) or self._unreachable(arm)
        for name, share, source in zip(self.outcome.visit_names, onset(self.outcome), self._sources, strict=True):
            if fault := source.fault(arm):
                return f"at visit {name}{f', which gets {share:.0%} of the effect,' if share < 1 else ''} {fault}"
        return None

    def survives_weighting(self, measure: Measure) -> bool:
        return self.at_one_visit.survives_weighting(measure)

    @cached_property
    def complete(self) -> Floats:
        return self.observations[:, ~np.isnan(self._by_visit(self.observations)[:, : self._own]).any(axis=(0, 1))]

    @property
    def _own(self) -> int:
        return len(self.at_one_visit.observations)

    def _by_visit(self, observations: Floats) -> Floats:
        visits = len(self.outcome.visit_names)
        return observations.reshape(visits, len(observations) // visits, -1)

    @cached_property
    def _sources(self) -> list[Resampling]:
        return [self._at(visit, share * self._full_effects) for visit, share in enumerate(onset(self.outcome))]

    def _at(self, visit: int, effects: Floats) -> Resampling:
        own = self._by_visit(self.observations)[:, : self._own]
        observations = np.where(np.isnan(own).any(axis=(0, 1)), np.nan, own[visit])
        return replace(self.at_one_visit, observations=observations, effects=effects)

    @cached_property
    def _full_effects(self) -> Floats:
        """By arm. Averaging over visits pulls an odds ratio towards 1, so each visit then needs a stronger one."""
        if not isinstance(self.at_one_visit, ProportionalOdds) or len(self.outcome.target_visits) == 1:
            return self.effects
        return np.array([self._before_averaging(effect) if effect else 0.0 for effect in self.effects])

    def _before_averaging(self, effect: float) -> float:
        """NaN if no log odds ratio at each visit gives this one on average."""
        from scipy.optimize import brentq
        from scipy.special import logit

        by_visit = np.array([self._at(visit, np.zeros(1)).means() for visit in self.outcome.target_visits])[..., 0]
        below = by_visit[:, (by_visit.mean(axis=0) > 0) & (by_visit.mean(axis=0) < 1)]

        def excess(each: float) -> float:
            moved = below / (below + (1 - below) * np.exp(each))
            return float(np.mean(logit(below.mean(axis=0)) - logit(moved.mean(axis=0)))) - effect

        limit = float(np.copysign(3 * LARGEST_LOG_RATIO, effect))
        return brentq(excess, 0, limit) if below.size and excess(limit) * effect > 0 else np.nan

    def _unreachable(self, arm: int) -> str | None:
        if not np.isnan(self._full_effects[arm]):
            return None
        return "varies too little at its target visits for their average to have this odds ratio. Use a weaker one"
