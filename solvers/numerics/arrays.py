"""The array types and floating-point limits that all the solvers share, and two small array functions."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

EPSILON = float(np.finfo(np.float64).eps)
SINGLE_EPSILON = float(np.finfo(np.float32).eps)
MAX_COORDINATE = 1e150  # the square of a coordinate must stay finite


@lru_cache(maxsize=8)
def index_pairs(count: int) -> tuple[Indices, ...]:
    """The first and the second index of all pairs i < j. The arrays are shared, and must not be changed."""
    return np.triu_indices(count, 1)


def inward(points: Array, shifts: Array, lower: Array, upper: Array) -> Array:
    """The shifts, each reversed if it would cross a bound."""
    return np.where((lower <= points + shifts) & (points + shifts <= upper), shifts, -shifts)
