"""Screen a stepwise search's drops by their Wald statistics, which also give their fits a start."""

import numpy as np

from covadj_core.base.arrays import Floats
from covadj_core.kernel.algebra import add_scaled, cholesky, cholesky_inverse, cholesky_solve, combine, dot, submatrix
from covadj_core.kernel.compiler import compiled
from covadj_core.kernel.glm import GAUSSIAN, POISSON
from covadj_core.kernel.stepwise_fits import Model, Problem, twice_divergence

# A drop is refitted unless it loses even with a likelihood ratio of only this share of its Wald statistic.
_WALD_SHARE = 0.4
# One large count in a rare level gives a Wald statistic far above its likelihood ratio.
_POISSON_WALD_SHARE = 0.15
# A model's covariance is from before its last Newton step, and so a few thousandths off.
_SLACK = 1.02


@compiled
def covariance_of(problem: Problem, model: Model) -> Floats:
    """Of the coefficients. Empty if the model has none that can be trusted."""
    is_separated = problem.is_binary and model.criterion <= problem.penalty * len(model.basis) + 1e-9
    if is_separated or not model.converged:
        return np.empty((0, 0))
    for j in range(len(model.basis)):
        if model.factor[j, j] == 0:
            return np.empty((0, 0))
    return cholesky_inverse(model.factor)


@compiled
def screen_drops(problem: Problem, model: Model, covariance: Floats, bounds: Floats) -> None:
    """Raise each drop's bound to a criterion that it can hardly beat. The model must have full rank.

    Near separation a Wald statistic tends to zero, so it rules none of those terms out.
    """
    size, rows, term_of = len(model.basis), len(problem.y), problem.term_of
    start = 1
    while start < size:
        term, stop = term_of[model.basis[start]], start + 1
        while stop < size and term_of[model.basis[stop]] == term:
            stop += 1
        if stop == start + 1:  # the common case, without temporary arrays
            wald = model.coefficients[start] ** 2 / covariance[start, start]
        else:
            wald = dot(_pulls(model.coefficients, covariance, start, stop), model.coefficients[start:stop])
        loss = (_POISSON_WALD_SHARE if problem.family == POISSON else _WALD_SHARE) * wald
        if problem.family == GAUSSIAN:  # here the Wald statistic gives the loss exactly
            unexplained = np.exp((model.criterion - problem.penalty * size) / rows)
            loss = 0.999 * rows * np.log1p(wald / (rows * unexplained)) if unexplained > 1e-9 else 0
        bounds[term] = max(bounds[term], model.criterion + loss - problem.penalty * (stop - start) - 1e-4)
        start = stop


@compiled
def guess_without(problem: Problem, model: Model, covariance: Floats, term: int) -> Floats:
    """The coefficients after one Newton step that sets the term's to zero."""
    guess, start, stop = model.coefficients.copy(), 0, 0
    for j in range(len(covariance)):
        if problem.term_of[model.basis[j]] == term:
            start, stop = start or j, j + 1
    if stop:
        pulls = _pulls(model.coefficients, covariance, start, stop)
        for j in range(start, stop):
            for k in range(len(guess)):
                guess[k] -= pulls[j - start] * covariance[j, k]
    return guess


@compiled
def least_loss(problem: Problem, model: Model, guess: Floats, score: Floats, weights: Floats) -> float:
    """The least that a drop adds to the deviance, from `guess_without` and the model's `rows_at`.

    The means that the guess predicts to first order solve the smaller model's score equations. So by duality the
    loss is at least twice the Wald statistic, less twice their divergence from the present ones.
    """
    step = guess.copy()
    add_scaled(step, -1.0, model.coefficients)
    moves, wald = combine(problem.z, model.basis, step), 0.0
    for i in range(len(moves)):
        wald += weights[i] * moves[i] * moves[i]
    return 2 * wald - _SLACK * twice_divergence(moves, weights, score, problem.y, problem.family) - 1e-4


@compiled
def _pulls(coefficients: Floats, covariance: Floats, start: int, stop: int) -> Floats:
    if stop == start + 1:
        return np.full(1, coefficients[start] / covariance[start, start])
    own = submatrix(covariance, np.arange(start, stop))
    return cholesky_solve(cholesky(own, 1e-12), coefficients[start:stop])
