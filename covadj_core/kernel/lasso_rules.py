"""What the two solvers of the lasso share: where a path starts, what it costs, and when it ends."""

import numpy as np

from covadj_core.base.arrays import Bools, Floats, Ints
from covadj_core.kernel.algebra import ALIASED, cholesky, gram, kept_of
from covadj_core.kernel.compiler import compiled
from covadj_core.kernel.glm import GAUSSIAN, PRECISION, newton, null_start

MOST_SWEEPS = 2000
MOST_STEPS = 50
MOST_HALVINGS = 30
# Below this share of the null deviance the data are separated, and the path stands still.
SATURATED = 1e-3


@compiled
def unpenalized(penalized: Bools) -> Ints:
    free, count = np.empty(len(penalized), dtype=np.int64), 0
    for j in range(len(penalized)):
        if not penalized[j]:
            free[count] = j
            count += 1
    return free[:count]


@compiled
def fit_unpenalized(z: Floats, free: Ints, size: int, y: Floats, family: int) -> tuple[Floats, int]:
    """All `size` coefficients at the start of a path, and the fit's status. `z` is the design of the `free` columns."""
    everything, ones, zeros = np.arange(len(z)), np.ones(len(y)), np.zeros(len(y))
    basis = kept_of(everything, cholesky(gram(z, everything, ones), ALIASED))
    fitted = null_start(len(basis), y, family, ones, zeros)
    _, status, _ = newton(z, basis, y, family, ones, zeros, fitted, PRECISION, np.inf, np.inf, False)
    coefficients = np.zeros(size)
    coefficients[0] = fitted[0]
    for j in range(1, len(basis)):
        coefficients[free[basis[j] - 1] + 1] = fitted[j]
    return coefficients, status


@compiled
def penalty_of(coefficients: Floats, limits: Floats) -> float:
    total = 0.0
    for j in range(len(limits)):
        total += limits[j] * abs(coefficients[j])
    return 2 * total


@compiled
def has_ended(index: int, before: float, deviance: float, null_deviance: float, family: int) -> bool:
    """glmnet's rules for ending a path that no longer changes."""
    stalled = before - deviance < 1e-5 * (null_deviance - deviance if family == GAUSSIAN else null_deviance)
    return index >= 4 and (stalled or deviance < SATURATED * null_deviance)
