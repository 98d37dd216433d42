"""Brent-STEP (Baudiš and Pošík 2015): a global line search along every axis of a separable function."""

import math

import numpy as np

from ...numerics.arrays import EPSILON, Array
from ...numerics.jit import kernel
from ...numerics.noise import Resolution
from ...numerics.parabola import parabola_at
from ..base import Reliance, Search, Start, Stop
from ..patience import Patience

_POINTS_PER_AXIS, _MOST_POINTS = 400, 5_000_000
_PATIENCE_PER_AXIS = 100  # evaluations without a gain
_EXPLORE_EVERY = 3  # steps, if a step has no room for both kinds of point
_MOST_EXPLORATIONS = 3  # per axis and step
_FLOAT64_NOISE = 300 * EPSILON  # the relative error of the excesses, which are differences of values
_MARGIN = 1e-4  # STEP aims below the best value by this share of an axis's mean excess
_LARGEST_EXCESS = 1e300


class BrentSTEP(Search):
    """Searches within the start region, and stops when that no longer gains.

    Brent's method goes to the vertex of a parabola through three neighbours, if that predicts a new best
    value. STEP explores: it halves the interval in which a new best value would need the least curvature.

    A batch moves along several axes at once. Their gains add up, so the next batch also evaluates the sum of
    the moves.
    """

    reliance = Reliance.GAINS  # all values are taken relative to the best

    def __init__(self, start: Start, value: float, resolution: Resolution) -> None:
        dimension = start.point.size
        self._resolution = resolution
        self._batch_size = start.batch_size
        self.point, self.value = start.point, value
        self._centre = start.point.copy()  # has the best position on each axis
        self._is_centre_new = False  # True if it hasn't been evaluated
        self._capacity = min(_POINTS_PER_AXIS, _MOST_POINTS // dimension)
        # Per axis: the positions in order, and their excesses, which are their values above the axis's best.
        self._positions, self._excesses = np.zeros((2, dimension, self._capacity))
        self._positions[:, 0] = start.point
        self._counts = [1] * dimension
        self._vertices, self._predicted_gains = np.zeros((2, dimension))
        self._ends = [
            (axis, float(end[axis])) for axis in range(dimension) for end in (start.low, start.high)
        ]
        self._explored_axis = self._steps = 0
        self._patience = Patience(_PATIENCE_PER_AXIS * dimension, self._least_gain())
        self._offer()

    def current_step_size(self) -> float:
        return math.dist(self.points[0], self.point)

    def _least_gain(self) -> float:
        return max(self._resolution.at(self.value, 1, 30), _FLOAT64_NOISE * abs(self.value))

    def _line(self, axis: int) -> tuple[Array, Array]:
        return self._positions[axis, : self._counts[axis]], self._excesses[axis, : self._counts[axis]]

    def tell(self, values: Array | list[float]) -> int:
        centre_value = values[-1] if self._is_centre_new else self.value
        if not all(abs(value - self.value) < _LARGEST_EXCESS for value in values):
            return Stop.DEGENERATE
        for row, value in enumerate(values):
            if value < self.value:
                self.point, self.value = self.points[row], float(value)
        gains: dict[int, float] = {}  # by axis, in this step
        for (axis, position), value in zip(self._moves, values, strict=False):
            excess = value - centre_value + gains.get(axis, 0.0)
            if not self._record(axis, position, excess):
                return Stop.STALLED
            if excess < 0:
                self._centre[axis], gains[axis] = position, centre_value - value
        self._is_centre_new = self._centre.tobytes() != self.point.tobytes()
        self._patience.tolerance = self._least_gain()
        if self._patience.runs_out(self.value, len(values)):
            return Stop.STALLED
        self._offer()
        return 0

    tell_list = tell

    def _record(self, axis: int, position: float, excess: float) -> bool:
        """Returns whether the axis has room for more points."""
        self._counts[axis] += 1
        line = self._line(axis)
        _insert(*line, position, excess)
        self._vertices[axis], self._predicted_gains[axis] = _best_vertex(*line)
        return self._counts[axis] < self._capacity

    def _offer(self) -> None:
        """Fill a step with the ends of the axes, then with vertices, and then with STEP's points."""
        room = self._batch_size - self._is_centre_new
        self._moves = moves = [self._ends.pop() for _ in range(min(room, len(self._ends)))]
        if len(moves) < room:
            self._steps += 1
            must_explore = room > 2 or self._steps % _EXPLORE_EVERY == 0
            moves += self._best_vertices(room - len(moves) - must_explore)
        for _ in range(_MOST_EXPLORATIONS * self.point.size):
            if len(moves) == room:
                break
            self._explored_axis = axis = (self._explored_axis + 1) % self.point.size
            if self._counts[axis] > 1:
                moves.append((axis, self._explore(axis)))
        self.points = self._centre[np.newaxis].repeat(len(moves) + self._is_centre_new, 0)
        for row, (axis, position) in enumerate(moves):
            self.points[row, axis] = position

    def _best_vertices(self, most: int) -> list[tuple[int, float]]:
        gains = self._predicted_gains
        axes = np.argsort(-gains)[:most].tolist() if most > 1 else [int(gains.argmax())][:most]
        return [(axis, self._vertices.item(axis)) for axis in axes if gains[axis] > self._patience.tolerance]

    def _explore(self, axis: int) -> float:
        """STEP's next position. Points that are in this step already get interpolated values."""
        positions, excesses = self._line(axis)
        if taken := [position for other, position in self._moves if other == axis]:
            joined = np.unique(np.concatenate([positions, taken]))
            positions, excesses = joined, np.interp(joined, positions, excesses)
        return _easiest_midpoint(positions, excesses, _MARGIN)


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
