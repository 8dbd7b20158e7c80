"""All randomness follows from the plan's seed through these functions."""

from hashlib import blake2b

import numpy as np

from covadj_core.base.arrays import Ints


def derive_seed(seed: int, *purpose: int | str) -> int:
    """An independent seed for one purpose, small enough for any library."""
    text = "/".join(map(str, (seed, *purpose)))
    return int.from_bytes(blake2b(text.encode(), digest_size=4).digest(), "big") >> 1


def deal_copies(person: Ints, folds: int, seed: int, *balance: Ints) -> Ints:
    """Deal people, and not rows: a learner that met a copy of a held-out row would seem better than it is."""
    _, first, copy_of = np.unique(person, return_index=True, return_inverse=True)
    return deal(len(first), folds, seed, *(values[first] for values in balance))[copy_of]


def deal(count: int, folds: int, seed: int, *balance: Ints) -> Ints:
    """Deal `count` rows to folds at random, evenly within the groups of `balance` (the first matters most)."""
    # NumPy keeps a bit generator's raw stream fixed between releases, but not Generator.permutation.
    lots = np.random.PCG64(seed).random_raw(count)
    fold = np.empty(count, dtype=np.int64)
    fold[np.lexsort((lots, *reversed(balance)))] = np.arange(count) % folds
    return fold
