"""Draw a simulated trial."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from covadj_core.base.arrays import Floats, Ints
from covadj_core.base.sample import Sample
from covadj_core.base.seeds import derive_seed
from covadj_core.endpoints.resampling import Resampling
from covadj_core.fitting.folds import TOO_FEW
from covadj_core.simulation.experiment import Experiment
from covadj_core.study.samples import make_sample


class Failure(NamedTuple):
    """Why a real analysis would refuse a trial, or fail on it."""

    reason: str


class Trial(NamedTuple):
    seed: int
    samples: Mapping[str, Sample | Failure]
    """By outcome."""


class Enrolled(NamedTuple):
    """Those of a trial who are in one outcome's population. The last axis of each array is by participant."""

    places: Ints
    """In the order of enrolment."""
    rows: Ints
    arm: Ints
    observations: Floats

    def up_to(self, size: int) -> "Enrolled":
        """When the whole trial had enrolled so many."""
        count = self.places.searchsorted(size)
        return Enrolled(self.places[:count], self.rows[:count], self.arm[:count], self.observations[:, :count])


def draw_rows(experiment: Experiment, n: int, replicate: int) -> tuple[np.random.Generator, Ints]:
    """The scenario's name is no part of the seed, so scenarios are compared on the same participants and arms."""
    random = np.random.Generator(np.random.PCG64([experiment.seed, n, replicate]))
    rows = (random.random(n) * experiment.pool_size).astype(np.int64)
    return random, rows if experiment.pool is None else experiment.pool[rows]


def seed_of(experiment: Experiment, n: int, replicate: int) -> int:
    return derive_seed(experiment.seed, "trial", n, replicate)


def draw_trial(experiment: Experiment, n: int, replicate: int) -> Trial:
    enrolled = draw_enrolled(experiment, n, replicate)
    samples = {name: sample_from(experiment, name, each) for name, each in enrolled.items()}
    return Trial(seed_of(experiment, n, replicate), samples)


def draw_enrolled(experiment: Experiment, n: int, replicate: int) -> dict[str, Enrolled | Failure]:
    """By outcome."""
    random, rows = draw_rows(experiment, n, replicate)
    arm, luck = experiment.assigner.assign(random, rows), random.random(n)
    enrolled = {}
    for name in experiment.sources:
        if experiment.outcomes_apart:
            luck = np.random.default_rng(derive_seed(experiment.seed, "outcome", name, n, replicate)).random(n)
        leaving = experiment.dropouts.get(name)
        luck_to_stay = leaving.luck(experiment.seed, n, replicate) if leaving else None
        enrolled[name] = _with_outcomes(experiment, name, rows, arm, luck, luck_to_stay)
    return enrolled


def _with_outcomes(
    experiment: Experiment, outcome: str, rows: Ints, arm: Ints, luck: Floats, luck_to_stay: Floats | None
) -> Enrolled | Failure:
    places = np.arange(len(rows))
    if outcome in experiment.members:
        places = np.flatnonzero(experiment.members[outcome][rows])
        rows, arm, luck = rows[places], arm[places], luck[places]
        if len(places) < 2 * len(experiment.assigner.shares):
            return Failure(TOO_FEW)
    observations = experiment.sources[outcome].draw(rows, arm, luck)
    if luck_to_stay is not None:
        observations = experiment.dropouts[outcome].thin(observations, arm, luck_to_stay[:, places])
    return Enrolled(places, rows, arm, observations)


def sample_from(experiment: Experiment, outcome: str, enrolled: Enrolled | Failure) -> Sample | Failure:
    if isinstance(enrolled, Failure):
        return enrolled
    source, endpoint, arms = experiment.sources[outcome], experiment.endpoints[outcome], len(experiment.assigner.shares)
    places, rows, arm, observations = enrolled
    if not len(places):
        return Failure(TOO_FEW)
    for visit, missed in zip(endpoint.outcome.visit_names, endpoint.missed_visits(observations), strict=False):
        if np.bincount(arm[~missed], minlength=arms).min() < 2:
            return Failure(f"an arm has under 2 participants at visit {visit}")
    missing = endpoint.is_missing(observations)
    seen, arm_seen = (observations[:, ~missing], arm[~missing]) if np.count_nonzero(missing) else (observations, arm)
    if min(np.bincount(arm_seen, minlength=arms).tolist()) < 2:
        return Failure(TOO_FEW)
    if reason := endpoint.unusable(seen, arm_seen):
        return Failure(reason)
    folds, strata = (
        None if each is None else each[rows] for each in (experiment.given_folds, experiment.assigner.strata)
    )
    return make_sample(endpoint, observations, rows, arm, arms, folds, strata, isinstance(source, Resampling), places)
