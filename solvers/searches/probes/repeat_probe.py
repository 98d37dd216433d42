"""Evaluates a point again, to tell random noise from rounding and from outliers."""

import math

import numpy as np

from ...numerics.arrays import Array
from ..base import Search, Stop, Suspicion

REPEATS = 3  # enough to see two equal values, if only outliers differ


class RepeatProbe(Search):
    """Repeats the point until two of its values are equal, or `most` times. The result is `is_random`."""

    needs_new_calls = True

    def __init__(self, point: Array, value: float, most: int) -> None:
        self.points, self._values, self._most = point[np.newaxis].copy(), [value], most
        self.is_random = False

    def tell(self, values: Array) -> int:
        if (value := values.item()) == math.inf and self._values[0] < value:  # the call has failed at random
            return Stop.FINISHED
        if value in self._values:
            odd = max(self._values, key=lambda other: abs(other - value))
            if self.suspicion or not 0 < abs(odd - value) < math.inf:
                return Stop.FINISHED
            return self.suspect(Suspicion(self.points, [odd], abs(odd - value) / 2, used=1))
        self._values.append(value)
        self.is_random = len(self._values) > self._most
        return Stop.FINISHED if self.is_random else 0
