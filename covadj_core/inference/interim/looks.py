"""Make the estimates of several looks independent in their increments, and hold each against its bound.

The method is that of Van Lancker, Betz and Rosenblum (2022).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, isnan, nan, sqrt
from typing import NamedTuple

import numpy as np

from covadj_core.base.arrays import Floats, Ints
from covadj_core.inference.interim.bounds import Boundary, Spending

CONTINUE, REJECT, DO_NOT_REJECT = "continue", "reject", "do_not_reject"
NEARLY_SINGULAR = 0.005
"""The least eigenvalue of the looks' correlations. Below it, noise in the errors would pass for information."""
LEAST_GAIN = 1.001
"""A look with less information than this times an earlier one's has gained nothing."""


@dataclass(frozen=True)
class Rules:
    spending: Spending
    max_information: float
    alternative: str
    null: float
    """On the scale of the standard error."""


@dataclass(frozen=True)
class Seen:
    """One look's own estimate, on the scale of its standard error. Both are NaN if it has none."""

    n: int
    value: float
    std_error: float
    shares: Floats
    people: Ints
    """Whose the shares are. The same number means the same participant at every look."""


class Look(NamedTuple):
    n: int
    value: float
    """t*."""
    std_error: float
    fraction: float
    z: float
    bound: float
    """Infinite if it spends nothing."""
    alpha_spent: float
    """By this look and the earlier ones, in one tail."""
    decision: str
    stands_alone: bool
    """Whether S was nearly singular, so that this is the look's own estimate."""

    @property
    def information(self) -> float:
        return 1 / self.std_error**2


def covariance_of(seen: Sequence[Seen]) -> Floats:
    """S. Somebody has the share 0 at a look that they were no part of."""
    shares = np.zeros((len(seen), 1 + max(int(each.people.max()) for each in seen)))
    for own, each in zip(shares, seen, strict=True):
        own[each.people] = each.shares
        own *= each.std_error / np.linalg.norm(own)
    return shares @ shares.T


def orthogonalized(values: Floats, covariance: Floats) -> tuple[float, float] | None:
    """t* = 1′S⁻¹t ÷ 1′S⁻¹1, and its variance. None if S is nearly singular."""
    errors = np.sqrt(np.diag(covariance))
    if np.linalg.eigvalsh(covariance / np.outer(errors, errors))[0] < NEARLY_SINGULAR:
        return None
    weights = np.linalg.solve(covariance, np.ones(len(values)))
    return float(weights @ values / weights.sum()), float(1 / weights.sum())


def next_look(rules: Rules, seen: Sequence[Seen], earlier: Sequence[Look], is_final: bool) -> Look:
    """`seen` ends with this look's own estimate."""
    latest, spent = seen[-1], earlier[-1].alpha_spent if earlier else 0.0
    if isnan(latest.std_error):
        return Look(latest.n, nan, nan, nan, nan, inf, spent, DO_NOT_REJECT if is_final else CONTINUE, False)
    usable = [each for each in seen if not isnan(each.std_error)]
    combined = orthogonalized(np.array([each.value for each in usable]), covariance_of(usable))
    value, variance = combined or (latest.value, latest.std_error**2)
    fraction, z = 1 / variance / rules.max_information, (value - rules.null) / sqrt(variance)
    is_last = is_final or fraction >= 1
    bound, spent = _bound(rules.spending, earlier, fraction, spent, is_last)
    toward_bound = {"two_sided": abs(z), "greater": z, "less": -z}[rules.alternative]
    decision = REJECT if toward_bound >= bound else DO_NOT_REJECT if is_last else CONTINUE
    return Look(latest.n, value, sqrt(variance), fraction, z, bound, spent, decision, combined is None)


def _bound(
    spending: Spending, earlier: Sequence[Look], fraction: float, spent: float, is_last: bool
) -> tuple[float, float]:
    """With all that has then been spent."""
    boundaries = [Boundary(each.fraction, each.bound) for each in earlier if each.bound < inf]
    total = spending.alpha if is_last else spending.spent_by(fraction)
    if not boundaries or fraction >= LEAST_GAIN * boundaries[-1].fraction:
        bound = spending.next_bound(boundaries, fraction, total - spent)
    else:
        # Without a step in information there is no path to follow. Bonferroni's bound needs none.
        bound = spending.next_bound([], fraction, total - spent) if is_last else inf
    return bound, total if bound < inf else spent
