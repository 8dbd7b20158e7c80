"""Assign arms as the plan's scheme would."""

from dataclasses import dataclass

import numpy as np

from covadj_core.base.arrays import Floats, Ints
from covadj_core.base.runtime import import_late


@dataclass(frozen=True)
class Assigner:
    shares: Floats
    strata: Ints | None = None
    """For each member of the population."""
    factors: Ints | None = None
    """Under minimization: by member and factor, with no code shared between factors."""
    block: Ints | None = None
    """Under permuted blocks: the arms of one block."""
    random_share: float = 0.0

    def assign(self, random: np.random.Generator, rows: Ints) -> Ints:
        """The arms of these members of the population, who enrol in this order."""
        if self.block is not None:
            return _in_blocks(random, self.block, np.zeros_like(rows) if self.strata is None else self.strata[rows])
        at_random = self.shares.cumsum()[:-1].searchsorted(random.random(len(rows)), side="right")
        if self.factors is None:
            return at_random
        minimize = import_late("covadj_core.kernel.minimization").minimize
        follows = random.random(len(rows)) >= self.random_share
        return minimize(
            self.factors[rows], self.shares, follows, at_random, random.random((len(rows), len(self.shares)))
        )


def _in_blocks(random: np.random.Generator, block: Ints, strata: Ints) -> Ints:
    """Each stratum takes its own run of shuffled blocks, the last of which may be left incomplete."""
    sizes = np.bincount(strata)
    blocks = -(-sizes // len(block))
    schedule = random.permuted(np.tile(block, (blocks.sum(), 1)), axis=1).ravel()
    unused = blocks * len(block) - sizes
    order = np.argsort(strata, kind="stable")
    arms = np.empty(len(strata), dtype=np.int64)
    arms[order] = schedule[np.arange(len(strata)) + (unused.cumsum() - unused)[strata[order]]]
    return arms
