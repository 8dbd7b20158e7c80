"""Adjusted p-values. A missing p-value is NaN: its hypothesis keeps its place in the family, and is never rejected."""

import numpy as np

from covadj_core.base.arrays import Floats


def by_graph(p_values: Floats, weights: Floats, passes: Floats) -> Floats:
    """Bretz, Maurer, Brannath and Posch (2009), Algorithm 2. `passes` is by source and target."""
    adjusted, highest = np.where(np.isnan(p_values), np.nan, 1.0), 0.0
    left = ~np.isnan(p_values)
    while len(candidates := np.flatnonzero(left & (weights > 0))):
        ratios = p_values[candidates] / weights[candidates]
        rejected = int(candidates[ratios.argmin()])
        adjusted[rejected] = highest = min(max(highest, float(ratios.min())), 1.0)
        left[rejected] = False
        weights, passes = _without(rejected, weights, passes)
    return adjusted


def _without(rejected: int, weights: Floats, passes: Floats) -> tuple[Floats, Floats]:
    """It hands on its weight, and each edge that led to it now leads to its targets."""
    weights = weights + weights[rejected] * passes[rejected]
    rerouted = np.zeros_like(passes)
    for source in range(len(weights)):
        not_returned = 1 - passes[source, rejected] * passes[rejected, source]
        if source != rejected and not_returned > 1e-12:
            rerouted[source] = (passes[source] + passes[source, rejected] * passes[rejected]) / not_returned
            rerouted[source, [source, rejected]] = 0
    weights[rejected] = 0
    return weights, rerouted


def in_sequence(p_values: Floats) -> Floats:
    """They are in the order of testing."""
    return _with_gaps(np.maximum.accumulate(np.nan_to_num(p_values, nan=1.0)), p_values)


def holm(p_values: Floats) -> Floats:
    order, scaled = _times_those_left(p_values)
    return _with_gaps(np.maximum.accumulate(scaled)[np.argsort(order)], p_values)


def hochberg(p_values: Floats) -> Floats:
    order, scaled = _times_those_left(p_values)
    return _with_gaps(np.minimum.accumulate(scaled[::-1])[::-1][np.argsort(order)], p_values)


def _times_those_left(p_values: Floats) -> tuple[np.ndarray, Floats]:
    order = np.argsort(p_values, kind="stable")
    return order, np.minimum(np.nan_to_num(p_values[order], nan=1.0) * np.arange(len(order), 0, -1), 1)


def _with_gaps(adjusted: Floats, p_values: Floats) -> Floats:
    return np.where(np.isnan(p_values), np.nan, adjusted)
