"""The lasso path for canonical GLMs, by coordinate descent on a quadratic model with warm starts.

The objective is glmnet's: deviance / 2n + penalty × Σ |coefficient|, on columns scaled to unit variance.
"""

from typing import NamedTuple

import numpy as np

from covadj_core.base.arrays import Bools, Floats, Ints
from covadj_core.kernel.algebra import by_column, project, standardize
from covadj_core.kernel.glm import FAMILIES
from covadj_core.kernel.lasso_narrow import narrow_path
from covadj_core.kernel.lasso_wide import wide_path

TOLERANCE = 1e-8
# Up to this many columns a Hessian is cheap, however few the rows.
_NARROW = 64
# Rebuilding a Hessian costs as much as a penalty's sweeps once it has this many entries for each nonzero of a row.
_HESSIAN_PER_NONZERO = 128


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
    problem = np.array(penalized), np.array(y, dtype=np.float64), FAMILIES[family], grid, relative, tolerance
    # Rounding decides whether a column's twin gets a slope of 0 or 1e-17, and so whether its term counts as selected.
    # One solver therefore takes all such paths. Cross-validation uses only predictions, so it is free to use either.
    if _is_wide(x, family) and not _has_twins(x):
        return Path(*wide_path(by_column(x), np.arange(len(x)), *problem))
    return Path(*narrow_path(by_column(x), *problem))


def _is_wide(x: Floats, family: str) -> bool:
    """Whether it is cheaper to do without the Hessian. Both solvers take the same steps."""
    rows, columns = x.shape
    if columns <= _NARROW:
        return False
    # Least squares builds its Hessian once, so only the sweeps count: over the Hessian, or over the nonzeros.
    weight = 4 if family == "gaussian" else min(1, _HESSIAN_PER_NONZERO / rows)
    return bool(columns**2 > weight * np.count_nonzero(x != 0))


def _has_twins(x: Floats) -> bool:
    """Whether two columns are equal once standardized, up to sign. A rare false alarm costs only time."""
    z, _, inverse_scale = standardize(by_column(x), np.arange(x.shape[1]))
    probe = np.random.default_rng(0).normal(size=len(x))
    signatures = np.sort(np.abs(project(z, np.flatnonzero(inverse_scale) + 1, probe)))
    return bool((np.diff(signatures) < 1e-10 * np.sqrt(len(x))).any())


def cross_validate(
    x: Floats, penalized: Bools, y: Floats, family: str, penalties: Floats, fold: Ints
) -> tuple[Floats, list[Path]]:
    """The mean held-out deviance, by fold and penalty; and the path that left each fold out."""
    losses, paths = np.empty((fold.max() + 1, len(penalties))), []
    columns = by_column(x) if _is_wide(x, family) else None
    for held_out in range(len(losses)):
        inside = fold != held_out
        problem = np.array(penalized), y[inside].astype(np.float64), FAMILIES[family], np.array(penalties), False
        if columns is None:
            fitted = Path(*narrow_path(by_column(x.T[:, inside].T), *problem, TOLERANCE))
        else:  # this solver picks the rows itself, which spares a copy of all the zeros
            fitted = Path(*wide_path(columns, np.flatnonzero(inside), *problem, TOLERANCE))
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
