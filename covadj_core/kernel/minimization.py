"""Pocock and Simon's minimization, in which each assignment depends on all the earlier ones."""

import numpy as np

from covadj_core.base.arrays import Bools, Floats, Ints
from covadj_core.kernel.compiler import compiled


@compiled
def minimize(factors: Ints, shares: Floats, follows: Bools, at_random: Ints, tie_breaks: Floats) -> Ints:
    """Those who follow the rule get the arm that leaves the least Σ count² / share over their factors' levels."""
    counts = np.zeros((factors.max() + 1, len(shares)))
    arms = at_random.copy()
    for i in range(len(arms)):
        least = np.inf
        for arm in range(len(shares) if follows[i] else 0):
            growth = 1e-6 * tie_breaks[i, arm]
            for level in factors[i]:
                growth += (2 * counts[level, arm] + 1) / shares[arm]
            if growth < least:
                least, arms[i] = growth, arm
        for level in factors[i]:
            counts[level, arms[i]] += 1
    return arms
