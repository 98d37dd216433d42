"""One number for two objectives, whose minimum is a chosen point of the front."""

import math
from abc import ABC, abstractmethod

from .front import Front, Objectives

_ROUNDING = 0.08  # of the corner of a Chebyshev function's level curves
_MOST_COMPARED = 100  # points of the front


class Scalarisation(ABC):
    """It sees the objectives normalised, as 0 at the present ideal point and 1 at the nadir.

    Positions from -1 to 1 lead from the minimum of the first objective to that of the second.
    """

    def __init__(self, front: Front, position: float) -> None:
        self._front, self._position = front, position
        self._ideal, self._ranges = front.ideal, front.ranges

    @abstractmethod
    def _combine(self, first: float, second: float) -> float: ...

    def __call__(self, values: Objectives) -> float:
        if values[0] == math.inf:
            return math.inf
        ideal, ranges = self._ideal, self._ranges
        return self._combine((values[0] - ideal[0]) / ranges[0], (values[1] - ideal[1]) / ranges[1])

    def best_index(self) -> int:
        """That of the front's best point or, on a large front, of a point close to it."""
        values = self._front.values
        return min(range(0, len(values), 1 + len(values) // _MOST_COMPARED), key=lambda i: self(values[i]))


class WeightedSum(Scalarisation):
    """Is quadratic if both objectives are, which suits a trust region's first models."""

    def _combine(self, first: float, second: float) -> float:
        return (first + second + self._position * (second - first)) / 2


class SmoothChebyshev(Scalarisation):
    """A rounded maximum. Unlike a weighted sum, it also reaches the parts of a front that aren't convex."""

    def _combine(self, first: float, second: float) -> float:
        first -= self._position
        return (first + second) / 2 + math.hypot((first - second) / 2, _ROUNDING)
