"""The step-down test on the largest statistic, with correlations from the participants' shares."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from covadj_core.base.arrays import Floats, Ints
from covadj_core.inference.influence import cell_sums

ACCURACY = 1e-4


class Shares(NamedTuple):
    """Of one estimate's error. Each array is by participant."""

    values: Floats
    people: Ints
    """The same number means the same participant in every outcome."""
    arm: Ints
    stratum: Ints | None
    """Set if the variance allows for permuted blocks."""


_NOBODY = np.zeros(0, dtype=np.int64)
NO_SHARES = Shares(np.zeros(0), _NOBODY, _NOBODY, _NOBODY)


def correlation_of(shares: Sequence[Shares]) -> Floats:
    """An estimate without shares counts as independent of the others."""
    people = np.unique(np.concatenate([each.people for each in shares]))
    values, (arm, stratum) = np.zeros((len(shares), len(people))), np.zeros((2, len(people)), dtype=np.int64)
    for own, each in zip(values, shares, strict=True):
        places = people.searchsorted(each.people)
        own[places], arm[places] = np.nan_to_num(each.values), each.arm
        stratum[places] = 0 if each.stratum is None else each.stratum
    if len(people) and all(each.stratum is not None for each in shares):
        # Blocks fix the arms' sizes in each stratum, so differences between those cells' means add no error.
        values += _means_within(values, stratum) - _means_within(values, stratum * (arm.max() + 1) + arm)
    covariance = values @ values.T
    errors = np.sqrt(np.where(np.diag(covariance) > 0, np.diag(covariance), 1))
    correlation = covariance / np.outer(errors, errors)
    np.fill_diagonal(correlation, 1)
    return correlation.clip(-1, 1)


def _means_within(values: Floats, cells: Ints) -> Floats:
    return (cell_sums(values, cells) / np.maximum(np.bincount(cells), 1))[:, cells]


def max_t(p_values: Floats, correlation: Floats, is_two_sided: bool, seed: int, level: float | None = None) -> Floats:
    """With a `level`, a value is only on the right side of it, which spares most of the integrals."""
    order, adjusted, highest = np.argsort(p_values, kind="stable"), np.full(len(p_values), np.nan), 0.0
    for step, own in enumerate(order[: np.count_nonzero(~np.isnan(p_values))]):
        left = np.sort(order[step:])
        least, most = p_values[own], min(len(left) * p_values[own], 1)
        is_decided = level is not None and (highest > level or least > level or most <= level)
        if is_decided or most - least < ACCURACY / 10:
            chance = most
        else:
            chance = _any_beyond(least, correlation[np.ix_(left, left)], is_two_sided, seed)
        adjusted[own] = highest = max(highest, min(max(chance, least), most))
    return adjusted


def _any_beyond(p_value: float, correlation: Floats, is_two_sided: bool, seed: int) -> float:
    """The chance that any of these normal statistics has a smaller p-value."""
    from scipy.stats import multivariate_normal

    upper = np.full(len(correlation), -ndtri(p_value / 2 if is_two_sided else p_value))
    lower = -upper if is_two_sided else np.full(len(upper), -np.inf)
    # A pooled dose is the mean of its doses, so the matrix may be singular, and by rounding a little worse.
    regular = (1 - 1e-9) * correlation + 1e-9 * np.eye(len(upper))
    within = multivariate_normal.cdf(
        upper, cov=regular, allow_singular=True, abseps=ACCURACY / 2, lower_limit=lower, rng=np.random.default_rng(seed)
    )
    return 1 - float(within)
