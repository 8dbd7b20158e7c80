"""The lasso path by coordinate descent on a stored Hessian, which is fastest for few columns."""

import numpy as np

from covadj_core.base.arrays import Bools, Floats, Ints
from covadj_core.kernel.algebra import combine, gram, project, standardize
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


@compiled
def _descend(hessian: Floats, gradient: Floats, coefficients: Floats, limits: Floats, tolerance: float) -> bool:
    """Minimize the penalized quadratic in place, keeping `gradient` up to date. Returns whether it converged."""
    size = len(coefficients)
    for _ in range(MOST_SWEEPS):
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
def narrow_path(
    columns: Floats, penalized: Bools, y: Floats, family: int, grid: Floats, relative: bool, tolerance: float
) -> tuple[Floats, Floats, Floats, Floats, Ints]:
    rows = len(y)
    z, centre, inverse_scale = standardize(columns, np.arange(len(columns)))
    size, ones = len(z), np.ones(rows)
    everything, free = np.arange(size), unpenalized(penalized)
    coefficients, start_status = fit_unpenalized(standardize(columns, free)[0], free, size, y, family)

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
        elif deviance > SATURATED * null_deviance:
            deviance, converged, gradient, hessian = _proximal_newton(
                z, y, family, ones, coefficients, limits, deviance, gradient, hessian, tolerance
            )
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
    for iteration in range(MOST_STEPS):
        trial, remaining = coefficients.copy(), gradient.copy()
        _descend(hessian, remaining, trial, limits, tolerance)
        size = 0.0
        for j in range(len(trial)):
            size += (trial[j] - coefficients[j]) * (gradient[j] - remaining[j])
        if size <= tolerance:
            return deviance, True, gradient, hessian
        objective = deviance + penalty_of(coefficients, limits)
        for _ in range(MOST_HALVINGS):
            deviance = evaluate(combine(z, everything, trial), y, family, ones, score, curvature)
            if deviance + penalty_of(trial, limits) <= objective + tolerance:
                break
            for j in range(len(trial)):
                trial[j] = (trial[j] + coefficients[j]) / 2
        for j in range(len(trial)):
            coefficients[j] = trial[j]
        gradient = project(z, everything, score)
        if iteration >= 1:
            hessian = gram(z, everything, curvature)
    return deviance, False, gradient, hessian
