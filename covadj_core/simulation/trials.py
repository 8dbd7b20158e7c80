"""Draw a simulated trial."""

from typing import NamedTuple

import numpy as np

from covadj_core.arrays import Floats, Ints
from covadj_core.sample import Sample
from covadj_core.seeds import derive_seed
from covadj_core.simulation.experiment import Experiment
from covadj_core.simulation.outcomes import Resampled


class Trial(NamedTuple):
    seed: int
    samples: dict[str, Sample]


def draw_trial(experiment: Experiment, n: int, replicate: int) -> Trial:
    """The scenario's name is no part of the seed, so scenarios are compared on the same participants and arms."""
    random = np.random.Generator(np.random.PCG64([experiment.seed, n, replicate]))
    rows = (random.random(n) * experiment.population).astype(np.int64)
    arm, luck = experiment.assigner.assign(random, rows), random.random(n)
    samples = {name: _sample(experiment, name, rows, arm, luck) for name in experiment.sources}
    return Trial(derive_seed(experiment.seed, "trial", n, replicate), samples)


def _sample(experiment: Experiment, outcome: str, rows: Ints, arm: Ints, luck: Floats) -> Sample:
    source, strata, observed = experiment.sources[outcome], experiment.assigner.strata, None
    y = source.draw(rows, arm, luck)
    if isinstance(source, Resampled) and (missing := np.isnan(y)).any():
        if outcome in experiment.weighted:
            y, observed = np.nan_to_num(y), ~missing
        else:
            rows, arm, y = rows[~missing], arm[~missing], y[~missing]
    return Sample(
        rows=rows,
        arm=arm,
        arm_count=len(experiment.assigner.shares),
        responses=y[None],
        families=("binomial" if source.binary else "gaussian",),
        given_folds=None if experiment.given_folds is None else experiment.given_folds[rows],
        strata=None if strata is None else np.unique(strata[rows], return_inverse=True)[1],
        has_copies=isinstance(source, Resampled),
        observed=observed,
    )
