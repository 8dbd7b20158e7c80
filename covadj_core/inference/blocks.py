"""The variance that permuted blocks remove, by balancing the arms within each stratum."""

import numpy as np

from covadj_core.arrays import Floats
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
        used = ~absorbed(residuals, sample.stratum) & (sizes.sum(axis=0) > 1)
        removed, spent = _imbalance_prevented(sizes, shares) * used, max(int(used.sum()) - 1, 0)
        _remove_noise(products, residuals, sums, sizes, state)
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


def _remove_noise(products: Floats, residuals: Floats, sums: Floats, sizes: Floats, state: Working) -> None:
    """A squared mean holds its own variance. Products over pairs of different participants do not."""
    squares = cell_sums(residuals[:, None] * residuals[None], state.sample.stratum)
    for arm, size in enumerate(sizes):
        pairs = sums[:, None, arm] * sums[None, :, arm] - squares[:, :, arm]
        products[:, arm, :, arm] = pairs / np.maximum(size * (size - 1), 1)
    # Where an arm has no pair, the arms share one mean residual, which errs toward a larger variance.
    sparse, total, size = sizes.min(axis=0) < 2, sums.sum(axis=1), sizes.sum(axis=0)
    shared = (total[:, None] * total[None] - squares.sum(axis=2)) / np.maximum(size * (size - 1), 1)
    products[..., sparse] = shared[:, None, :, None, sparse]
