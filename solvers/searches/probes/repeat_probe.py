"""Evaluates a point again, to tell random noise from rounding and from outliers."""

import math

import numpy as np

from ...numerics.arrays import Array
from ..base import Search, Stop

REPEATS = 3  # enough to see two equal values, if only outliers differ


class RepeatProbe(Search):
    """Repeats the point until two of its values are equal, or `most` times. The result is `is_random`."""

    def __init__(self, point: Array, value: float, most: int) -> None:
        self.points, self._values, self._most = point[np.newaxis].copy(), [value], most
        self.is_random = False

    def tell(self, values: Array) -> int:
        if (value := values.item()) in self._values:
            differences = [abs(other - value) for other in self._values if other < math.inf]
            self.outlier_size = max(differences) if value < math.inf else 0.0
            return Stop.FINISHED
        self._values.append(value)
        self.is_random = len(self._values) > self._most
        return Stop.FINISHED if self.is_random else 0
