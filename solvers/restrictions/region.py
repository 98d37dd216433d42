"""What is known exactly of where points may lie: bounds, linear constraints and whole numbers."""

import math

import numpy as np

from ..jit import EPSILON, Array, Mask
from .quadratic_programs import shortest_vector
from .rows import Rows

_ROUNDING = 8 * EPSILON  # of a row's terms: how far inside an inequality a repair aims
_LEAST_MOBILITY = 1e-4  # of a variable on its bound, against a free one


class Region:
    def __init__(self, bounds: Array, integers: Mask, rows: Rows, steps: Array) -> None:
        self.lower, self.upper = bounds.T.copy()
        self.integers = integers & (self.lower < self.upper)
        self.continuous = ~integers & (self.lower < self.upper)
        self.matrix, self._steps = rows.matrix, steps
        self.row_lower, self.row_upper = (
            rows.lower[rows.nonlinear_count :],
            rows.upper[rows.nonlinear_count :],
        )

    @property
    def grid_size(self) -> float:
        with np.errstate(over="ignore"):
            return math.inf if self.continuous.any() else float(np.prod(self.upper - self.lower + 1))

    def repair(self, points: Array, moves_integers: bool) -> tuple[Array, Array]:
        """The points that are evaluated for these, and the squared distances, in steps, to the polytope.

        Where whole numbers leave no way to meet the linear constraints, a point keeps its violation.
        """
        repaired, distances = points.copy(), np.zeros(len(points))
        if self.matrix.size and moves_integers:
            repaired = self._projected(repaired, self.continuous | self.integers)
            distances = np.square((repaired - points) / self._steps).sum(axis=1)
        repaired[:, self.integers] = np.rint(repaired[:, self.integers])
        repaired = repaired.clip(self.lower, self.upper) + 0.0  # which turns -0 into 0
        if self.matrix.size and (self.integers.any() or not moves_integers):
            repaired = self._projected(repaired, self.continuous)
        return repaired, distances

    def _projected(self, points: Array, movable: Mask) -> Array:
        """A variable moves less the closer it is to a bound, so an optimum there stays smooth.

        For weights that sum to 1, this is much like dividing by their sum.
        """
        for point in points if movable.any() else ():
            for _ in range(2):  # the second pass takes out the rounding of a long first one
                values, margins = self.matrix @ point, _ROUNDING * (np.abs(self.matrix) @ np.abs(point))
                slack = np.where(self.row_lower == self.row_upper, margins, 0.0)
                if ((self.row_lower - slack <= values) & (values <= self.row_upper + slack)).all():
                    break
                margins = np.minimum(margins, (self.row_upper - self.row_lower) / 2)
                below, above = (self.lower - point)[movable], (self.upper - point)[movable]
                steps = self._steps[movable]
                mobility = steps * np.sqrt((np.minimum(-below, above) / steps).clip(_LEAST_MOBILITY**2, 1))
                found = shortest_vector(
                    np.vstack([self.matrix[:, movable], np.eye(steps.size)]) * mobility,
                    np.concatenate([self.row_lower + margins - values, below]),
                    np.concatenate([self.row_upper - margins - values, above]),
                )
                if found is None:
                    break
                point[movable] += mobility * found[0]
                point.clip(self.lower, self.upper, out=point)
        return points
