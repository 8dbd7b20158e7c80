from itertools import product

import numpy as np
import pytest
from scipy.special import betaln

from covadj_core.kernel.spike_slab import SLAB_VARIANCES, posterior_slopes


def enumerated(x, y, prior_zeros):
    """The exact posterior mean, summed over every subset of columns and every slab."""
    (rows, size), logs, means = x.shape, [], []
    for used, slab in product(product([False, True], repeat=size), SLAB_VARIANCES):
        part, slopes = x[:, list(used)], np.zeros(size)
        marginal = np.eye(rows) + slab * part @ part.T
        slopes[list(used)] = slab * part.T @ np.linalg.solve(marginal, y)
        evidence = -np.linalg.slogdet(marginal)[1] / 2 - rows / 2 * np.log(y @ np.linalg.solve(marginal, y))
        logs.append(evidence + betaln(1 + sum(used), prior_zeros + size - sum(used)))
        means.append(slopes)
    return np.average(means, axis=0, weights=np.exp(np.array(logs) - max(logs)))


@pytest.mark.parametrize("seed", range(3))
def test_the_sampler_finds_the_exact_posterior_mean(seed):
    random = np.random.default_rng(seed)
    x = random.normal(size=(25, 4)) + random.normal(size=(25, 1))
    y = x @ [0.8, 0.3, 0, 0] + random.normal(size=25)
    sampled = posterior_slopes(x.T @ x, x.T @ y, y @ y, 25, 2.0, 100_000, seed)
    np.testing.assert_allclose(sampled, enumerated(x, y, 2.0), atol=0.01)
