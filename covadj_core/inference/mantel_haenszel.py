"""Mantel and Haenszel's common contrasts of two arms' risks. docs/methods.md has the formulas."""

from collections.abc import Callable
from math import log, nan, sqrt
from typing import NamedTuple

import numpy as np

from covadj_core.base.arrays import Bools, Floats
from covadj_core.base.comparison import Comparison
from covadj_core.base.sample import Sample

_ROUNDING = 1e-12


class Tables(NamedTuple):
    """A 2 × 2 table for each stratum that has both arms. The others say nothing about the contrast."""

    a: Floats
    """Events in the arm."""
    b: Floats
    """The arm's participants without one."""
    c: Floats
    """Events in the reference."""
    d: Floats
    has_both: Bools
    """By stratum of the sample."""

    @property
    def sizes(self) -> tuple[Floats, Floats, Floats]:
        """The arm's, the reference's, and their sum."""
        n1, n0 = self.a + self.b, self.c + self.d
        return n1, n0, n1 + n0


class Common(NamedTuple):
    """The root of an estimating equation, Σ U = 0 over the strata. For a ratio, `value` is its log."""

    value: float
    variance: float
    """NaN where the data leave none."""
    terms: Floats
    """U, by stratum."""
    slopes: tuple[Floats, Floats]
    """What one more event adds to U: in the arm, and in the reference."""


def tables_of(sample: Sample, comparison: Comparison) -> Tables:
    strata, (reference, arm) = int(sample.stratum.max()) + 1, comparison.arms
    cell, cells = sample.arm * strata + sample.stratum, sample.arm_count * strata
    sizes = np.bincount(cell, minlength=cells).reshape(-1, strata)
    events = np.bincount(cell, sample.responses[0], cells).reshape(-1, strata).astype(np.float64, copy=False)
    has_both = (sizes[arm] > 0) & (sizes[reference] > 0)
    events, others = events[:, has_both], (sizes - events)[:, has_both]
    return Tables(events[arm], others[arm], events[reference], others[reference], has_both)


def risk_difference(tables: Tables) -> Common | None:
    """With Sato's variance."""
    (a, b, c, d, _), (n1, n0, n) = tables, tables.sizes
    if not len(n):
        return None
    weights, excess = n1 * n0 / n, (a * n0 - c * n1) / n
    value = float(excess.sum() / weights.sum())
    p = ((n1**2 * c - n0**2 * a + n1 * n0 * (n0 - n1) / 2) / n**2).sum()
    q = ((a * d + b * c) / (2 * n)).sum()
    # The two parts cancel where the arm decides every outcome.
    variance = (value * p + q) / weights.sum() ** 2 if value * p + q > _ROUNDING * q else nan
    return Common(value, float(variance), excess - value * weights, (n0 / n, -n1 / n))


def risk_ratio(tables: Tables) -> Common | None:
    """With Greenland and Robins's variance."""
    (a, b, c, d, _), (n1, n0, n) = tables, tables.sizes
    r, s = a * n0 / n, c * n1 / n
    if not (r.any() and s.any()):
        return None
    ratio = r.sum() / s.sum()
    variance = ((n1 * a * d + n0 * b * c) / n**2).sum() / (r.sum() * s.sum())
    return Common(log(ratio), float(variance) or nan, r - ratio * s, (n0 / n, -ratio * n1 / n))


def odds_ratio(tables: Tables) -> Common | None:
    """With the variance of Robins, Breslow and Greenland."""
    (a, b, c, d, _), (_, _, n) = tables, tables.sizes
    r, s = a * d / n, b * c / n
    if not (r.any() and s.any()):
        return None
    ratio, p, q = r.sum() / s.sum(), (a + d) / n, (b + c) / n
    variance = (p @ r / r.sum() ** 2 + (p @ s + q @ r) / (r.sum() * s.sum()) + q @ s / s.sum() ** 2) / 2
    return Common(log(ratio), float(variance), r - ratio * s, ((d + ratio * c) / n, -(a + ratio * b) / n))


CONTRASTS: dict[str, Callable[[Tables], Common | None]] = {
    "difference": risk_difference,
    "ratio": risk_ratio,
    "odds_ratio": odds_ratio,
}


def cmh_statistic(tables: Tables) -> float:
    """Signed, and without a continuity correction. NaN if no stratum has both an event and a participant without."""
    (a, b, c, d, _), (n1, n0, n) = tables, tables.sizes
    variance = (n1 * n0 * (a + c) * (b + d) / (n**2 * (n - 1))).sum()
    return float(((a * d - b * c) / n).sum() / sqrt(variance)) if variance else nan


def shares_of(sample: Sample, comparison: Comparison, tables: Tables, common: Common) -> Floats:
    """They sum to 0, and their squares to the variance."""
    (n1, n0, n), (reference, arm) = tables.sizes, comparison.arms
    table_of, shares = np.cumsum(tables.has_both) - 1, np.zeros(len(sample))
    for code, events, size, slope in (
        (arm, tables.a, n1, common.slopes[0]),
        (reference, tables.c, n0, common.slopes[1]),
    ):
        members = (sample.arm == code) & tables.has_both[sample.stratum]
        own = table_of[sample.stratum[members]]
        residuals = sample.responses[0, members] - (events / size)[own]
        # Somebody alone in their arm and stratum has no residual, so the stratum's own term is shared out too.
        shares[members] = slope[own] * residuals + (common.terms * (1 - size / n) / size)[own]
    squares = float(shares @ shares)
    return shares * (sqrt(common.variance / squares) if squares else nan)
