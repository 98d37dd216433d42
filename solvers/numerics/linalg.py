"""Small dense linear algebra that the searches' kernels share."""

import math

import numpy as np
from scipy.linalg import blas

from .arrays import MAX_COORDINATE, Array, Indices
from .jit import kernel, subroutine

MAX_CONDITION = 1e14
_BLOCK = 32  # values that are sorted by insertion before blocks are merged


def solve_triangle(triangle: Array, columns: Array, is_lower: bool = True, transposes: bool = False) -> Array:
    """OpenBLAS's `dtrtrs` starts threads even for tiny matrices, which is slow while workers are busy."""
    solved: Array = blas.dtrsm(1.0, triangle, columns, lower=is_lower, trans_a=transposes)
    return solved


@subroutine
def dot(left: Array, right: Array, count: int) -> float:
    """The scalar product of the first `count` entries, in four sums that the processor can overlap."""
    a = b = c = d = 0.0
    for block in range(count // 4):
        i = 4 * block
        a += left[i] * right[i]
        b += left[i + 1] * right[i + 1]
        c += left[i + 2] * right[i + 2]
        d += left[i + 3] * right[i + 3]
    for i in range(count - count % 4, count):
        a += left[i] * right[i]
    return (a + b) + (c + d)


@subroutine
def assign(target: Array, source: Array) -> None:
    for i in range(target.size):
        target[i] = source[i]


@subroutine
def add_scaled(target: Array, weight: float, vector: Array) -> None:
    for i in range(target.size):
        target[i] += weight * vector[i]


@kernel
def largest_size(array: Array) -> float:
    """The largest absolute entry, or NaN if any entry is NaN."""
    largest = 0.0
    for entry in array.flat:
        if abs(entry) > largest or entry != entry:
            largest = abs(entry)
    return largest


@kernel
def ranking(values: Array) -> Indices:
    """Indices from best to worst; ties keep their order."""
    size = values.size
    order = np.empty(size, np.intp)
    for k in range(size):  # insertion sort within each block, which is fastest for so few values
        place = k
        while place % _BLOCK > 0 and values[order[place - 1]] > values[k]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = k
    width, merged = _BLOCK, np.empty(size if size > _BLOCK else 0, np.intp)
    while width < size:  # NumPy's merge sort would take Numba seconds to compile
        for start in range(0, size, 2 * width):
            middle, end = min(start + width, size), min(start + 2 * width, size)
            left, right = start, middle
            for place in range(start, end):
                takes_left = right == end or (left < middle and values[order[left]] <= values[order[right]])
                merged[place] = order[left if takes_left else right]
                left, right = left + takes_left, right + (not takes_left)
        order, merged, width = merged, order, 2 * width
    return order


@subroutine
def scale_lower(matrix: Array, factor: float) -> None:
    for i in range(len(matrix)):
        for j in range(i + 1):
            matrix[i, j] *= factor


@subroutine
def add_outer_lower(matrix: Array, weight: float, vector: Array) -> None:
    """Add weight·v·vᵀ to the lower triangle, which is all that is kept of a symmetric matrix."""
    for i in range(vector.size):
        row = matrix[i]
        scaled = weight * vector[i]
        for j in range(i + 1):
            row[j] += scaled * vector[j]


@subroutine
def cholesky(matrix: Array, factor: Array) -> bool:
    """Write the lower Cholesky factor, or return False if the matrix has lost its rank.

    The test is relative to the diagonal, so badly scaled variables alone never fail it.
    """
    for i in range(len(matrix)):
        row = factor[i]
        for j in range(i):
            row[j] = (matrix[i, j] - dot(row, factor[j], j)) / factor[j, j]
        pivot = matrix[i, i] - dot(row, row, i)
        if not pivot > matrix[i, i] / MAX_CONDITION:
            return False
        row[i] = math.sqrt(pivot)
    return True


@subroutine
def solve_lower(factor: Array, vector: Array) -> None:
    """Replace the vector by factor⁻¹·vector."""
    for i in range(vector.size):
        vector[i] = (vector[i] - dot(factor[i], vector, i)) / factor[i, i]


@subroutine
def solve_lower_transposed(factor: Array, vector: Array) -> None:
    """Replace the vector by factor⁻ᵀ·vector."""
    for i in range(vector.size - 1, -1, -1):
        vector[i] /= factor[i, i]
        for j in range(i):
            vector[j] -= factor[i, j] * vector[i]


@kernel
def principal_axes(covariance: Array, axes: Array, lengths: Array) -> bool:
    """Write eigenvectors as rows and the roots of the eigenvalues, ascending. False if there are none.

    Only the lower triangle is read. The condition number is capped, so the axes always span the space.
    """
    dimension = len(covariance)
    trace = 0.0
    for i in range(dimension):
        trace += covariance[i, i]
    if not 1e-280 < trace < 1e280:
        return False
    if dimension == 2:
        _eigen_2d(covariance, axes, lengths)
    else:
        eigenvalues, eigenvectors = np.linalg.eigh(covariance)
        for i in range(dimension):
            lengths[i] = eigenvalues[i]
            for j in range(dimension):
                axes[i, j] = eigenvectors[j, i]
    floor = lengths[dimension - 1] / MAX_CONDITION
    for i in range(dimension):
        lengths[i] = math.sqrt(max(lengths[i], floor))
    return True


@subroutine
def _eigen_2d(matrix: Array, axes: Array, eigenvalues: Array) -> None:
    """In closed form, because a LAPACK call costs as much as the rest of a 2-D step."""
    centre, half_gap = (matrix[0, 0] + matrix[1, 1]) / 2, (matrix[0, 0] - matrix[1, 1]) / 2
    radius = centre * math.sqrt((half_gap / centre) ** 2 + (matrix[1, 0] / centre) ** 2)
    x, y = (half_gap + radius, matrix[1, 0]) if half_gap > 0 else (matrix[1, 0], radius - half_gap)
    x, y = x / centre, y / centre
    norm = math.sqrt(x * x + y * y)
    x, y = (x / norm, y / norm) if norm > 0 else (0.0, 1.0)
    eigenvalues[0], eigenvalues[1] = centre - radius, centre + radius
    axes[0, 0], axes[0, 1], axes[1, 0], axes[1, 1] = y, -x, x, y


@kernel
def is_below_overflow(points: Array) -> bool:
    """Whether all coordinates are numbers, and small enough to compute with."""
    outside = 0
    for row in range(points.shape[0]):
        for i in range(points.shape[1]):
            outside += not abs(points[row, i]) < 10 * MAX_COORDINATE
    return outside == 0
