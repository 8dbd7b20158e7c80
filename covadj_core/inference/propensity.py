"""Steps that set p, the probability of each arm. The arms' observed shares need no step."""

from functools import partial
from typing import NamedTuple

import numpy as np

from covadj_core.base.arrays import Floats
from covadj_core.inference.influence import Working, shares_within
from covadj_core.inference.regression import basis, explained_by_score

NO_CHANCE = 1e-6


def by_fold(state: Working) -> Working:
    """Theorem 4.1 of Van Lancker, Díaz and Vansteelandt."""
    fold = state.predictions.fold
    hidden = state.hidden_slopes + int(fold.max())  # the shift fits a mean in each fold
    return state.but(propensity=shares_within(state.sample, fold), cells=fold, hidden_slopes=hidden)


def known(state: Working) -> Working:
    return state.but(propensity=np.array(state.method.allocation)[:, None])


def logistic(state: Working) -> Working:
    assert state.baseline.propensity is not None
    model = fit_arm_model(state.baseline.propensity, state.sample.membership)
    if model.probabilities.min() < NO_CHANCE:
        raise ArithmeticError("the propensity model leaves somebody no chance of an arm")
    state = state.but(propensity=model.probabilities)
    if not state.method.model_is_weighted:  # or the model has these terms, and has counted them
        state = state.but(hidden_slopes=state.hidden_slopes + model.design.shape[1] - 1)
    if state.method.model_is_weighted or state.method.targets:  # a weighted fit makes the projection zero
        return state
    return state.but(projections=(*state.projections, partial(_without_score, model)))


class ArmModel(NamedTuple):
    """A multinomial logistic regression of the arm."""

    probabilities: Floats
    """By arm and participant."""
    design: Floats
    score: Floats
    """By parameter and participant."""
    information: Floats


def fit_arm_model(covariates: Floats, membership: Floats) -> ArmModel:
    design = basis(covariates)
    coefficients = np.zeros((len(membership), design.shape[1]))
    coefficients[:, 0] = np.log(membership.sum(axis=1) / membership[0].sum())
    model, likelihood = _arm_model(coefficients, design, membership)
    for _ in range(50):
        gradient = model.score.mean(axis=1)
        step = np.linalg.lstsq(model.information, gradient)[0]
        for length in 0.5 ** np.arange(30):
            trial = coefficients.copy()
            trial[1:] += length * step.reshape(len(trial) - 1, -1)
            model, reached = _arm_model(trial, design, membership)
            if reached >= likelihood - 1e-14:
                break
        coefficients, likelihood = trial, reached
        if gradient @ step < 1e-14:
            break
    return model


def _arm_model(coefficients: Floats, design: Floats, membership: Floats) -> tuple[ArmModel, float]:
    linear = coefficients @ design.T
    logs = linear - np.logaddexp.reduce(linear, axis=0)
    p = np.exp(logs)
    others = range(1, len(p))
    score = np.concatenate([(membership[arm] - p[arm]) * design.T for arm in others])
    blocks = [[(design.T * (p[a] * ((a == b) - p[b]))) @ design for b in others] for a in others]
    return ArmModel(p, design, score, np.block(blocks) / len(design)), float((membership * logs).sum() / len(design))


def _without_score(model: ArmModel, state: Working, influence: Floats) -> Floats:
    slope = (state.residuals() / state.propensity) @ model.score.T / len(state.sample)
    return influence - explained_by_score(slope, model.information, model.score)
