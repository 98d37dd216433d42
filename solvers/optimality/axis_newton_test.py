"""The Newton test for many variables. It keeps to the axes, and so needs no matrix."""

from collections.abc import Callable

import numpy as np

from ..numerics.arrays import Array, Mask
from ..searches.axis_points import AxisPoints
from .newton_test import NewtonTest


class AxisNewtonTest(NewtonTest):
    """Of each direction it stores only the one entry that isn't zero, so `_directions` is a single column."""

    _most_paired = 0

    def _along_axes(self, lengths: Array) -> Array:
        self._axes = np.arange(lengths.size)
        return lengths[:, np.newaxis]

    def _keep_directions(self, kept: Mask) -> None:
        super()._keep_directions(kept)
        self._axes = self._axes[kept]

    def _combined(self, weights: Array, steps: Array) -> Array:
        step = np.zeros(self._point.size)
        step[self._axes] = weights * steps[:, 0]
        return step

    def _inside(self, far: Array, is_axis: Mask) -> Array:
        return far

    def _offer(
        self,
        then: Callable[[Array], int],
        shifts: Array,
        of: Mask | None = None,
        leading: Array | None = None,
    ) -> int:
        axes = np.resize(self._axes if of is None else self._axes[of], len(shifts))
        others = None if leading is None else self._point + leading
        self._on_rises = then
        self._axis_points = AxisPoints(self._point, axes, self._point[axes] + shifts[:, 0], others)
        self.points = self._axis_points.points
        return 0

    def _offered(self, row: int) -> Array:
        return np.asarray(self._axis_points.rows(row, row + 1)[0])

    def tell(self, values: Array) -> int:
        if (all_values := self._axis_points.take(values)) is not None:
            return super().tell(all_values)
        self.points = self._axis_points.points
        return 0
