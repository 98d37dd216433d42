"""Tests whether a point's value is a low outlier.

`TwinTest` takes one twin, and suits a value that is plainly wild. Three also show a small outlier on a steep
slope or under noise.
"""

import math

import numpy as np

from ...numerics.arrays import Array
from ...problem.outliers import twin_points
from ..base import Search, Stop

_ABOVE_TREND = 1e4  # times the change from one twin to the next, which a steep slope or noise explains


class TwinProbe(Search):
    """Evaluates three twins in a row, and sets `outlier_size` if most exceed `value` by over `tolerance`."""

    def __init__(self, point: Array, value: float, sizes: Array, tolerance: float) -> None:
        self._value, self._tolerance = value, tolerance
        self.points = point + np.outer([1, 2, 3], twin_points(point, sizes) - point)

    def tell(self, values: Array) -> int:
        lowest, median, highest = sorted(values.tolist())
        limit = self._tolerance + _ABOVE_TREND * min(median - lowest, highest - median)
        if limit < median - self._value < math.inf:
            self.outlier_size = median - self._value
        return Stop.FINISHED
