"""Brent-STEP (Baudiš and Pošík 2015): a global line search along every axis of a separable function."""

import math
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import EPSILON, Array
from ...numerics.jit import kernel
from ...numerics.noise import Resolution
from ...numerics.parabola import parabola_at
from ..base import AsynchronousSearch, Reliance, Start, Stop
from ..patience import Patience

_POINTS_PER_AXIS, _MOST_POINTS = 400, 5_000_000
_PATIENCE_PER_AXIS = 100  # evaluations without a gain
_EXPLORE_EVERY = 3  # points
# A second worker steps a little beyond a vertex, which tightens the bracket. In lengths of the first's step.
_BEYOND_VERTEX = 0.0, 0.3
_MOST_PENDING = 4  # per axis
_FLOAT64_NOISE = 300 * EPSILON  # the relative error of the excesses, which are differences of values
_MARGIN = 1e-4  # STEP aims below the best value by this share of an axis's mean excess
_LARGEST_EXCESS = 1e300


class _Move(NamedTuple):
    """A pending point, which is an evaluated one with another position on one axis."""

    axis: int
    position: float
    base_position: float
    base_value: float


class BrentSTEP(AsynchronousSearch):
    """Searches within the start region, and stops when that no longer gains.

    Brent's method goes to the vertex of a parabola through three neighbours, if that predicts a new best
    value. STEP explores: it halves the interval in which a new best value would need the least curvature.

    Several workers move along several axes at once. Their gains add up, so the sum of the moves follows.
    """

    reliance = Reliance.GAINS  # all values are taken relative to the best

    def __init__(self, start: Start, value: float, resolution: Resolution) -> None:
        dimension = start.point.size
        self._resolution = resolution
        self.point, self.value = start.point, value
        self._centre = start.point.copy()  # has the best position on each axis
        self._offered_centre = self._centre.tobytes()
        self._capacity = min(_POINTS_PER_AXIS, _MOST_POINTS // dimension)
        # Per axis: the positions in order, and their excesses, which are their values above the axis's best.
        self._positions, self._excesses = np.zeros((2, dimension, self._capacity))
        self._positions[:, 0] = start.point
        self._counts = [1] * dimension
        self._vertices, self._predicted_gains = np.zeros((2, dimension))
        self._ends = [
            (axis, float(end[axis])) for axis in range(dimension) for end in (start.low, start.high)
        ]
        self._pending: dict[bytes, _Move] = {}
        self._taken: list[list[float]] = [[] for _ in range(dimension)]  # the pending positions, by axis
        self._vertex_counts = np.zeros(dimension)  # how many of those are for each axis's vertex
        self._explored_axis = self._moves = 0
        self._patience = Patience(_PATIENCE_PER_AXIS * dimension, self._least_gain())
        super().__init__(min(start.batch_size, _MOST_PENDING * dimension))

    def current_step_size(self) -> float:
        return math.dist(self.points[0], self.point)

    def _least_gain(self) -> float:
        return max(self._resolution.at(self.value, 1, 30), _FLOAT64_NOISE * abs(self.value))

    def _line(self, axis: int) -> tuple[Array, Array]:
        return self._positions[axis, : self._counts[axis]], self._excesses[axis, : self._counts[axis]]

    def _receive(self, point: Array, value: float) -> int:
        if not abs(value - self.value) < _LARGEST_EXCESS:
            return Stop.DEGENERATE
        if value < self.value:
            self.point, self.value = point, value
        if (move := self._pending.pop(point.tobytes(), None)) and not self._record(move, value):
            return Stop.STALLED
        self._patience.tolerance = self._least_gain()
        return Stop.STALLED if self._patience.runs_out(self.value, 1) else 0

    def _record(self, move: _Move, value: float) -> bool:
        """Returns whether the axis has room for more points."""
        axis = move.axis
        self._taken[axis].remove(move.position)
        self._counts[axis] += 1
        line = self._line(axis)
        if _insert(*line, move.position, move.base_position, value - move.base_value) < 0:
            self._centre[axis] = move.position
        self._vertices[axis], self._predicted_gains[axis] = _best_vertex(*line)
        if self._vertices[axis] not in self._taken[axis]:
            self._vertex_counts[axis] = 0
        return self._counts[axis] < self._capacity

    def spare_point(self) -> Array | None:
        return None if len(self._pending) >= _MOST_PENDING * self.point.size else super().spare_point()

    def _propose(self) -> Array:
        if (centre := self._centre.tobytes()) not in (self.point.tobytes(), self._offered_centre):
            self._offered_centre = centre
            return self._centre.copy()
        axis, position = self._ends.pop() if self._ends else self._next_move()
        point = self.point.copy()
        point[axis] = position
        if (key := point.tobytes()) not in self._pending:
            self._pending[key] = _Move(axis, position, self.point.item(axis), self.value)
            self._taken[axis].append(position)
        return point

    def _next_move(self) -> tuple[int, float]:
        self._moves += 1
        for count, beyond in enumerate(_BEYOND_VERTEX if self._moves % _EXPLORE_EVERY else ()):
            gains = self._predicted_gains * (self._vertex_counts == count)
            if gains[axis := int(gains.argmax())] > self._patience.tolerance:
                self._vertex_counts[axis] += 1
                vertex = self._vertices.item(axis)
                return axis, vertex + beyond * (vertex - self._centre.item(axis))
        self._explored_axis = axis = (self._explored_axis + 1) % self.point.size
        return axis, self._explore(axis)

    def _explore(self, axis: int) -> float:
        """STEP's next position. Pending points get interpolated values."""
        positions, excesses = self._line(axis)
        if taken := self._taken[axis]:
            joined = np.unique(np.concatenate([positions, taken]))
            positions, excesses = joined, np.interp(joined, positions, excesses)
        return _easiest_midpoint(positions, excesses, _MARGIN)


@kernel
def _insert(positions: Array, excesses: Array, position: float, base: float, rise: float) -> float:
    """Sort a point into arrays whose last place is free, and keep the least excess at zero.

    Its value is `rise` above that at the position `base`. Returns its excess over the earlier points.
    """
    least = math.inf
    for k in range(positions.size - 1):
        if positions[k] == base:
            least = min(least, excesses[k])
    excess = least + rise
    k = positions.size - 1
    while k > 0 and positions[k - 1] > position:
        positions[k], excesses[k] = positions[k - 1], excesses[k - 1]
        k -= 1
    positions[k], excesses[k] = position, excess
    for k in range(excesses.size):
        excesses[k] -= min(excess, 0.0)
    return float(excess)


@kernel
def _best_vertex(positions: Array, excesses: Array) -> tuple[float, float]:
    """The next position from the best parabola around a local minimum, and the gain that it predicts."""
    best_vertex = best_gain = 0.0
    is_safeguarded = positions.size > 5 and positions.size % 2 == 0
    for k in range(1, positions.size - 1):
        if excesses[k] <= min(excesses[k - 1], excesses[k + 1]):
            offset, depth = parabola_at(positions, excesses, k)
            gain = depth - excesses[k]
            if gain > best_gain and abs(offset) > 10 * EPSILON * abs(positions[k]):
                # Vertices converge slowly in a lopsided bracket, so every other step cuts its long side.
                before, after = positions[k] - positions[k - 1], positions[k + 1] - positions[k]
                if is_safeguarded and max(before, after) > 3 * min(before, after):
                    offset = math.copysign(math.sqrt(before * after), after - before)
                best_vertex, best_gain = positions[k] + offset, gain
    return best_vertex, best_gain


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
