"""The steps of TMLE: move h along the link's scale until its residuals average zero in each arm."""

import numpy as np

from covadj_core.base.arrays import Floats
from covadj_core.base.sample import count_ceiling
from covadj_core.inference.influence import Working, shares_within, shift
from covadj_core.inference.regression import regress

# How close to 0 or 1 a probability may be when its logit is taken, and a mean count to 0 for its log.
BOUND = 1e-8


def target(state: Working) -> Working:
    covariates = state.baseline.propensity
    if covariates is None:
        return _update(state, np.empty((len(state.sample), 0)), state.weights)
    return _update(state, covariates, state.weights / state.propensity)


def keep_in_range(state: Working) -> Working:
    """Shifting within cells, or calibrating, can undo the targeting. Target again if a mean has left its range.

    With these weights, the shift that follows leaves the mean of h where the targeting put it.
    """
    means, families = state.influence_values().mean(axis=2), np.array(state.sample.families)
    if (means[families != "gaussian"] >= 0).all() and (means[families == "binomial"] <= 1).all():
        return state
    weights = state.weights if state.cells is None else state.weights / shares_within(state.sample, state.cells)
    return shift(_update(state, np.empty((len(state.sample), 0)), weights))


def _update(state: Working, covariates: Floats, weights: Floats) -> Working:
    h = np.empty_like(state.h)
    for response, (y, family) in enumerate(zip(state.sample.responses, state.sample.families, strict=True)):
        for arm, offset in enumerate(state.h[response]):
            rows = weights[arm] > 0
            if np.ptp(y[rows]) == 0:  # the limit of the update, which no finite step reaches
                h[response, arm] = y[rows][0]
                continue
            if family == "binomial":
                bounded = offset.clip(BOUND, 1 - BOUND)
                offset = np.log(bounded / (1 - bounded))
            elif family == "poisson":
                offset = np.log(offset.clip(BOUND))
            h[response, arm], _ = regress(covariates, y, family, weights[arm], rows, offset)
            if family == "poisson":  # if the arm's own predictions are near 0, the update multiplies all by millions
                h[response, arm] = np.minimum(h[response, arm], count_ceiling(state.sample.responses[response]))
    return state.but(h=h)
