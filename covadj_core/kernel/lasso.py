"""The lasso path for canonical GLMs, by coordinate descent on a quadratic model with warm starts.

The objective is glmnet's: deviance / 2n + penalty × Σ |coefficient|, on columns scaled to unit variance.
"""

from typing import NamedTuple

import numpy as np

from covadj_core.base.arrays import Bools, Floats, Ints
from covadj_core.kernel.algebra import (
    ALIASED,
    by_column,
    cholesky,
    combine,
    gram,
    kept_of,
    project,
    standardize,
)
from covadj_core.kernel.compiler import compiled
from covadj_core.kernel.glm import CONVERGED, FAMILIES, GAUSSIAN, NOT_CONVERGED, PRECISION, evaluate, newton, null_start

TOLERANCE = 1e-8
_MOST_SWEEPS = 2000
_MOST_STEPS = 50


class Path(NamedTuple):
    penalties: Floats
    intercepts: Floats
    """The linear predictor at `centre`, by penalty."""
    centre: Floats
    slopes: Floats
    """By penalty and column."""
    statuses: Ints


def path(
    x: Floats,
    penalized: Bools,
    y: Floats,
    family: str,
    penalties: Floats | int = 100,
    tolerance: float = TOLERANCE,
    smallest: float | None = None,
) -> Path:
    """Fit the given falling penalties, or up to that number of them, from the one that keeps nothing.

    `smallest` ends the latter path at that share of its first penalty, with the usual spacing.
    """
    if isinstance(penalties, int):
        usual = 1e-4 if len(x) > x.shape[1] else 1e-2
        count = penalties if smallest is None else max(round(penalties * np.log(smallest) / np.log(1e-4)), 2)
        grid, relative = np.geomspace(1, smallest or usual, count), True
    else:
        grid, relative = np.array(penalties, dtype=np.float64), False
    response = np.array(y, dtype=np.float64)
    return Path(*_path(by_column(x), np.array(penalized), response, FAMILIES[family], grid, relative, tolerance))


def cross_validate(
    x: Floats, penalized: Bools, y: Floats, family: str, penalties: Floats, fold: Ints
) -> tuple[Floats, list[Path]]:
    """The mean held-out deviance, by fold and penalty; and the path that left each fold out."""
    losses, paths = np.empty((fold.max() + 1, len(penalties))), []
    for held_out in range(len(losses)):
        inside = fold != held_out
        fitted = path(x.T[:, inside].T, penalized, y[inside], family, penalties)
        paths.append(fitted)
        linear = fitted.slopes @ (x[~inside] - fitted.centre).T + fitted.intercepts[:, None]
        if family == "binomial":
            # glmnet's limit, which stops one confident mistake from deciding the choice.
            against = np.clip(linear * (1 - 2 * y[~inside]), -11.512915, 11.512915)
            losses[held_out] = 2 * np.log1p(np.exp(against)).mean(axis=1)
        elif family == "poisson":
            counts, linear = y[~inside], np.minimum(linear, 200)
            saturated = counts * (np.log(np.maximum(counts, 1e-300)) - 1)
            losses[held_out] = 2 * (saturated - counts * linear + np.exp(linear)).mean(axis=1)
        else:
            losses[held_out] = ((y[~inside] - linear) ** 2).mean(axis=1)
    return losses, paths


@compiled
def _descend(hessian: Floats, gradient: Floats, coefficients: Floats, limits: Floats, tolerance: float) -> bool:
    """Minimize the penalized quadratic in place, keeping `gradient` up to date. Returns whether it converged."""
    size = len(coefficients)
    for _ in range(_MOST_SWEEPS):
        largest = 0.0
        for j in range(size):
            curvature = hessian[j, j]
            if curvature > 0:
                pull = gradient[j] + curvature * coefficients[j]
                new = np.copysign(max(abs(pull) - limits[j], 0.0), pull) / curvature
                change = new - coefficients[j]
                if change != 0:
                    coefficients[j] = new
                    for k in range(size):
                        gradient[k] -= change * hessian[j, k]
                    largest = max(largest, curvature * change * change)
        if largest <= tolerance:
            return True
    return False


@compiled
def _penalty(coefficients: Floats, limits: Floats) -> float:
    total = 0.0
    for j in range(len(limits)):
        total += limits[j] * abs(coefficients[j])
    return 2 * total


@compiled
def _path(
    columns: Floats, penalized: Bools, y: Floats, family: int, grid: Floats, relative: bool, tolerance: float
) -> tuple[Floats, Floats, Floats, Floats, Ints]:
    rows = len(y)
    z, centre, inverse_scale = standardize(columns, np.arange(len(columns)))
    size, ones, zeros = len(z), np.ones(rows), np.zeros(rows)
    everything, free = np.arange(size), np.zeros(size, dtype=np.int64)
    count = 1
    for j in range(1, size):
        if not penalized[j - 1]:
            free[count] = j
            count += 1
    basis = kept_of(free[:count], cholesky(gram(z, free[:count], ones), ALIASED))
    start = null_start(len(basis), y, family, ones, zeros)
    _, start_status, _ = newton(z, basis, y, family, ones, zeros, start, PRECISION, np.inf, np.inf)
    coefficients = np.zeros(size)
    for j in range(len(basis)):
        coefficients[basis[j]] = start[j]

    score, curvature = np.empty(rows), np.empty(rows)
    deviance = null_deviance = evaluate(combine(z, everything, coefficients), y, family, ones, score, curvature)
    gradient, hessian = project(z, everything, score), gram(z, everything, curvature)
    scale = 1.0
    if relative:
        scale = 0.0
        for j in range(1, size):
            if penalized[j - 1]:
                scale = max(scale, abs(gradient[j]) / rows * (1 + 1e-9))
    tolerance *= null_deviance
    penalties, limits = np.empty(len(grid)), np.zeros(size)
    intercepts, slopes = np.empty(len(grid)), np.empty((len(grid), size - 1))
    statuses = np.full(len(grid), start_status)
    length = len(grid)
    for index in range(len(grid)):
        penalties[index] = scale * grid[index]
        for j in range(1, size):
            limits[j] = rows * penalties[index] if penalized[j - 1] else 0.0
        before, converged = deviance, True
        if family == GAUSSIAN:  # the quadratic is the objective itself
            old, old_gradient = coefficients.copy(), gradient.copy()
            converged = _descend(hessian, gradient, coefficients, limits, tolerance)
            for j in range(size):
                deviance -= (coefficients[j] - old[j]) * (old_gradient[j] + gradient[j])
        elif deviance > 1e-3 * null_deviance:  # past that the data are separated, and the path stands still
            deviance, converged, gradient, hessian = _proximal_newton(
                z, y, family, ones, coefficients, limits, deviance, gradient, hessian, tolerance
            )
        if not converged and start_status == CONVERGED:
            statuses[index] = NOT_CONVERGED
        intercepts[index] = coefficients[0]
        for j in range(1, size):
            slopes[index, j - 1] = coefficients[j] * inverse_scale[j - 1]
        # glmnet's rules for ending a path that no longer changes.
        stalled = before - deviance < 1e-5 * (null_deviance - deviance if family == GAUSSIAN else null_deviance)
        if relative and (scale == 0 or (index >= 4 and (stalled or deviance < 1e-3 * null_deviance))):
            length = index + 1
            break
    return penalties[:length], intercepts[:length], centre, slopes[:length], statuses[:length]


@compiled
def _proximal_newton(
    z: Floats,
    y: Floats,
    family: int,
    ones: Floats,
    coefficients: Floats,
    limits: Floats,
    deviance: float,
    gradient: Floats,
    hessian: Floats,
    tolerance: float,
) -> tuple[float, bool, Floats, Floats]:
    """Solve for one penalty in place. The gradient is always exact, so the costly Hessian may be an old one."""
    everything = np.arange(len(z))
    score, curvature = np.empty(len(y)), np.empty(len(y))
    for iteration in range(_MOST_STEPS):
        trial, remaining = coefficients.copy(), gradient.copy()
        _descend(hessian, remaining, trial, limits, tolerance)
        size = 0.0
        for j in range(len(trial)):
            size += (trial[j] - coefficients[j]) * (gradient[j] - remaining[j])
        if size <= tolerance:
            return deviance, True, gradient, hessian
        objective = deviance + _penalty(coefficients, limits)
        for _ in range(30):
            deviance = evaluate(combine(z, everything, trial), y, family, ones, score, curvature)
            if deviance + _penalty(trial, limits) <= objective + tolerance:
                break
            for j in range(len(trial)):
                trial[j] = (trial[j] + coefficients[j]) / 2
        for j in range(len(trial)):
            coefficients[j] = trial[j]
        gradient = project(z, everything, score)
        if iteration >= 1:
            hessian = gram(z, everything, curvature)
    return deviance, False, gradient, hessian
