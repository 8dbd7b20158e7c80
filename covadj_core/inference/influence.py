"""The one formula behind every estimator: φ_a = A_a (Y − h_a) / p_a + h_a."""

import numpy as np

from covadj_core.arrays import Floats, Ints
from covadj_core.sample import Sample


def influence_values(sample: Sample, h: Floats, propensity: Floats) -> Floats:
    """By response, arm and participant. Their mean is the arm's mean."""
    return sample.membership / propensity * (sample.responses[:, None] - h) + h


def observed_propensity(sample: Sample, h: Floats) -> Floats:
    """The arms' observed shares, with each h shifted by its arm's mean residual to account for estimating them."""
    sizes = sample.arm_sizes[:, None]
    shift = (sample.membership * (sample.responses[:, None] - h)).sum(axis=2, keepdims=True) / sizes
    return influence_values(sample, h + shift, sizes / len(sample))


def propensity_by_fold(sample: Sample, h: Floats, fold: Ints) -> Floats:
    """The same within each fold: Theorem 4.1 of Van Lancker, Díaz and Vansteelandt."""
    in_fold = (fold[:, None] == np.arange(fold.max() + 1)).astype(np.float64)
    sizes = sample.membership @ in_fold
    shift = (sample.membership * (sample.responses[:, None] - h)) @ in_fold / sizes
    return influence_values(sample, h + shift[..., fold], (sizes / sizes.sum(axis=0))[:, fold])


def moments(influence: Floats) -> tuple[Floats, Floats]:
    """The means by response and arm, and their covariance with those two axes flattened."""
    count = influence.shape[2]
    means = influence.sum(axis=2) / count
    centred = (influence - means[..., None]).reshape(-1, count)
    return means, centred @ centred.T / ((count - 1) * count)
