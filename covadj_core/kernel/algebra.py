"""Small dense linear algebra. A design `z` has a row for each column of the model, and row 0 is the intercept."""

import numpy as np

from covadj_core.base.arrays import Floats, Ints
from covadj_core.kernel.compiler import compiled

# A column is aliased when earlier ones explain all but this share of its variance.
ALIASED = 1e-10
# Rows are summed in blocks that stay in the processor's cache.
_BLOCK = 512


def by_column(x: Floats) -> Floats:
    """The one memory layout that the kernel is compiled for."""
    columns = np.ascontiguousarray(x.T, dtype=np.float64).view()
    columns.flags.writeable = False
    return columns


@compiled
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@compiled
def standardize(columns: Floats, used: Ints) -> tuple[Floats, Floats, Floats]:
    """The design of the used columns, with their means and inverse deviations. A constant column becomes zero."""
    rows = columns.shape[1]
    z = np.empty((len(used) + 1, rows))
    centre, inverse_scale = np.empty(len(used)), np.zeros(len(used))
    for i in range(rows):
        z[0, i] = 1.0
    for j in range(len(used)):
        centre[j], inverse_scale[j] = standardize_column(columns[used[j]], z[j + 1])
    return z, centre, inverse_scale


@compiled
def standardize_column(source: Floats, target: Floats) -> tuple[float, float]:
    """Fill `target`, and return the mean and the inverse deviation."""
    rows, first, shift = len(source), source[0], 0.0
    for i in range(rows):
        target[i] = source[i] - first
        shift += target[i]
    shift /= rows
    for i in range(rows):
        target[i] -= shift
    centre = first + shift
    deviation = np.sqrt(dot(target, target) / rows)
    inverse_scale = 1 / deviation if deviation > 1e-13 * abs(centre) else 0.0
    for i in range(rows):
        target[i] *= inverse_scale
    return centre, inverse_scale


@compiled
def gram(z: Floats, basis: Ints, weights: Floats) -> Floats:
    """The weighted cross-products of the rows of `z` named in `basis`."""
    size, rows = len(basis), z.shape[1]
    result = np.zeros((size, size))
    first, second = np.empty(min(_BLOCK, rows)), np.empty(min(_BLOCK, rows))
    for block in range(0, rows, _BLOCK):
        # Unsigned positions need no test for wrapping around, and so let the loops vectorize.
        start, length = np.uint64(block), np.uint64(min(_BLOCK, rows - block))
        # Two rows by three columns at a time share their loads. Sums past the diagonal are overwritten below.
        for j in range(0, size, 2):
            top, bottom = basis[j], basis[min(j + 1, size - 1)]
            for i in range(length):
                first[i] = z[top, start + i] * weights[start + i]
                second[i] = z[bottom, start + i] * weights[start + i]
            for k in range(0, min(j + 2, size), 3):
                a, b, c = basis[k], basis[min(k + 1, size - 1)], basis[min(k + 2, size - 1)]
                first_a = first_b = first_c = second_a = second_b = second_c = 0.0
                for i in range(length):
                    first_a += first[i] * z[a, start + i]
                    first_b += first[i] * z[b, start + i]
                    first_c += first[i] * z[c, start + i]
                    second_a += second[i] * z[a, start + i]
                    second_b += second[i] * z[b, start + i]
                    second_c += second[i] * z[c, start + i]
                for row, sums in ((j, (first_a, first_b, first_c)), (j + 1, (second_a, second_b, second_c))):
                    for offset in range(min(3, size - k) if row < size else 0):
                        result[row, k + offset] += sums[offset]
    for j in range(size):
        for k in range(j):
            result[k, j] = result[j, k]
    return result


@compiled
def submatrix(matrix: Floats, index: Ints) -> Floats:
    result = np.empty((len(index), len(index)))
    for j in range(len(index)):
        for k in range(len(index)):
            result[j, k] = matrix[index[j], index[k]]
    return result


@compiled
def cholesky(matrix: Floats, tolerance: float) -> Floats:
    """The lower factor. A column that earlier ones explain is skipped, and has zero on the diagonal."""
    size = len(matrix)
    factor, inverse_diagonal = np.zeros((size, size)), np.zeros(size)
    for k in range(size):
        # Column by column, so that the rows' sums do not wait for one another.
        for j in range(k, size):
            value = matrix[j, k]
            for m in range(k):
                value -= factor[j, m] * factor[k, m]
            if j > k:
                factor[j, k] = value * inverse_diagonal[k]
            elif value > tolerance * matrix[k, k]:
                factor[k, k] = np.sqrt(value)
                inverse_diagonal[k] = 1 / factor[k, k]
            else:
                break
    return factor


@compiled
def forward_solve(factor: Floats, vector: Floats) -> Floats:
    result = np.zeros(len(vector))
    for j in range(len(vector)):
        if factor[j, j] > 0:
            value = vector[j]
            for k in range(j):
                value -= factor[j, k] * result[k]
            result[j] = value / factor[j, j]
    return result


@compiled
def back_solve(factor: Floats, vector: Floats) -> Floats:
    result = np.zeros(len(vector))
    for j in range(len(vector) - 1, -1, -1):
        if factor[j, j] > 0:
            value = vector[j]
            for k in range(j + 1, len(vector)):
                value -= factor[k, j] * result[k]
            result[j] = value / factor[j, j]
    return result


@compiled
def cholesky_solve(factor: Floats, vector: Floats) -> Floats:
    return back_solve(factor, forward_solve(factor, vector))


@compiled
def cholesky_inverse(factor: Floats) -> Floats:
    """The inverse of the matrix whose full-rank factor this is."""
    size = len(factor)
    inverse = np.zeros((size, size))
    for j in range(size - 1, -1, -1):
        scale = 1 / factor[j, j]
        for i in range(size - 1, j - 1, -1):
            value = scale if i == j else 0.0
            for k in range(j + 1, size):
                value -= factor[k, j] * inverse[i, k]
            inverse[i, j] = inverse[j, i] = value * scale
    return inverse


@compiled
def kept_of(index: Ints, factor: Floats) -> Ints:
    """The entries of `index` whose columns the factorization did not skip."""
    kept = np.empty(len(index), dtype=np.int64)
    count = 0
    for j in range(len(index)):
        if factor[j, j] > 0:
            kept[count] = index[j]
            count += 1
    return kept[:count]


@compiled
def project(z: Floats, basis: Ints, vector: Floats) -> Floats:
    result = np.empty(len(basis))
    for j in range(len(basis)):
        row, total = basis[j], 0.0
        for i in range(len(vector)):
            total += z[row, i] * vector[i]
        result[j] = total
    return result


@compiled
def combine(z: Floats, basis: Ints, coefficients: Floats) -> Floats:
    result = np.zeros(z.shape[1])
    for j in range(len(basis)):
        coefficient, row = coefficients[j], basis[j]
        if coefficient != 0:
            for i in range(len(result)):
                result[i] += coefficient * z[row, i]
    return result


@compiled
def add_scaled(target: Floats, scale: float, vector: Floats) -> None:
    for i in range(len(target)):
        target[i] += scale * vector[i]
