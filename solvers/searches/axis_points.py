"""Points that each differ from a centre in one variable, such as those of a gradient by differences."""

import math

import numpy as np

from ..numerics.arrays import Array, Indices

_STEP_FLOATS = 2**17  # a megabyte, which stays in the processor's cache
_LEAST_POINTS = 8


class AxisPoints:
    """Offers the points over several steps, because all of them at once would take d² floats.

    Point k is `centre` with variable `axes[k]` set to `positions[k]`. Any `leading` points come first.
    """

    def __init__(
        self,
        centre: Array,
        axes: Indices,
        positions: Array,
        leading: Array | None = None,
        batch_size: int = 1,
    ) -> None:
        self._centre, self._axes, self._positions = centre, axes, positions
        self._leading = np.empty((0, centre.size)) if leading is None else leading
        self._per_step = batch_size * math.ceil(max(_LEAST_POINTS, _STEP_FLOATS // centre.size) / batch_size)
        self._values, self._done = np.empty(len(self._leading) + axes.size), 0
        self.points = self.rows(0, self._per_step)

    def rows(self, first: int, end: int) -> Array:
        leading = self._leading[first:end]
        moves = slice(*(max(0, row - len(self._leading)) for row in (first, end)))
        axes = self._axes[moves]
        points = np.empty((len(leading) + axes.size, self._centre.size))
        points[: len(leading)], points[len(leading) :] = leading, self._centre
        points[np.arange(len(leading), len(points)), axes] = self._positions[moves]
        return points

    def take(self, values: Array) -> Array | None:
        """Take the values of `points`. Returns all values after the last step, and None until then."""
        self._values[self._done : self._done + len(values)] = values
        self._done += len(values)
        if self._done == len(self._values):
            return self._values
        self.points = self.rows(self._done, self._done + self._per_step)
        return None
