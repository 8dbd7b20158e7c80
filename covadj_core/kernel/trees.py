"""Gradient boosting of shallow trees on binned columns, by Newton's method.

A forest is an array by tree and node. The children of node k are 2k + 1 and 2k + 2.
Indices in the hot loops are unsigned, so that numba looks for no negative one.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from covadj_core.base.arrays import Floats, Ints
from covadj_core.kernel.compiler import compiled

Codes = NDArray[np.uint8]
"""By row and column: the bin that a value lies in."""

Nodes = NDArray[Any]
NODE = np.dtype([("column", np.int32), ("cut", np.int32), ("value", np.float64), ("gain", np.float64)], align=True)
"""`cut` is the last bin that goes to the left. A node with no gain is a leaf."""
Settings = tuple[Any, ...]
"""The fields of `Growth`. numba is slow to recognize a named tuple that Python hands it."""

GAUSSIAN, BINOMIAL, POISSON = range(3)
_SUMS = 3
_SLOPE, _CURVATURE, _ROWS = range(_SUMS)
# On the link's scale. Where the curvature is nearly 0, a whole Newton step would overshoot.
_LONGEST_STEP = 3.0
# Splits that part the rows alike differ by rounding alone, which must not choose between them.
_CLEARLY_MORE = 1 + 1e-9


class Growth(NamedTuple):
    family: int
    min_leaf_size: int
    learning_rate: float
    subsample: float
    column_subsample: float
    l2_penalty: float


@compiled
def grow(forest: Nodes, codes: Codes, starts: Ints, y: Floats, linear: Floats, settings: Settings, seed: int) -> None:
    """Fills `forest`, and adds its trees to `linear`. In a histogram, column j's bins begin at `starts[j]`."""
    np.random.seed(seed)  # numba's own generator, of which each thread has one
    growth = Growth(*settings)
    pulls, rows = np.empty((len(y), 2)), np.empty(len(y), np.int64)
    sums = np.empty(((forest.shape[1] + 1) // 4, _SUMS * starts[-1]))  # for each node of the last level that is split
    for tree in forest:
        drawn = 0
        for row in range(len(y)):
            rows[drawn] = row
            drawn += np.random.random() < growth.subsample
        for row in rows[:drawn]:
            pulls[row, _SLOPE], pulls[row, _CURVATURE] = _derivatives(y[row], linear[row], growth.family)
        _grow_tree(tree, codes, starts, pulls, rows[:drawn], sums, growth)
        _add_tree(tree, codes, linear)


@compiled
def add_forest(forest: Nodes, codes: Codes, margin: Floats) -> None:
    for tree in forest:
        _add_tree(tree, codes, margin)


@compiled
def _add_tree(tree: Nodes, codes: Codes, margin: Floats) -> None:
    for row in range(len(margin)):
        node = np.uint64(0)
        while tree[node].gain > 0:
            goes_right = codes[row, np.uint64(tree[node].column)] > tree[node].cut
            node = np.uint64(2) * node + np.uint64(1 + goes_right)
        margin[row] += tree[node].value


@compiled
def _derivatives(y: float, linear: float, family: int) -> tuple[float, float]:
    """The log-likelihood's slope, and its curvature without the sign."""
    if family == GAUSSIAN:
        return y - linear, 1.0
    if family == BINOMIAL:
        mean = 1 / (1 + np.exp(-linear))
        return y - mean, mean * (1 - mean)
    mean = np.exp(min(linear, 50.0))
    return y - mean, mean


@compiled
def _grow_tree(
    tree: Nodes, codes: Codes, starts: Ints, pulls: Floats, rows: Ints, sums: Floats, growth: Growth
) -> None:
    """A node's rows are rows[first[node]:end[node]], which each split reorders. Its histogram is sums[slot[node]]."""
    first, end, slot = np.zeros((3, len(tree)), np.int64)
    end[0], free_slot = len(rows), 1
    offered = _draw_columns(codes.shape[1], growth.column_subsample)
    _fill(sums[0], codes, starts, pulls, rows)
    for node in range(len(tree)):
        members = rows[first[node] : end[node]]
        slope, curvature = 0.0, 0.0
        for row in members:
            slope += pulls[row, _SLOPE]
            curvature += pulls[row, _CURVATURE]
        tree[node].value = _leaf_value(slope, curvature, growth)
        left, right = 2 * node + 1, 2 * node + 2
        if left >= len(tree) or len(members) < 2 * growth.min_leaf_size:
            continue
        column, cut, gain = _best_split(sums[slot[node]], starts, offered, slope, curvature, len(members), growth)
        if gain <= 0:
            continue
        tree[node].column, tree[node].cut, tree[node].gain = column, cut, gain
        middle = first[node] + _move_left(members, codes, column, cut)
        first[left], end[left], first[right], end[right] = first[node], middle, middle, end[node]
        if 2 * left + 1 < len(tree):  # the children may be split in turn
            smaller, larger = (left, right) if 2 * (middle - first[node]) < len(members) else (right, left)
            slot[smaller], slot[larger], free_slot = free_slot, slot[node], free_slot + 1
            _fill(sums[slot[smaller]], codes, starts, pulls, rows[first[smaller] : end[smaller]])
            _subtract(sums[slot[larger]], sums[slot[smaller]])


@compiled
def _draw_columns(count: int, share: float) -> Ints:
    """In rising order. Each set of the wanted size is equally likely."""
    offered, taken = np.empty(min(max(round(share * count), 1), count), np.int64), 0
    for column in range(count):
        wanted, left = len(offered) - taken, count - column
        if wanted == left or np.random.random() * left < wanted:
            offered[taken] = column
            taken += 1
    return offered


@compiled
def _fill(histogram: Floats, codes: Codes, starts: Ints, pulls: Floats, members: Ints) -> None:
    """Each bin's sums of the slope, the curvature and the rows lie side by side."""
    histogram[:] = 0
    for row in members:
        slope, curvature = pulls[row, _SLOPE], pulls[row, _CURVATURE]
        for column in range(codes.shape[1]):
            place = np.uint64(_SUMS * (starts[column] + codes[row, column]))
            histogram[place + np.uint64(_SLOPE)] += slope
            histogram[place + np.uint64(_CURVATURE)] += curvature
            histogram[place + np.uint64(_ROWS)] += 1


@compiled
def _subtract(histogram: Floats, part: Floats) -> None:
    for place in range(len(histogram)):
        histogram[place] -= part[place]


@compiled
def _best_split(
    histogram: Floats, starts: Ints, offered: Ints, slope: float, curvature: float, rows: int, growth: Growth
) -> tuple[int, int, float]:
    """The column, the cut and the gain, which is twice the log-likelihood that the split adds."""
    unsplit = slope * slope / _weight(curvature, growth)
    best, best_column, best_cut = unsplit, 0, 0
    to_beat = best * _CLEARLY_MORE + 1e-12
    for column in offered:
        left_slope, left_curvature, left_rows = 0.0, 0.0, 0.0
        own = histogram[_SUMS * starts[column] : _SUMS * starts[column + 1]]
        for cut in range(len(own) // _SUMS - 1):
            left_slope += own[_SUMS * cut + _SLOPE]
            left_curvature += own[_SUMS * cut + _CURVATURE]
            left_rows += own[_SUMS * cut + _ROWS]
            # A leaf's merit is slope² / weight. Both go over one denominator, since dividing is slow.
            left_weight, right_weight = _weight(left_curvature, growth), _weight(curvature - left_curvature, growth)
            above = left_slope**2 * right_weight + (slope - left_slope) ** 2 * left_weight
            below = left_weight * right_weight
            if above > to_beat * below and min(left_rows, rows - left_rows) >= growth.min_leaf_size:
                best, best_column, best_cut = above / below, column, cut
                to_beat = best * _CLEARLY_MORE + 1e-12
    return best_column, best_cut, best - unsplit


@compiled
def _weight(curvature: float, growth: Growth) -> float:
    return max(curvature + growth.l2_penalty, 1e-12)


@compiled
def _leaf_value(slope: float, curvature: float, growth: Growth) -> float:
    step = slope / _weight(curvature, growth)
    if growth.family != GAUSSIAN:
        step = min(max(step, -_LONGEST_STEP), _LONGEST_STEP)
    return growth.learning_rate * step


@compiled
def _move_left(members: Ints, codes: Codes, column: int, cut: int) -> int:
    """Puts the rows that go left first, and counts them."""
    count = 0
    for place in range(len(members)):
        row = members[place]
        members[place], members[count] = members[count], row
        count += codes[row, column] <= cut
    return count
