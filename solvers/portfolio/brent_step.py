"""Brent-STEP: a global line search along every axis of a separable function."""

import math

import numpy as np

from ..jit import EPSILON, Array, kernel
from ..searches.base import Patience, Search, Start, Stop
from .resolution import Resolution

_POINTS_PER_AXIS, _MOST_POINTS = 400, 5_000_000
_PATIENCE_PER_AXIS = 100
_EXPLORE_EVERY = 3
_ARITHMETIC = 300 * EPSILON  # of the value: what the excesses lose, since they are kept as differences
_MARGIN = 1e-4  # of an axis's mean excess: what STEP counts as an improvement


class BrentSTEP(Search):
    """Searches the start region one point at a time, and ends when that stops paying.

    Where a parabola through three neighbours promises a new best, it goes to the most promising vertex.
    Otherwise, and at every third step, it halves the interval in which a new best needs the least
    curvature (STEP), axis by axis.
    """

    LARGEST_EXCESS = 1e300

    def __init__(self, start: Start, value: float, resolution: Resolution) -> None:
        dimension, self._precision = start.point.size, resolution
        self.point, self.value = start.point, value
        self._capacity = min(_POINTS_PER_AXIS, _MOST_POINTS // dimension)
        # Per axis: positions in order, and how much worse each is than the axis's best.
        self._positions = np.zeros((dimension, self._capacity))
        self._excesses = np.zeros((dimension, self._capacity))
        self._positions[:, 0] = start.point
        self._counts = np.ones(dimension, np.intp)
        self._vertices, self._promises = np.zeros(dimension), np.zeros(dimension)
        self._ends = [
            (axis, float(end[axis])) for axis in range(dimension) for end in (start.low, start.high)
        ]
        self._turn = self._steps = 0
        self._patience = Patience(_PATIENCE_PER_AXIS * dimension, self._resolution())
        self._offer(*self._ends.pop())

    def _resolution(self) -> float:
        return max(self._precision.at(self.value, 1, 30), _ARITHMETIC * abs(self.value))

    def _line(self, axis: int) -> tuple[Array, Array]:
        return self._positions[axis, : self._counts[axis]], self._excesses[axis, : self._counts[axis]]

    def _offer(self, axis: int, position: float) -> None:
        self._axis = axis
        self.points = self.point[np.newaxis].copy()
        self.points[0, axis] = position

    def _record(self, axis: int, position: float, excess: float) -> bool:
        """Returns whether the axis has room for more."""
        self._counts[axis] += 1
        _insert(*self._line(axis), position, excess)
        self._vertices[axis], self._promises[axis] = _best_vertex(*self._line(axis))
        return bool(self._counts[axis] < self._capacity)

    def _has_lost_patience(self, evaluations: int) -> bool:
        self._patience.tolerance = self._resolution()
        return self._patience.runs_out(self.value, evaluations)

    @staticmethod
    def _explore(positions: Array, excesses: Array) -> float:
        return _easiest_midpoint(positions, excesses, _MARGIN)

    def tell(self, values: Array) -> int:
        axis, value = self._axis, float(values[0])
        if not abs(value - self.value) < self.LARGEST_EXCESS:
            return Stop.DEGENERATE
        has_room = self._record(axis, self.points[0, axis], value - self.value)
        if value < self.value:
            self.point, self.value = self.points[0], value
        if not has_room or self._has_lost_patience(1):
            return Stop.STALLED
        self._offer(*(self._ends.pop() if self._ends else self._choose()))
        return 0

    def _choose(self) -> tuple[int, float]:
        self._steps += 1
        axis = int(self._promises.argmax())
        if self._promises[axis] > self._resolution() and self._steps % _EXPLORE_EVERY:
            return axis, self._vertices[axis]
        self._turn = (self._turn + 1) % self.point.size
        return self._turn, self._explore(*self._line(self._turn))


@kernel
def _insert(positions: Array, excesses: Array, position: float, excess: float) -> None:
    """Sort a point into arrays whose last place is free, and keep the least excess at zero."""
    k = positions.size - 1
    while k > 0 and positions[k - 1] > position:
        positions[k], excesses[k] = positions[k - 1], excesses[k - 1]
        k -= 1
    positions[k], excesses[k] = position, excess
    for k in range(excesses.size):
        excesses[k] -= min(excess, 0.0)


@kernel
def _best_vertex(positions: Array, excesses: Array) -> tuple[float, float]:
    """Of the parabolas around local minima, where the lowest leads and how far below the best value."""
    best_vertex = best_promise = 0.0
    is_safeguarded = positions.size > 5 and positions.size % 2 == 0
    for k in range(1, positions.size - 1):
        if excesses[k] <= min(excesses[k - 1], excesses[k + 1]):
            before, after = positions[k] - positions[k - 1], positions[k + 1] - positions[k]
            left, right = (excesses[k] - excesses[k - 1]) / before, (excesses[k + 1] - excesses[k]) / after
            curvature = (right - left) / (before + after)
            offset = -(left + curvature * before) / (2 * curvature)
            promise = curvature * offset * offset - excesses[k]
            if promise > best_promise and abs(offset) > 10 * EPSILON * abs(positions[k]):
                # Vertices creep along one side of a lopsided bracket, so every other step cuts its long side.
                if is_safeguarded and max(before, after) > 3 * min(before, after):
                    offset = math.copysign(math.sqrt(before * after), after - before)
                best_vertex, best_promise = positions[k] + offset, promise
    return best_vertex, best_promise


@kernel
def _easiest_midpoint(positions: Array, excesses: Array, margin_share: float) -> float:
    margin = 0.0
    for excess in excesses:
        margin += margin_share * excess / excesses.size
    easiest, midpoint = math.inf, positions[0]
    for k in range(1, positions.size):
        width = positions[k] - positions[k - 1]
        difficulty = (math.sqrt(excesses[k - 1] + margin) + math.sqrt(excesses[k] + margin)) / width
        if difficulty < easiest:
            easiest, midpoint = difficulty, positions[k - 1] + width / 2
    return float(midpoint)
