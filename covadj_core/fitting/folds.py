"""Assign participants to folds."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from covadj_core.base.arrays import Bools, Ints
from covadj_core.base.sample import Sample
from covadj_core.base.seeds import deal, deal_copies, derive_seed
from covadj_core.fitting.spec import ModelSpec

LEAST_TO_FIT = 2
"""Outcomes of an arm, where chance and not the dealing sets the folds' sizes."""
TOO_FEW = "an arm has too few outcomes"


class Split(NamedTuple):
    """One fold of one repeat, both counted from 0."""

    repeat: int
    fold: int
    held_out: Bools
    """Who is predicted. Without cross-fitting that is everybody, and everybody is fitted too."""
    seed: int


class UnusableError(Exception):
    """A simulated trial that a real analysis would have refused before any fit."""


def assign_folds(sample: Sample, spec: ModelSpec, seed: int, repeat: int = 0, ids: Sequence[object] = ()) -> Ints:
    """Each participant's fold. Samples are in the order of their ids, so the file's order plays no part.

    `ids` are the population's, for folds by id.
    """
    if spec.folds == 1:
        return np.zeros(len(sample), dtype=np.int64)
    if sample.given_folds is not None:
        return sample.given_folds
    if spec.folds_by_id:
        return np.array([derive_seed(seed, "fold", repeat, str(ids[row])) for row in sample.rows.tolist()]) % spec.folds
    balance = [] if spec.folds_ignore_arm else [sample.arm]
    if sample.strata is not None:
        balance.append(sample.strata)
    seed = derive_seed(seed, "folds", repeat)
    if sample.has_copies:
        return deal_copies(sample.rows, spec.folds, seed, *balance)
    return deal(len(sample), spec.folds, seed, *balance)


def splits(sample: Sample, spec: ModelSpec, seed: int, repeat: int = 0, ids: Sequence[object] = ()) -> list[Split]:
    if min(sample.outcome_counts) < spec.folds:
        raise UnusableError(TOO_FEW)
    folds = assign_folds(sample, spec, seed, repeat, ids)
    if spec.folds > 1 and _cannot_cross_fit(sample, folds, spec.folds):
        raise UnusableError("a fold is empty, or holds a whole arm")
    if spec.folds_by_id and fewest_to_fit(sample, folds, spec.folds) < LEAST_TO_FIT:
        raise UnusableError("the folds by id leave an arm too few outcomes to fit")
    return [Split(repeat, fold, folds == fold, derive_seed(seed, "fit", repeat, fold)) for fold in range(spec.folds)]


def _cannot_cross_fit(sample: Sample, fold: Ints, folds: int) -> bool:
    return not np.bincount(fold, minlength=folds).all() or fewest_to_fit(sample, fold, folds) == 0


def fewest_to_fit(sample: Sample, fold: Ints, folds: int) -> int:
    """The fewest outcomes that any arm has outside any fold, at any visit."""
    sizes = np.array([np.bincount(fold, each, folds) for each in sample.with_each_outcome.reshape(-1, len(sample))])
    return int((sizes.sum(axis=1) - sizes.max(axis=1)).min())


def fold_sizes(sample: Sample, fold: Ints, folds: int) -> Ints:
    """Participants with an outcome, by arm and fold."""
    return np.array([np.bincount(fold, members, folds) for members in sample.with_outcome], dtype=np.int64)
