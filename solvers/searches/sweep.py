"""Points that each differ from a centre in one variable. All at once, they would take d² floats."""

import math

import numpy as np

from ..jit import Array, Indices

_BATCH_FLOATS = 2**17  # a megabyte, which stays in the processor's cache
_LEAST_BATCH = 8


class Sweep:
    """Hands them out as `points`, in multiples of `width`, after any `leading` points of another kind."""

    def __init__(
        self, centre: Array, axes: Indices, positions: Array, leading: Array | None = None, width: int = 1
    ) -> None:
        self._centre, self._axes, self._positions = centre, axes, positions
        self._leading = np.empty((0, centre.size)) if leading is None else leading
        self._batch = width * math.ceil(max(_LEAST_BATCH, _BATCH_FLOATS // centre.size) / width)
        self._values, self._done = np.empty(len(self._leading) + axes.size), 0
        self.points = self.rows(0, self._batch)

    def rows(self, first: int, end: int) -> Array:
        leading = self._leading[first:end]
        moves = slice(*(max(0, row - len(self._leading)) for row in (first, end)))
        axes = self._axes[moves]
        points = np.empty((len(leading) + axes.size, self._centre.size))
        points[: len(leading)], points[len(leading) :] = leading, self._centre
        points[np.arange(len(leading), len(points)), axes] = self._positions[moves]
        return points

    def take(self, values: Array) -> Array | None:
        """After the last batch, returns the values of all."""
        self._values[self._done : self._done + len(values)] = values
        self._done += len(values)
        if self._done == len(self._values):
            return self._values
        self.points = self.rows(self._done, self._done + self._batch)
        return None
