"""Assign participants to folds."""

import numpy as np

from covadj_core.arrays import Ints
from covadj_core.modelling.spec import ModelSpec
from covadj_core.sample import Sample
from covadj_core.seeds import deal, derive_seed


def assign_folds(sample: Sample, spec: ModelSpec) -> Ints:
    """Each participant's fold, from 0. Samples are in the order of their ids, so the file's order plays no part."""
    if spec.folds == 1:
        return np.zeros(len(sample), dtype=np.int64)
    if sample.given_folds is not None:
        return sample.given_folds
    return deal(len(sample), spec.folds, derive_seed(spec.seed, "folds", 0), sample.arm)
