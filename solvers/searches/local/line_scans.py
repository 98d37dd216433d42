"""A global line search along each of some given directions, in which the function is separable."""

import math

import numpy as np

from ...numerics.arrays import Array
from ...numerics.jit import kernel
from ...numerics.linalg import ranking
from ...numerics.parabola import parabola_at
from ..base import Search, Start, Stop, whole_batches

_DIPS = 3, 2, 1  # how many of a line's lowest local minima are refined, in each round


class LineScans(Search):
    """Evaluates `effort` even points across the start region, and refines the lowest by parabolas."""

    def __init__(self, start: Start, value: float, directions: Array, effort: int) -> None:
        self.point, self.value = start.point, value
        self._start, self._effort = start, whole_batches(effort, start.batch_size)
        self._waiting = list(start.rng.permutation(directions))
        self._begin_line()

    def _begin_line(self) -> None:
        start, origin, direction = self._start, self.point, self._waiting.pop()
        corners = np.array([np.minimum(start.low, origin), np.maximum(start.high, origin)])
        ends = np.sort((corners - origin)[:, direction != 0] / direction[direction != 0], axis=0)
        low, high = ends[0].max(), ends[1].min()
        self._origin, self._direction, self._rounds = origin, direction, 0
        self._positions, self._values = np.zeros(1), np.array([self.value])
        self._offer(low + (high - low) * (np.arange(self._effort) + start.rng.random()) / self._effort)

    def _offer(self, positions: Array) -> None:
        self._offered = positions
        self.points = self._origin + positions[:, np.newaxis] * self._direction

    def tell(self, values: Array) -> int:
        if values[best := values.argmin()] < self.value:
            self.point, self.value = self.points[best], float(values[best])
        self._positions, self._values = _merged(self._positions, self._values, self._offered, values)
        vertices = _vertices(self._positions, self._values, sum(_DIPS[self._rounds : self._rounds + 1]))
        self._rounds += 1
        if vertices.size:
            self._offer(vertices)
        elif self._waiting:
            self._begin_line()
        else:
            return Stop.FINISHED
        return 0


@kernel
def _merged(positions: Array, values: Array, new_positions: Array, new_values: Array) -> tuple[Array, Array]:
    """The graph with the new points, in order. A position that is there already keeps its value."""
    joined = np.empty((2, positions.size + new_positions.size))
    for k in range(positions.size):
        joined[0, k], joined[1, k] = positions[k], values[k]
    for k in range(new_positions.size):
        joined[0, positions.size + k], joined[1, positions.size + k] = new_positions[k], new_values[k]
    graph, count = np.empty(joined.shape), 0
    for k in ranking(joined[0]):
        if not count or joined[0, k] != graph[0, count - 1]:
            graph[0, count], graph[1, count] = joined[0, k], joined[1, k]
            count += 1
    return graph[0, :count], graph[1, :count]


@kernel
def _vertices(positions: Array, values: Array, most: int) -> Array:
    """The vertices of the parabolas through the lowest local minima of a graph, lowest first."""
    vertices, predicted, count = np.empty(positions.size), np.empty(positions.size), 0
    for k in range(1, positions.size - 1):
        offset, depth = parabola_at(positions, values, k)
        if values[k] < min(values[k - 1], values[k + 1]) and math.isfinite(offset):
            vertices[count], predicted[count] = positions[k] + offset, values[k] - depth
            count += 1
    order, lowest = ranking(predicted[:count]), np.empty(min(most, count))
    for rank in range(lowest.size):
        lowest[rank] = vertices[order[rank]]
    return lowest
