"""The models that a stepwise search compares: their columns, and their fits."""

from typing import NamedTuple

import numpy as np

from covadj_core.base.arrays import Bools, Floats, Ints
from covadj_core.kernel.algebra import ALIASED, cholesky, cholesky_solve, combine, dot, gram, kept_of, submatrix
from covadj_core.kernel.compiler import compiled
from covadj_core.kernel.glm import GAUSSIAN, NOT_CONVERGED, POISSON, evaluate, newton, null_start

INTERCEPT, REDUNDANT = -1, -2
# A model that leaves less of the variance than this fits exactly.
LEAST_UNEXPLAINED = 1e-12
# Candidates need only their deviance, which converges much faster than their coefficients.
_PRECISION = 3e-3
# A warm start that is this much worse than its parent may predict some row wrongly with near certainty.
_BAD_START = 20.0


class Problem(NamedTuple):
    z: Floats
    products: Floats
    """The cross-products of `z`. Empty in a forward search of wide data, which needs few of them."""
    with_y: Floats
    term_of: Ints
    """Each row of `z`'s term, or INTERCEPT, or REDUNDANT for a row that can never add anything."""
    y: Floats
    family: int
    is_binary: bool
    """Whether `y` is binomial and has no fractions, so that a separated fit has no deviance."""
    ones: Floats
    zeros: Floats
    penalty: float


class Model(NamedTuple):
    criterion: float
    basis: Ints
    coefficients: Floats
    factor: Floats
    """Of the information matrix. It means nothing if the model separates the outcomes completely."""
    converged: bool


@compiled
def columns_of(term_of: Ints, chosen: Bools) -> Ints:
    columns = np.empty(len(term_of), dtype=np.int64)
    count = 0
    for j in range(len(term_of)):
        if term_of[j] == INTERCEPT or (term_of[j] >= 0 and chosen[term_of[j]]):
            columns[count] = j
            count += 1
    return columns[:count]


@compiled
def products_of(problem: Problem, columns: Ints) -> Floats:
    return submatrix(problem.products, columns) if len(problem.products) else gram(problem.z, columns, problem.ones)


@compiled
def basis_of(problem: Problem, chosen: Bools) -> Ints:
    """The chosen terms' columns that earlier ones do not explain."""
    columns = columns_of(problem.term_of, chosen)
    return kept_of(columns, cholesky(products_of(problem, columns), ALIASED))


@compiled
def refit(problem: Problem, basis: Ints, parent: Model, guess: Floats, to_beat: float) -> Model:
    """Fit from a guess at the parent's coefficients where there is one and it is safe, and else from nothing.

    A fit that cannot reach `to_beat` may end early, with a criterion that it cannot beat.
    """
    z, _, _, _, y, family, is_binary, ones, zeros, penalty = problem
    price = penalty * len(basis)
    if family == GAUSSIAN:
        factor, with_y = cholesky(products_of(problem, basis), 0.0), np.empty(len(basis))
        for j in range(len(basis)):
            with_y[j] = problem.with_y[basis[j]]
        coefficients = cholesky_solve(factor, with_y)
        unexplained = max(1 - dot(coefficients, with_y) / len(y), LEAST_UNEXPLAINED)
        return Model(len(y) * np.log(unexplained) + price, basis, coefficients, factor, True)
    if len(guess):
        start = _carried_over(guess, parent.basis, basis)
        worst_start = parent.criterion - penalty * len(parent.basis) + _BAD_START
        deviance, status, factor = newton(
            z, basis, y, family, ones, zeros, start, _PRECISION, worst_start, to_beat - price, is_binary
        )
        if status != NOT_CONVERGED:
            return Model(deviance + price, basis, start, factor, True)
    start = null_start(len(basis), y, family, ones, zeros)
    deviance, status, factor = newton(
        z, basis, y, family, ones, zeros, start, _PRECISION, np.inf, to_beat - price, is_binary
    )
    return Model(deviance + price, basis, start, factor, status != NOT_CONVERGED)


@compiled
def _carried_over(coefficients: Floats, old_basis: Ints, basis: Ints) -> Floats:
    carried, k = np.zeros(len(basis)), 0
    for j in range(len(basis)):  # both bases are in rising order
        while k < len(old_basis) - 1 and old_basis[k] < basis[j]:
            k += 1
        if old_basis[k] == basis[j]:
            carried[j] = coefficients[k]
    return carried


@compiled
def rows_at(problem: Problem, model: Model) -> tuple[float, Floats, Floats]:
    """The model's deviance, and each row's residual and variance."""
    score, weights = np.empty(len(problem.y)), np.empty(len(problem.y))
    linear = combine(problem.z, model.basis, model.coefficients)
    return evaluate(linear, problem.y, problem.family, problem.ones, score, weights), score, weights


@compiled
def twice_divergence(moves: Floats, weights: Floats, score: Floats, y: Floats, family: int) -> float:
    """A ceiling on twice the Kullback-Leibler divergence of the means after `moves`, taken to first order.

    The moves are of the linear predictor. It is infinite if one of those means is impossible.
    """
    total, impossible = 0.0, 0
    for i in range(len(y)):
        move, mean = moves[i], y[i] - score[i]
        # The share of the way to its limit, 0 or 1, that the mean goes.
        share = max(-move, 0.0) if family == POISSON else max(-move * (1 - mean), move * mean)
        impossible += share > 1
        total += weights[i] * move * move * (1 + share)
    return np.inf if impossible else total
