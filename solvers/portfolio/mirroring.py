"""Samples that cover the directions more evenly than chance would."""

import math

from ..jit import Array, kernel
from ..linalg import dot

_MOST_FOR_ORTHOGONALITY = 200  # variables; longer random vectors are nearly orthogonal anyway


@kernel
def mirror_orthogonally(normals: Array) -> None:
    """Make each d rows of the first half orthogonal, keeping their lengths; the second half mirrors them."""
    half, dimension = len(normals) // 2, normals.shape[1]
    for k in range(half):
        row = normals[k]
        squared_length = dot(row, row, dimension)
        for earlier in range(k - k % dimension, k if dimension <= _MOST_FOR_ORTHOGONALITY else 0):
            other = normals[earlier]
            overlap = dot(row, other, dimension) / dot(other, other, dimension)
            for i in range(dimension):
                row[i] -= overlap * other[i]
        stretch = math.sqrt(squared_length / dot(row, row, dimension))
        for i in range(dimension):
            row[i] *= stretch
            normals[half + k, i] = -row[i]
