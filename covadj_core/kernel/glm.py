"""Maximum likelihood for a canonical GLM, by Newton's method with step halving."""

from typing import NamedTuple

import numpy as np

from covadj_core.base.arrays import Bools, Floats, Ints
from covadj_core.codes import Code
from covadj_core.kernel.algebra import (
    ALIASED,
    add_scaled,
    back_solve,
    by_column,
    cholesky,
    cholesky_solve,
    combine,
    dot,
    gram,
    kept_of,
    project,
    standardize,
)
from covadj_core.kernel.compiler import compiled
from covadj_core.notes import FitWarning

GAUSSIAN, BINOMIAL, POISSON = 0, 1, 2
FAMILIES = {"gaussian": GAUSSIAN, "binomial": BINOMIAL, "poisson": POISSON}
CONVERGED, SEPARATED, NOT_CONVERGED = 0, 1, 2
SEPARATION = (
    "separation: the terms predict some outcomes perfectly, so some predictions are 0, or a probability of 1, which "
    "may cost precision or flatter it; merge rare levels, use fewer terms, or use the lasso"
)
_NOT_CONVERGED = "the fit did not converge, so its predictions may be poor; use fewer terms, or the lasso"
WARNINGS: dict[int, tuple[str, ...]] = {
    CONVERGED: (),
    SEPARATED: (FitWarning.of(Code.SEPARATION, SEPARATION),),
    NOT_CONVERGED: (FitWarning.of(Code.NOT_CONVERGED, _NOT_CONVERGED),),
}

_TOLERANCE = 1e-10
_MOST_STEPS = 60
_ABSENT = np.empty(0)
PRECISION = 1e-4
# Under separation the information has no curvature in some direction. This stops repeated warm starts from drifting
# along it without end, and it does not move the solution.
_DAMPING = 1e-12
# A linear predictor this far from zero is on its side by more than rounding.
_CLEAR_MARGIN = 1e-3


class Solution(NamedTuple):
    intercept: float
    centre: Floats
    slopes: Floats
    independent: Bools
    """The used columns that earlier ones do not explain."""
    status: int


def solve(
    x: Floats, used: Bools, y: Floats, family: str, weights: Floats | None = None, offset: Floats | None = None
) -> Solution:
    """Fit an intercept and the used columns of `x`."""
    weights, offset = (_ABSENT if each is None else np.array(each, dtype=np.float64) for each in (weights, offset))
    return Solution(*_solve(by_column(x), used, np.array(y, dtype=np.float64), FAMILIES[family], weights, offset))


def rank(x: Floats) -> int:
    """The rank of `x` together with an intercept."""
    return _rank(by_column(x))


@compiled
def _rank(columns: Floats) -> int:
    z = standardize(columns, np.arange(len(columns)))[0]
    everything = np.arange(len(z))
    return len(kept_of(everything, cholesky(gram(z, everything, np.ones(z.shape[1])), ALIASED)))


@compiled
def _decay(distance: float) -> float:
    """exp(−distance), to 14 digits up to 40. Unlike the library's exp, this vectorizes."""
    t = min(distance, 40.0) * (-1 / 128)
    high = 1 / 5040 + t * (1 / 40320 + t * (1 / 362880 + t * (1 / 3628800 + t * (1 / 39916800 + t / 479001600))))
    value = 1 + t * (1 + t * (1 / 2 + t * (1 / 6 + t * (1 / 24 + t * (1 / 120 + t * (1 / 720 + t * high))))))
    for _ in range(7):
        value *= value
    return value


@compiled
def evaluate(linear: Floats, y: Floats, family: int, weights: Floats, score: Floats, curvature: Floats) -> float:
    """The deviance at `linear`. Fills each row's weighted residual and weighted variance."""
    deviance = 0.0
    if family == GAUSSIAN:
        for i in range(len(y)):
            score[i] = weights[i] * (y[i] - linear[i])
            curvature[i] = weights[i]
            deviance += score[i] * (y[i] - linear[i])
        return deviance
    if family == POISSON:
        for i in range(len(y)):
            mean = np.exp(min(linear[i], 200.0))
            score[i] = weights[i] * (y[i] - mean)
            curvature[i] = weights[i] * mean
            deviance += weights[i] * (y[i] * (np.log(y[i]) - min(linear[i], 200.0)) if y[i] > 0 else 0.0) - score[i]
        return 2 * deviance
    weighted = 0.0
    for i in range(len(y)):
        curvature[i] = _decay(abs(linear[i]))  # the odds of the less likely outcome, for now
        weighted += abs(weights[i] - 1)
    if weighted > 0:
        for i in range(len(y)):
            deviance += weights[i] * np.log1p(curvature[i])
    else:  # one logarithm serves as many rows as a product can hold
        for start in range(0, len(y), 1000):
            product, block = 1.0, curvature[start : start + 1000]
            for i in range(len(block)):
                product *= 1 + block[i]
            deviance += np.log(product)
    for i in range(len(y)):
        smaller = curvature[i] / (1 + curvature[i])
        # Written from the nearer end, so that a probability close to 1 keeps its digits.
        positive = 1.0 if linear[i] > 0 else 0.0
        distance = y[i] - positive
        score[i] = weights[i] * (distance + (2 * positive - 1) * smaller)
        curvature[i] = weights[i] * smaller * (1 - smaller)
        deviance -= weights[i] * distance * linear[i]
    return 2 * deviance


@compiled
def newton(
    z: Floats,
    basis: Ints,
    y: Floats,
    family: int,
    weights: Floats,
    offset: Floats,
    coefficients: Floats,
    precision: float,
    worst_start: float,
    to_beat: float,
    ends_at_separation: bool,
) -> tuple[float, int, Floats]:
    """Improve `coefficients` in place. Returns the deviance, the status and the last factor of the information.

    It ends after a step that moves no linear predictor by `precision`, which leaves an error of about its square.
    It gives up on a start whose deviance is above `worst_start`, and on a fit that is clearly not going to reach
    `to_beat`. For the latter it returns a deviance that the fit cannot beat.
    With `ends_at_separation`, coefficients that put every 0 and 1 on its own side are enough: the deviance tends to 0.
    """
    score, curvature, trial = np.empty(len(y)), np.empty(len(y)), np.empty(len(y))
    linear = combine(z, basis, coefficients)
    add_scaled(linear, 1.0, offset)
    deviance = evaluate(linear, y, family, weights, score, curvature)
    factor = np.empty((0, 0))
    if not deviance <= worst_start:
        return deviance, NOT_CONVERGED, factor
    for iteration in range(_MOST_STEPS):
        if ends_at_separation and _separates(linear, y):
            return 0.0, SEPARATED, factor
        if iteration == 0 or family != GAUSSIAN:
            information = gram(z, basis, curvature)
            for j in range(len(basis) if family != GAUSSIAN else 0):
                information[j, j] += _DAMPING
            factor = cholesky(information, 1e-15)
        gradient = project(z, basis, score)
        step = cholesky_solve(factor, gradient)
        gain, move = dot(gradient, step), combine(z, basis, step)
        unsettled = far = 0
        for i in range(len(move)):
            unsettled += abs(move[i]) >= precision
            far += abs(move[i]) >= 1
        if family == GAUSSIAN:  # one step is exact, and a second removes its rounding error
            done = iteration == 1
        else:
            done = unsettled == 0 or gain < _TOLERANCE * (deviance + 0.1)
            if not done and far == 0 and deviance - 2 * gain > to_beat:
                return deviance - 2 * gain, CONVERGED, factor
        if done:
            add_scaled(coefficients, 1.0, step)
            return deviance - gain, SEPARATED if family != GAUSSIAN and _diverges(move, linear) else CONVERGED, factor
        length, before = 1.0, deviance
        while True:
            for i in range(len(y)):
                trial[i] = linear[i] + length * move[i]
            deviance = evaluate(trial, y, family, weights, score, curvature)
            if deviance <= before or family == GAUSSIAN:
                break
            length /= 2
            if length < 1e-15:
                return before, SEPARATED if _diverges(move, linear) else NOT_CONVERGED, factor
        add_scaled(coefficients, length, step)
        linear, trial = trial, linear
    return deviance, NOT_CONVERGED, factor


@compiled
def _separates(linear: Floats, y: Floats) -> bool:
    for i in range(len(y)):  # noqa: SIM110 (numba compiles no generators)
        if (2 * y[i] - 1) * linear[i] < _CLEAR_MARGIN:
            return False
    return True


@compiled
def _diverges(move: Floats, linear: Floats) -> bool:
    """At a finite maximum the last step is tiny. Under separation it still pushes extreme rows further out."""
    for i in range(len(move)):  # noqa: SIM110 (numba compiles no generators)
        if abs(move[i]) > 0.1 and abs(linear[i]) > 10:
            return True
    return False


@compiled
def null_start(size: int, y: Floats, family: int, weights: Floats, offset: Floats) -> Floats:
    """Coefficients at which every row has about the mean response."""
    total = weights.sum()
    mean = dot(weights, y) / total
    if family == BINOMIAL:
        mean = min(max(mean, 1e-10), 1 - 1e-10)
        mean = np.log(mean / (1 - mean))
    elif family == POISSON:
        mean = np.log(max(mean, 1e-10))
    coefficients = np.zeros(size)
    coefficients[0] = mean - dot(weights, offset) / total
    if family == POISSON:  # exact, where the mean of widely spread logs would be far off
        coefficients[0] = mean - np.log(dot(weights, np.exp(offset)) / total)
    return coefficients


@compiled
def _shortest(coefficients: Floats, factor: Floats) -> None:
    """Among coefficients that fit equally well, move to those of least norm, which no column order affects."""
    directions = np.empty((len(coefficients), len(coefficients)))
    found = 0
    for j in range(len(coefficients)):
        if factor[j, j] == 0:
            direction = back_solve(factor, factor[j])
            direction[j] = -1.0
            for earlier in range(found):
                add_scaled(direction, -dot(directions[earlier], direction), directions[earlier])
            length = np.sqrt(dot(direction, direction))
            for k in range(len(direction)):
                directions[found, k] = direction[k] / length
            add_scaled(coefficients, -dot(directions[found], coefficients), directions[found])
            found += 1


@compiled
def _shortest_of_many(coefficients: Floats, factor: Floats, basis: Ints) -> Floats:
    """As `_shortest`, when most columns are aliased. The factor's columns span the coefficients of least norm."""
    directions, shortest = np.empty((len(basis), len(coefficients))), np.zeros(len(coefficients))
    for found in range(len(basis)):
        direction = directions[found]
        for k in range(len(direction)):
            direction[k] = factor[k, basis[found]]
        for _ in range(2):  # the second pass removes the rounding of the first
            for earlier in range(found):
                add_scaled(direction, -dot(directions[earlier], direction), directions[earlier])
        length = np.sqrt(dot(direction, direction))
        for k in range(len(direction)):
            direction[k] /= length
        add_scaled(shortest, dot(direction, coefficients), direction)
    return shortest


@compiled
def _solve(
    columns: Floats, is_used: Bools, y: Floats, family: int, weights: Floats, offset: Floats
) -> tuple[float, Floats, Floats, Bools, int]:
    weights, offset = weights if len(weights) else np.ones(len(y)), offset if len(offset) else np.zeros(len(y))
    used = np.flatnonzero(is_used)
    z, used_centre, inverse_scale = standardize(columns, used)
    everything = np.arange(len(z))
    factor = cholesky(gram(z, everything, weights), ALIASED)
    basis = kept_of(everything, factor)
    fitted = null_start(len(basis), y, family, weights, offset)
    _, status, _ = newton(z, basis, y, family, weights, offset, fitted, PRECISION, np.inf, np.inf, False)
    coefficients = np.zeros(len(z))
    for j in range(len(basis)):
        coefficients[basis[j]] = fitted[j]
    if 2 * len(basis) < len(z):
        coefficients = _shortest_of_many(coefficients, factor, basis)
    elif len(basis) < len(z):
        _shortest(coefficients, factor)
    centre, slopes = np.zeros(len(columns)), np.zeros(len(columns))
    independent = np.zeros(len(columns), dtype=np.bool_)
    for j in range(len(used)):
        centre[used[j]] = used_centre[j]
        slopes[used[j]] = coefficients[j + 1] * inverse_scale[j]
        independent[used[j]] = factor[j + 1, j + 1] > 0
    return coefficients[0], centre, slopes, independent, status
