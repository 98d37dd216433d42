"""A global line search along each of some given directions, in which the function is separable."""

import numpy as np

from ...numerics.arrays import Array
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
        self.points = self._origin + np.outer(positions, self._direction)

    def tell(self, values: Array) -> int:
        if values[best := values.argmin()] < self.value:
            self.point, self.value = self.points[best], float(values[best])
        self._positions, order = np.unique(np.append(self._positions, self._offered), return_index=True)
        self._values = np.append(self._values, values)[order]
        vertices = _vertices(self._positions, self._values)[: sum(_DIPS[self._rounds : self._rounds + 1])]
        self._rounds += 1
        if vertices.size:
            self._offer(vertices)
        elif self._waiting:
            self._begin_line()
        else:
            return Stop.FINISHED
        return 0


def _vertices(positions: Array, values: Array) -> Array:
    """The vertices of the parabolas through the local minima of a graph, lowest first."""
    with np.errstate(all="ignore"):
        gaps = positions[1:] - positions[:-1]
        slopes = (values[1:] - values[:-1]) / gaps
        curvatures = (slopes[1:] - slopes[:-1]) / (gaps[:-1] + gaps[1:])
        offsets = -(slopes[:-1] + curvatures * gaps[:-1]) / (2 * curvatures)
        dips = np.flatnonzero((slopes[:-1] < 0) & (slopes[1:] > 0) & np.isfinite(offsets))
        depths = values[1:-1] - curvatures * offsets**2
    return np.asarray((positions[1:-1] + offsets)[dips[np.argsort(depths[dips])]])
