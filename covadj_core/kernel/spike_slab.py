"""The posterior mean of a linear model with a spike-and-slab prior, by Gibbs sampling on cross-products.

Each slope is zero, or with chance π normal with variance v σ². π, v and σ² are sampled too.
"""

import numpy as np

from covadj_core.base.arrays import Floats
from covadj_core.kernel.compiler import compiled

# The values of v, equally likely: from a slope that explains a fiftieth of what the noise does, to twice as much.
SLAB_VARIANCES = np.geomspace(0.02, 2, 9)


@compiled
def posterior_slopes(
    gram: Floats, cross: Floats, squares: float, freedom: int, prior_zeros: float, sweeps: int, seed: int
) -> Floats:
    """From x′x, x′y and y′y, with `freedom` residual degrees of freedom. The prior of π is Beta(1, `prior_zeros`)."""
    np.random.seed(seed)  # numba's own generator, of which each thread has one
    size, burn_in = len(cross), sweeps // 10
    slopes, mean, remaining = np.zeros(size), np.zeros(size), cross.copy()
    noise, slab, odds = squares / freedom, SLAB_VARIANCES[len(SLAB_VARIANCES) // 2], 1 / size
    for sweep in range(sweeps):
        for j in range(size):
            pull, precision = remaining[j] + gram[j, j] * slopes[j], gram[j, j] + 1 / slab
            centre = pull / precision
            chance = 1 / (1 + np.sqrt(slab * precision) / odds * np.exp(-centre * pull / (2 * noise)))
            if sweep >= burn_in:  # conditional means are far less noisy than the draws
                mean[j] += chance * centre / (sweeps - burn_in)
            change = -slopes[j]
            if np.random.random() < chance:
                # Following the sign makes the draws mirror when the response or a column is negated.
                change += centre + np.copysign(np.sqrt(noise / precision), pull) * np.random.standard_normal()
            if change != 0:
                slopes[j] += change
                for k in range(size):
                    remaining[k] -= change * gram[j, k]
        used, length, unexplained = 0, 0.0, squares
        for j in range(size):
            used += slopes[j] != 0
            length += slopes[j] * slopes[j]
            unexplained -= slopes[j] * (cross[j] + remaining[j])
        noise = (max(unexplained, 1e-12 * squares) + length / slab) / (2 * _gamma((freedom + used) / 2))
        odds = _gamma(1.0 + used) / _gamma(prior_zeros + size - used)
        slab = _draw_slab(used, length / noise)
    return mean


@compiled
def _gamma(shape: float) -> float:
    return max(np.random.standard_gamma(shape), 1e-100)


@compiled
def _draw_slab(used: int, length: float) -> float:
    """The largest of the log densities plus Gumbel noise is a draw from them."""
    best, chosen = -np.inf, SLAB_VARIANCES[0]
    for slab in SLAB_VARIANCES:
        score = -(used * np.log(slab) + length / slab) / 2 - np.log(np.random.standard_exponential())
        if score > best:
            best, chosen = score, slab
    return chosen
