"""The lasso path by coordinate descent on the residuals, for many columns.

It takes the steps of `lasso_narrow`, in the same order, so the two agree to rounding even where the solution is not
unique. It stores no Hessian, and a sweep costs only the nonzero entries of the columns that might move.
"""

from typing import NamedTuple

import numpy as np

from covadj_core.base.arrays import Bools, Floats, Ints
from covadj_core.kernel.algebra import add_scaled, standardize_column
from covadj_core.kernel.compiler import compiled
from covadj_core.kernel.glm import CONVERGED, GAUSSIAN, NOT_CONVERGED, evaluate
from covadj_core.kernel.lasso_rules import (
    MOST_HALVINGS,
    MOST_STEPS,
    MOST_SWEEPS,
    SATURATED,
    fit_unpenalized,
    has_ended,
    penalty_of,
    unpenalized,
)
from covadj_core.kernel.sparse import SparseDesign, combine_sparse, standardize_sparse


class _Point(NamedTuple):
    coefficients: Floats
    linear: Floats
    score: Floats
    curvature: Floats


class _Quadratic(NamedTuple):
    """The Hessian, as the rows' weights. A column's sums are found when a sweep first needs them."""

    weights: Floats
    weighted: Floats
    """The design's entries times their rows' weights."""
    totals: Floats
    """Each column's sum of those."""
    diagonal: Floats
    """Negative until it is known."""


class _Screen(NamedTuple):
    """Shows that a coefficient stays at zero, without reading its column.

    A standardized column's gradient changes by at most the residuals' `_distance` (Cauchy and Schwarz).
    """

    anchor: Floats
    """The residuals at the start of the latest sweep."""
    ceilings: Floats
    """No column's gradient at the anchor is larger than this."""


@compiled
def wide_path(
    columns: Floats,
    rows: Ints,
    penalized: Bools,
    y: Floats,
    family: int,
    grid: Floats,
    relative: bool,
    tolerance: float,
) -> tuple[Floats, Floats, Floats, Floats, Ints]:
    """The path on some `rows` of the columns. `y` has those rows only."""
    design, centre, inverse_scale = standardize_sparse(columns, rows)
    size, count, free = len(columns) + 1, len(y), unpenalized(penalized)
    coefficients, start_status = fit_unpenalized(_full_design(columns, free, rows), free, size, y, family)
    point = _Point(coefficients, combine_sparse(design, coefficients, count), np.empty(count), np.empty(count))
    deviance = null_deviance = evaluate(point.linear, y, family, np.ones(count), point.score, point.curvature)
    quadratic = _Quadratic(np.empty(count), np.empty(len(design.entries)), np.empty(size), np.empty(size))
    _reweigh(quadratic, point.curvature)
    screen = _Screen(point.score.copy(), _gradient_sizes(design, point.score))
    scale = 1.0
    if relative:
        scale = 0.0
        for j in range(1, size):
            if penalized[j - 1]:
                scale = max(scale, screen.ceilings[j] / count * (1 + 1e-9))
    tolerance *= null_deviance
    penalties, limits = np.empty(len(grid)), np.zeros(size)
    intercepts, slopes = np.empty(len(grid)), np.empty((len(grid), size - 1))
    statuses = np.full(len(grid), start_status)
    length = len(grid)
    for index in range(len(grid)):
        penalties[index] = scale * grid[index]
        for j in range(1, size):
            limits[j] = count * penalties[index] if penalized[j - 1] else 0.0
        before, converged = deviance, True
        if family == GAUSSIAN or deviance > SATURATED * null_deviance:
            deviance, converged = _solve(design, y, family, point, quadratic, screen, limits, deviance, tolerance)
        if not converged and start_status == CONVERGED:
            statuses[index] = NOT_CONVERGED
        intercepts[index] = coefficients[0]
        for j in range(1, size):
            slopes[index, j - 1] = coefficients[j] * inverse_scale[j - 1]
        if relative and (scale == 0 or has_ended(index, before, deviance, null_deviance, family)):
            length = index + 1
            break
    return penalties[:length], intercepts[:length], centre, slopes[:length], statuses[:length]


@compiled
def _full_design(columns: Floats, used: Ints, rows: Ints) -> Floats:
    z, column = np.empty((len(used) + 1, len(rows))), np.empty(len(rows))
    for i in range(len(rows)):
        z[0, i] = 1.0
    for j in range(len(used)):
        for i in range(len(rows)):
            column[i] = columns[used[j], rows[i]]
        standardize_column(column, z[j + 1])
    return z


@compiled
def _gradient_sizes(design: SparseDesign, score: Floats) -> Floats:
    starts, entries, row_of, offsets = design
    sizes, total = np.empty(len(offsets)), score.sum()
    for j in range(len(offsets)):
        start, stop, gradient = starts[j], starts[j + 1], -offsets[j] * total
        for k in range(start, stop):
            gradient += entries[k] * score[k - start if stop - start == len(score) else row_of[k]]
        sizes[j] = abs(gradient)
    return sizes


@compiled
def _reweigh(quadratic: _Quadratic, curvature: Floats) -> None:
    for i in range(len(curvature)):
        quadratic.weights[i] = curvature[i]
    for j in range(len(quadratic.diagonal)):
        quadratic.diagonal[j] = -1.0


@compiled
def _solve(
    design: SparseDesign,
    y: Floats,
    family: int,
    point: _Point,
    quadratic: _Quadratic,
    screen: _Screen,
    limits: Floats,
    deviance: float,
    tolerance: float,
) -> tuple[float, bool]:
    """Move `point` to one penalty's solution by proximal Newton steps. Returns its deviance, and if it converged."""
    coefficients, linear, score, curvature = point
    ones = np.ones(len(y))
    for iteration in range(MOST_STEPS):
        trial = coefficients.copy()
        converged = _descend(design, quadratic, screen, score.copy(), trial, limits, tolerance)
        step = trial.copy()
        add_scaled(step, -1.0, coefficients)
        move, size = combine_sparse(design, step, len(y)), 0.0
        for i in range(len(y)):
            size += quadratic.weights[i] * move[i] * move[i]
        if family != GAUSSIAN and size <= tolerance:
            return deviance, True
        objective, length = deviance + penalty_of(coefficients, limits), 1.0
        add_scaled(linear, length, move)
        for _ in range(MOST_HALVINGS):
            deviance = evaluate(linear, y, family, ones, score, curvature)
            if family == GAUSSIAN or deviance + penalty_of(trial, limits) <= objective + tolerance:
                break
            length /= 2
            add_scaled(linear, -length, move)
            for j in range(len(trial)):
                trial[j] = (trial[j] + coefficients[j]) / 2
        for j in range(len(trial)):
            coefficients[j] = trial[j]
        if family == GAUSSIAN:  # the quadratic is the objective itself
            return deviance, converged
        if iteration >= 1:
            _reweigh(quadratic, curvature)
    return deviance, False


@compiled
def _descend(
    design: SparseDesign,
    quadratic: _Quadratic,
    screen: _Screen,
    residuals: Floats,
    coefficients: Floats,
    limits: Floats,
    tolerance: float,
) -> bool:
    """Minimize the penalized quadratic in place, from its weighted `residuals`. Returns whether it converged.

    A sparse column's offset would touch every row, so the true residuals are `residuals` + `shift` × weights.
    """
    starts, entries, row_of, offsets = design
    weights, weighted, totals, diagonal = quadratic
    anchor, ceilings = screen
    rows, shift, total_residual, total_weight = len(residuals), 0.0, residuals.sum(), weights.sum()
    for _ in range(MOST_SWEEPS):
        _move_anchor(screen, residuals, shift, weights)
        largest, distance, has_moved = 0.0, 0.0, False
        for j in range(len(coefficients)):
            start, stop = starts[j], starts[j + 1]
            is_full = stop - start == rows
            # Reading a sparse column is cheaper than screening it.
            is_screened = is_full and coefficients[j] == 0
            if is_screened:
                if has_moved:
                    distance, has_moved = _distance(anchor, residuals, shift, weights), False
                if ceilings[j] + distance < limits[j]:
                    continue
            if diagonal[j] < 0:
                _weigh_column(design, quadratic, j, total_weight)
            product = 0.0
            if is_full:
                for i in range(stop - start):
                    product += entries[start + i] * residuals[i]
            else:
                for k in range(start, stop):
                    product += entries[k] * residuals[row_of[k]]
            gradient = product + shift * totals[j] - offsets[j] * total_residual
            ceilings[j] = abs(gradient) + distance if is_screened else np.inf
            pull = gradient + diagonal[j] * coefficients[j]
            if diagonal[j] == 0 or (coefficients[j] == 0 and abs(pull) <= limits[j]):
                continue
            new = np.copysign(max(abs(pull) - limits[j], 0.0), pull) / diagonal[j]
            change, coefficients[j], has_moved = new - coefficients[j], new, True
            if is_full:
                for i in range(stop - start):
                    residuals[i] -= change * weighted[start + i]
            else:
                for k in range(start, stop):
                    residuals[row_of[k]] -= change * weighted[k]
            shift += change * offsets[j]
            total_residual -= change * (totals[j] - offsets[j] * total_weight)
            largest = max(largest, diagonal[j] * change * change)
        if largest <= tolerance:
            return True
    return False


@compiled
def _weigh_column(design: SparseDesign, quadratic: _Quadratic, j: int, total_weight: float) -> None:
    starts, entries, row_of, offsets = design
    weights, weighted, totals, diagonal = quadratic
    start, stop, total, squares = starts[j], starts[j + 1], 0.0, 0.0
    if stop - start == len(weights):
        for i in range(stop - start):
            weighted[start + i] = entries[start + i] * weights[i]
    else:
        for k in range(start, stop):
            weighted[k] = entries[k] * weights[row_of[k]]
    for k in range(start, stop):
        total += weighted[k]
        squares += weighted[k] * entries[k]
    totals[j] = total
    diagonal[j] = max(squares - offsets[j] * (2 * total - offsets[j] * total_weight), 0.0)


@compiled
def _distance(anchor: Floats, residuals: Floats, shift: float, weights: Floats) -> float:
    """From the anchor to the true residuals, times the length of a standardized column."""
    squares = 0.0
    for i in range(len(anchor)):
        gap = residuals[i] + shift * weights[i] - anchor[i]
        squares += gap * gap
    return np.sqrt(len(anchor) * squares)


@compiled
def _move_anchor(screen: _Screen, residuals: Floats, shift: float, weights: Floats) -> None:
    anchor, ceilings = screen
    distance = _distance(anchor, residuals, shift, weights)
    for j in range(len(ceilings)):
        ceilings[j] += distance
    for i in range(len(anchor)):
        anchor[i] = residuals[i] + shift * weights[i]
