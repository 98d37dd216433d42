"""The conditions that can be met without an evaluation: bounds, linear constraints and integrality."""

import math

import numpy as np

from ..numerics.arrays import EPSILON, Array, Mask
from ..numerics.quadratic_programs import shortest_vector
from .constraint_set import ConstraintSet

_ROUNDING = 8 * EPSILON  # a repair aims this share of a row's terms inside an inequality, for rounding
_LEAST_MOBILITY = 1e-4  # how easily a projection moves a variable on its bound, where a free one has 1


class Domain:
    def __init__(self, bounds: Array, integers: Mask, rows: ConstraintSet, steps: Array) -> None:
        self.lower, self.upper = bounds.T.copy()
        self.integers = integers & (self.lower < self.upper)
        self.continuous = ~integers & (self.lower < self.upper)
        self.matrix, self._steps = rows.matrix, steps
        self.row_lower = rows.lower[rows.nonlinear_rows :]
        self.row_upper = rows.upper[rows.nonlinear_rows :]

    @property
    def grid_size(self) -> float:
        """The number of points within the bounds. It is infinite if any variable is continuous."""
        with np.errstate(over="ignore"):
            return math.inf if self.continuous.any() else float(np.prod(self.upper - self.lower + 1))

    def repair(self, points: Array, moves_integers: bool) -> tuple[Array, Array]:
        """Project points onto the linear constraints, and round their integers.

        Returns the new points, and the squared length of each projection in units of the step sizes. If
        `moves_integers` is false, only the continuous variables are projected. A point keeps its violation
        where its whole numbers leave no way to meet the constraints.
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
        """Project in a norm that moves a variable less the closer it is to a bound.

        An optimum on a bound then stays smooth. For weights that must sum to 1, this is much like dividing
        them by their sum.
        """
        for point in points if movable.any() else ():
            for _ in range(2):  # a second pass removes the rounding error of a long first move
                values = self.matrix @ point
                margins = _ROUNDING * (np.abs(self.matrix) @ np.abs(point))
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
