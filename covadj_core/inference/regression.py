"""The small regressions that inference runs on its own."""

import numpy as np

from covadj_core.base.arrays import Bools, Floats
from covadj_core.base.runtime import import_late
from covadj_core.base.sample import Family, inverse_link


def basis(x: Floats) -> Floats:
    """Orthogonal columns of mean square 1 that span an intercept, which comes first, and `x`."""
    centred = (x - x.mean(axis=0))[:, np.ptp(x, axis=0) > 0]
    left, singular, _ = np.linalg.svd(centred / centred.std(axis=0), full_matrices=False)
    return np.column_stack([np.ones(len(x)), left[:, singular**2 > 1e-10 * len(x)] * np.sqrt(len(x))])


def regress(
    x: Floats, y: Floats, family: Family, weights: Floats, rows: Bools, offset: Floats | None = None
) -> tuple[Floats, int]:
    """Fit a canonical GLM on `rows`. Returns everybody's fitted mean, and the number of slopes."""
    offset = np.zeros(len(y)) if offset is None else offset
    everything = np.ones(x.shape[1], dtype=bool)
    fit = import_late("covadj_core.kernel.glm").solve(x[rows], everything, y[rows], family, weights[rows], offset[rows])
    linear = offset + fit.intercept + (x - fit.centre) @ fit.slopes
    return inverse_link(linear, family), int(fit.independent.sum())


def explained_by_score(slope: Floats, information: Floats, score: Floats) -> Floats:
    """c′ I⁻¹ s for each participant. Directions without information, as under separation, explain nothing."""
    return slope @ np.linalg.pinv(information, rcond=1e-8, hermitian=True) @ score
