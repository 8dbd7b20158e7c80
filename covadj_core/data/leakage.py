"""Catch covariates that were not measured at baseline, by what they reveal of the arm."""

from math import log

import numpy as np

from covadj_core.arrays import Floats, Ints
from covadj_core.data.arms import Arms
from covadj_core.data.prepare import Prepared
from covadj_core.errors import Findings

# Rare enough that a trial with a thousand baseline covariates is hardly ever warned.
IMPLAUSIBLE = 1e-6


def check_leakage(prepared: Prepared, arms: Arms, findings: Findings) -> None:
    for variable in prepared.variables:
        if variable.position is None or variable.dropped:
            continue
        values = prepared.values[variable.position][arms.rows]
        if values.min() == values.max():
            continue
        if all(np.ptp(values[arms.codes == arm]) == 0 for arm in range(len(arms.names.labels))):
            findings.refuse(
                "covariates",
                f"{variable.name} copies the arm: it is constant within each. Adjusting for it would remove the "
                f"treatment effect. Remove {variable.covariate}.",
            )
        elif is_implausible(*_imbalance(values, arms.codes, variable.levels is not None)):
            findings.warn(
                "covariates",
                f"{variable.name} differs between the arms far more than randomization allows (p < {IMPLAUSIBLE:g}). "
                "If it was measured after randomization, remove it: it biases every adjusted result. If the allocation "
                "depended on it, the plain comparison is biased, and only `propensity: logistic` is valid.",
            )


def is_implausible(statistic: float, freedom: int, level: float = IMPLAUSIBLE) -> bool:
    """Whether a chi-square is significant at a level of 0.001 or less."""
    if freedom < 1 or statistic < freedom - log(level):  # well below the critical value, so SciPy need not load
        return False
    from scipy.special import chdtrc

    return bool(chdtrc(freedom, statistic) < level)


def _imbalance(values: Floats, arm: Ints, categorical: bool) -> tuple[float, int]:
    """A chi-square and its degrees of freedom: Pearson's for levels, and Kruskal and Wallis's for numbers."""
    sizes = np.bincount(arm)
    _, level, counts = np.unique(values, return_inverse=True, return_counts=True)
    if categorical:
        return pearson(level, arm)
    ranks = (np.cumsum(counts) - counts / 2)[level]
    between = (np.bincount(arm, ranks - ranks.mean()) ** 2 / sizes).sum()
    return between / ranks.var(ddof=1), len(sizes) - 1


def pearson(level: Ints, arm: Ints) -> tuple[float, int]:
    """The chi-square of a table of levels by arms, none of them empty, and its degrees of freedom."""
    counts, sizes = np.bincount(level), np.bincount(arm)
    seen = np.bincount(level * len(sizes) + arm, minlength=len(counts) * len(sizes)).reshape(len(counts), -1)
    expected = np.outer(counts, sizes) / len(arm)
    return ((seen - expected) ** 2 / expected).sum(), (len(counts) - 1) * (len(sizes) - 1)
