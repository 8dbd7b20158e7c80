"""Assign participants to folds."""

from typing import NamedTuple

import numpy as np

from covadj_core.arrays import Bools, Ints
from covadj_core.modelling.spec import ModelSpec
from covadj_core.sample import Sample
from covadj_core.seeds import deal, derive_seed


class Split(NamedTuple):
    """One fold of one repeat, both counted from 0."""

    repeat: int
    fold: int
    held_out: Bools
    """Who is predicted. Without cross-fitting that is everybody, and everybody is fitted too."""


def assign_folds(sample: Sample, spec: ModelSpec, repeat: int = 0) -> Ints:
    """Each participant's fold. Samples are in the order of their ids, so the file's order plays no part."""
    if spec.folds == 1:
        return np.zeros(len(sample), dtype=np.int64)
    if sample.given_folds is not None:
        return sample.given_folds
    balance = [] if spec.folds_ignore_arm else [sample.arm]
    if sample.strata is not None:
        balance.append(sample.strata)
    return deal(len(sample), spec.folds, derive_seed(spec.seed, "folds", repeat), *balance)


def splits(sample: Sample, spec: ModelSpec, repeat: int = 0) -> list[Split]:
    folds = assign_folds(sample, spec, repeat)
    return [Split(repeat, fold, folds == fold) for fold in range(spec.folds)]
