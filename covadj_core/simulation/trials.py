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


def draw_rows(experiment: Experiment, n: int, replicate: int) -> tuple[np.random.Generator, Ints]:
    """The scenario's name is no part of the seed, so scenarios are compared on the same participants and arms."""
    random = np.random.Generator(np.random.PCG64([experiment.seed, n, replicate]))
    return random, (random.random(n) * experiment.population).astype(np.int64)


def draw_trial(experiment: Experiment, n: int, replicate: int) -> Trial:
    random, rows = draw_rows(experiment, n, replicate)
    arm, luck = experiment.assigner.assign(random, rows), random.random(n)
    samples = {}
    for name in experiment.sources:
        if experiment.outcomes_apart:
            luck = np.random.default_rng(derive_seed(experiment.seed, "outcome", name, n, replicate)).random(n)
        samples[name] = _sample(experiment, name, rows, arm, luck)
    return Trial(derive_seed(experiment.seed, "trial", n, replicate), samples)


def _sample(experiment: Experiment, outcome: str, rows: Ints, arm: Ints, luck: Floats) -> Sample | Failure:
    source, endpoint, arms = experiment.sources[outcome], experiment.endpoints[outcome], len(experiment.assigner.shares)
    places = np.arange(len(rows)) if experiment.outcomes_apart else None
    if outcome in experiment.members:
        places = np.flatnonzero(experiment.members[outcome][rows])
        rows, arm, luck = rows[places], arm[places], luck[places]
        if len(places) < 2 * arms:
            return Failure(TOO_FEW)
    observations = source.draw(rows, arm, luck)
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
