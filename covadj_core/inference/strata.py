"""Steps that use the strata: the shift under minimization, and calibration."""

import numpy as np

from covadj_core.base.arrays import Bools, Floats, Ints
from covadj_core.base.sample import Sample
from covadj_core.inference.influence import Working, cell_sums, shares_within
from covadj_core.inference.regression import regress

SMALL_CELL = 5
"""With fewer outcomes in an arm, a stratum's mean residual is mostly noise."""


def cell_sizes(sample: Sample) -> Floats:
    """Participants with an outcome, by arm and stratum."""
    return cell_sums(sample.with_outcome, sample.stratum)


def pooled_strata(sample: Sample, small_sample: str) -> Ints:
    """Each participant's stratum, once those that are too small are pooled: under `auto`, or else with an empty arm."""
    sizes, least = cell_sizes(sample), SMALL_CELL if small_sample == "auto" else 1
    small = sizes.min(axis=0) < least
    if small.any() and not small.all() and sizes[:, small].sum(axis=1).min() < least:
        small[np.where(small, np.inf, sizes.sum(axis=0)).argmin()] = True
    return np.unique(np.where(small, -1, np.arange(len(small))), return_inverse=True)[1][sample.stratum]


def absorbed(residuals: Floats, strata: Ints) -> Bools:
    """The strata whose residuals sum to zero, as they do when an unpenalized model has a term for them."""
    totals, magnitudes = (cell_sums(values, strata).sum(axis=1) for values in (residuals, np.abs(residuals)))
    return (np.abs(totals) <= 1e-6 * (magnitudes + np.abs(residuals).mean(axis=(1, 2))[:, None])).all(axis=0)


def within_strata(state: Working) -> Working:
    """Under minimization, the shift is made within each arm and stratum."""
    strata = pooled_strata(state.sample, state.method.small_sample)
    if state.method.small_sample != "auto":
        return state.but(cells=strata)
    # Each cell's mean costs a parameter, and its real size sets the weight of its members.
    counted = state.predictions.parameters.any() and _absorbed_in_each_arm(state, strata)
    fitted = 0 if counted or state.method.calibrate else int(strata.max())
    propensity = shares_within(state.sample, strata)
    return state.but(cells=strata, propensity=propensity, hidden_slopes=state.hidden_slopes + fitted)


def _absorbed_in_each_arm(state: Working, strata: Ints) -> bool:
    residuals = state.residuals()
    return bool(absorbed(residuals.reshape(-1, 1, len(strata)), strata).all())


def calibrate(state: Working) -> Working:
    """In each arm, regress the response on every arm's prediction and the strata (Bannick et al. 2023)."""
    sample, h = state.sample, np.empty_like(state.h)
    strata = pooled_strata(sample, state.method.small_sample)
    indicators = strata[:, None] == np.arange(1, strata.max() + 1)
    slopes = np.zeros(sample.arm_count, dtype=np.int64)
    for response, y in enumerate(state.responses):
        x = np.column_stack([indicators, state.h[response].T])
        for arm, weights in enumerate(state.weights):
            h[response, arm], fitted = regress(x, y, "gaussian", weights, weights > 0)
            slopes[arm] = max(slopes[arm], fitted)
    return state.but(h=h, slopes=state.slopes + slopes)
