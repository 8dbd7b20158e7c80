"""The variance that permuted blocks remove, by balancing the arms within each stratum."""

import numpy as np

from covadj_core.base.arrays import Floats
from covadj_core.inference.influence import Working, cell_sums
from covadj_core.inference.strata import absorbed


def balance(state: Working, influence: Floats) -> tuple[Floats, int]:
    """B, to subtract from cov(φ), and the degrees of freedom that estimating it spends."""
    sample = state.sample
    residuals = (influence - state.h) * state.propensity * sample.membership
    sizes, shares = cell_sums(sample.membership, sample.stratum), sample.arm_sizes / len(sample)
    sums = cell_sums(residuals, sample.stratum)
    means = sums / np.maximum(sizes, 1)
    # Indices: responses r and t, arms a and b, stratum s.
    products = np.einsum("ras,tbs->ratbs", means, means)
    if state.method.small_sample == "auto":
        # Under the strong null every arm shares the residuals, and they are fixed however they were fitted.
        exchangeable = state.method.model_is_blind
        used = (exchangeable | ~absorbed(residuals, sample.stratum)) & (sizes.sum(axis=0) > 1)
        removed, spent = _imbalance_prevented(sizes, shares) * used, max(int(used.sum()) - 1, 0)
        squares = cell_sums(residuals[:, None] * residuals[None], sample.stratum)
        _remove_noise(products, sums, squares, sizes, removed)
        unknown = exchangeable | (sizes[:, None] == 0) | (sizes[None] == 0)
        shared = _mean_pair_product(sums.sum(axis=1), squares.sum(axis=2), sizes.sum(axis=0))
        products = np.where(unknown[:, None], shared[:, None, :, None], products)
    else:
        complete = sizes.sum(axis=0) * (sizes.min(axis=0) > 0)
        removed, spent = (np.diag(shares) - np.outer(shares, shares))[..., None] * complete, 0
    total = np.einsum("ratbs,abs,a,b->ratb", products, removed, 1 / shares, 1 / shares) / len(sample)
    return total.reshape(len(sample.responses) * sample.arm_count, -1), spent


def _imbalance_prevented(sizes: Floats, shares: Floats) -> Floats:
    """The squared imbalance that independent draws would leave in each stratum, less the one that is there.

    For complete blocks this is n_s (diag π − ππ′). An incomplete block prevents less, and simple randomization nothing.
    """
    deviations = np.eye(len(shares)) - shares
    imbalance = sizes - np.outer(shares, sizes.sum(axis=0))
    return np.einsum("cs,ca,cb->abs", sizes, deviations, deviations) - np.einsum("as,bs->abs", imbalance, imbalance)


def _remove_noise(products: Floats, sums: Floats, squares: Floats, sizes: Floats, removed: Floats) -> None:
    """A squared mean holds its own variance. Products over pairs of different participants do not."""
    for arm, size in enumerate(sizes):
        # One participant makes no pair. Their r² lies between 0 and their square: take the end that removes less.
        alone = squares[:, :, arm] * (removed[arm, arm] < 0)
        products[:, arm, :, arm] = np.where(size > 1, _mean_pair_product(sums[:, arm], squares[:, :, arm], size), alone)


def _mean_pair_product(sums: Floats, squares: Floats, size: Floats) -> Floats:
    return (sums[:, None] * sums[None] - squares) / np.maximum(size * (size - 1), 1)
