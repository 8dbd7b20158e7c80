"""A standardized design that leaves out the zeros of columns that are mostly zero, such as a factor's levels."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from covadj_core.base.arrays import Floats, Ints
from covadj_core.kernel.algebra import standardize_column
from covadj_core.kernel.compiler import compiled

# Scattered entries cost about four times as much as those that lie in a row.
_SPARSE_SHARE = 0.25


class SparseDesign(NamedTuple):
    """Column j is its entries less `offsets[j]`, and column 0 is the intercept.

    Positions are unsigned, which spares the loops a test for wrapping around.
    """

    starts: NDArray[np.uint64]
    """Column j's entries run from starts[j] to starts[j + 1]."""
    entries: Floats
    row_of: NDArray[np.uint32]
    """Not filled for a full column, which has an entry for every row."""
    offsets: Floats
    """Zero for a full column, whose entries are centred."""


@compiled
def standardize_sparse(columns: Floats, rows: Ints) -> tuple[SparseDesign, Floats, Floats]:
    """The design of these rows, with its columns' means and inverse deviations. A constant column becomes zero."""
    size, length = len(columns), len(rows)
    # Pages that are never written take no memory.
    entries, row_of = np.empty((size + 1) * length), np.empty((size + 1) * length, dtype=np.uint32)
    starts, offsets = np.zeros(size + 2, dtype=np.uint64), np.zeros(size + 1)
    centre, inverse_scale, column = np.empty(size), np.empty(size), np.empty(length)
    for i in range(length):
        entries[i] = 1.0
    starts[1] = start = length
    for j in range(size):
        count = 0
        for i in range(length):
            column[i] = columns[j, np.uint64(rows[i])]
            count += column[i] != 0
        if count > _SPARSE_SHARE * length:
            count = length
            centre[j], inverse_scale[j] = standardize_column(column, entries[start : start + count])
        else:
            centre[j], inverse_scale[j] = _scale_nonzeros(column, entries[start : start + count], row_of[start:])
            offsets[j + 1] = centre[j] * inverse_scale[j]
        start += count
        starts[j + 2] = start
    return SparseDesign(starts, entries, row_of, offsets), centre, inverse_scale


@compiled
def _scale_nonzeros(column: Floats, entries: Floats, row_of: NDArray[np.uint32]) -> tuple[float, float]:
    """Fill the entries and their rows. Returns the column's mean and inverse deviation."""
    count, mean = 0, 0.0
    for i in range(len(column)):
        if column[i] != 0:
            entries[count], row_of[count] = column[i], i
            mean += column[i] / len(column)
            count += 1
    squares = (len(column) - count) * mean * mean
    for k in range(count):
        squares += (entries[k] - mean) * (entries[k] - mean)
    inverse_scale = 1 / np.sqrt(squares / len(column)) if squares > 0 else 0.0
    for k in range(count):
        entries[k] *= inverse_scale
    return mean, inverse_scale


@compiled
def combine_sparse(design: SparseDesign, coefficients: Floats, rows: int) -> Floats:
    starts, entries, row_of, offsets = design
    result, offset = np.zeros(rows), 0.0
    for j in range(len(coefficients)):
        coefficient, start, stop = coefficients[j], starts[j], starts[j + 1]
        if coefficient == 0:
            continue
        offset += coefficient * offsets[j]
        if stop - start == rows:
            for i in range(stop - start):
                result[i] += coefficient * entries[start + i]
        else:
            for k in range(start, stop):
                result[row_of[k]] += coefficient * entries[k]
    for i in range(rows):
        result[i] -= offset
    return result
