"""Screen a stepwise search's additions: a criterion that each cannot beat, at far less than the cost of its fit."""

from typing import NamedTuple

import numpy as np

from covadj_core.base.arrays import Bools, Floats, Ints
from covadj_core.kernel.algebra import ALIASED, add_scaled, cholesky, dot, forward_solve, project
from covadj_core.kernel.compiler import compiled
from covadj_core.kernel.glm import GAUSSIAN
from covadj_core.kernel.stepwise_fits import LEAST_UNEXPLAINED, Model, Problem, products_of, rows_at, twice_divergence

# With less of its variance left than this, rounding could spoil a column's bound, so its term is fitted instead.
_NEARLY_ALIASED = 1e-6
# Bounds allow this much more than the gain that they find.
_SLACK = 1.001


class Sweep(NamedTuple):
    """For least squares: every column and `y`, less what the swept columns explain. An addition only updates it."""

    is_swept: Bools
    loadings: Floats
    """By swept column, in the order of sweeping: all columns' products with the direction that it added."""
    squares: Floats
    with_y: Floats


def empty_sweep(columns: int, rows: int) -> Sweep:
    size = columns + 1
    return Sweep(np.zeros(size, dtype=np.bool_), np.empty((min(size, rows), size)), np.empty(size), np.empty(size))


@compiled
def screen_additions(problem: Problem, model: Model, sweep: Sweep, wanted: Bools, bounds: Floats) -> None:
    """Raise the bounds of the wanted terms, which the model lacks."""
    columns, ends = _columns_by_term(problem.term_of, wanted)
    if problem.family == GAUSSIAN:
        _screen_least_squares(problem, model, sweep, columns, ends, bounds)
    else:
        _screen_likelihood(problem, model, columns, ends, bounds)


@compiled
def _columns_by_term(term_of: Ints, wanted: Bools) -> tuple[Ints, Ints]:
    """The wanted terms' columns. Term t's lie from ends[t] to ends[t + 1]."""
    columns, ends = np.empty(len(term_of), dtype=np.int64), np.zeros(len(wanted) + 1, dtype=np.int64)
    count = 0
    for j in range(len(term_of)):
        if term_of[j] >= 0 and wanted[term_of[j]]:
            columns[count] = j
            count += 1
            ends[term_of[j] + 1] = count
    for term in range(len(wanted)):
        ends[term + 1] = max(ends[term + 1], ends[term])
    return columns, ends


@compiled
def _screen_least_squares(
    problem: Problem, model: Model, sweep: Sweep, columns: Ints, ends: Ints, bounds: Floats
) -> None:
    rows, rank = len(problem.y), len(model.basis)
    if not _sweep_out(problem, sweep, model.basis):
        return
    unexplained = np.exp((model.criterion - problem.penalty * rank) / rows)
    for term in range(len(bounds)):
        width, gain = ends[term + 1] - ends[term], np.nan
        if width > 1:
            gain = _joint_gain(problem, sweep, rank, columns[ends[term] : ends[term + 1]])
        elif width == 1 and sweep.squares[columns[ends[term]]] > _NEARLY_ALIASED * rows:
            gain = sweep.with_y[columns[ends[term]]] ** 2 / sweep.squares[columns[ends[term]]]
        if not np.isnan(gain):
            left = max(unexplained - _SLACK * gain / rows - 10 * LEAST_UNEXPLAINED, LEAST_UNEXPLAINED)
            bounds[term] = rows * np.log(left) + problem.penalty * (rank + width) - 1e-4


@compiled
def _sweep_out(problem: Problem, sweep: Sweep, basis: Ints) -> bool:
    """Make the basis the swept columns. Returns false if it is too nearly collinear for that."""
    is_swept, loadings, squares, with_y = sweep
    size, rows, count, shared = len(is_swept), len(problem.y), 0, 0
    for j in range(size):
        count += is_swept[j]
    for column in basis:
        shared += is_swept[column]
    if count == 0 or shared < count:  # after a drop it starts again
        count = 0
        for j in range(size):
            is_swept[j], squares[j], with_y[j] = False, rows, problem.with_y[j]
    for column in basis:
        if is_swept[column]:
            continue
        if squares[column] <= _NEARLY_ALIASED * rows or count == len(loadings):
            return False
        if len(problem.products):
            products = problem.products[column].copy()
        else:
            products = project(problem.z, np.arange(size), problem.z[column])
        for earlier in range(count):
            add_scaled(products, -loadings[earlier, column], loadings[earlier])
        scale = 1 / np.sqrt(squares[column])
        y_loading = with_y[column] * scale
        for j in range(size):
            loadings[count, j] = products[j] * scale
            squares[j] -= loadings[count, j] ** 2
            with_y[j] -= loadings[count, j] * y_loading
        is_swept[column] = True
        count += 1
    return True


@compiled
def _joint_gain(problem: Problem, sweep: Sweep, rank: int, columns: Ints) -> float:
    """The fall in the residual sum of squares from adding the columns. NaN if any is nearly aliased."""
    products, with_y = products_of(problem, columns), np.empty(len(columns))
    for j in range(len(columns)):
        with_y[j] = sweep.with_y[columns[j]]
        for k in range(j + 1):
            for swept in range(rank):
                products[j, k] -= sweep.loadings[swept, columns[j]] * sweep.loadings[swept, columns[k]]
    factor = cholesky(products, 0.0)
    for j in range(len(columns)):
        if factor[j, j] ** 2 <= _NEARLY_ALIASED * len(problem.y):
            return np.nan
    explained = forward_solve(factor, with_y)
    return dot(explained, explained)


@compiled
def _screen_likelihood(problem: Problem, model: Model, columns: Ints, ends: Ints, bounds: Floats) -> None:
    """Take each addition's first Newton step, as a weighted regression that shares the model's part.

    The means that the step predicts to first order solve the larger model's score equations. So by duality the
    deviance falls by at most twice their divergence from the present ones.
    """
    z, y, rank, rows = problem.z, problem.y, len(model.basis), len(problem.y)
    deviance, score, weights = rows_at(problem, model)
    roots, residuals, moves = np.empty(rows), np.empty(rows), np.empty(rows)
    for i in range(rows):
        roots[i] = np.sqrt(weights[i])
        residuals[i] = score[i] / roots[i]
    widest = 0
    for term in range(len(bounds)):
        widest = max(widest, ends[term + 1] - ends[term])
    directions, shared = np.empty((rank + widest, rows)), np.zeros(rows)
    for k in range(rank):
        if not _add_direction(directions, k, z[model.basis[k]], roots, ALIASED):
            return
        add_scaled(shared, dot(directions[k], residuals), directions[k])
    for term in range(len(bounds)):
        width = ends[term + 1] - ends[term]
        if width == 0:
            continue
        fitted, count = shared.copy(), rank
        for column in columns[ends[term] : ends[term + 1]]:
            if _add_direction(directions, count, z[column], roots, _NEARLY_ALIASED):
                add_scaled(fitted, dot(directions[count], residuals), directions[count])
                count += 1
        if count == rank + width:
            for i in range(rows):
                moves[i] = fitted[i] / roots[i]
            bound = deviance - _SLACK * twice_divergence(moves, weights, score, y, problem.family)
            if bound > 0:
                bounds[term] = max(bounds[term], bound + problem.penalty * count - 1e-4)


@compiled
def _add_direction(directions: Floats, count: int, column: Floats, roots: Floats, tolerance: float) -> bool:
    """Fill row `count` with the weighted column, at right angles to the earlier rows and of unit length.

    Returns false if they explain the column.
    """
    new = directions[count]
    for i in range(len(new)):
        new[i] = column[i] * roots[i]
    before = dot(new, new)
    for earlier in range(count):
        overlap = 0.0
        for i in range(len(new)):
            overlap += directions[earlier, i] * new[i]
        for i in range(len(new)):
            new[i] -= overlap * directions[earlier, i]
    after = dot(new, new)
    if not after > tolerance * before:
        return False
    scale = 1 / np.sqrt(after)
    for i in range(len(new)):
        new[i] *= scale
    return True
