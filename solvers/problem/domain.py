"""The conditions that can be met without an evaluation: bounds, linear constraints and integrality.

`Domain.admit` is the gate. Every point passes it on its way to the function, whoever has proposed it.
"""

import math
import warnings
from collections.abc import Iterator

import numpy as np

from ..numerics.arrays import EPSILON, Array, Mask
from ..numerics.linalg import is_below_overflow
from ..numerics.polytope import Polytope
from ..numerics.quadratic_programs import shortest_vector
from .constraint_set import ROW_ROUNDING, ConstraintSet
from .lattice import Lattice
from .space import Space

_PASSES = 4  # each further pass of a projection removes the rounding error of the one before
_LEAST_MOBILITY = 1e-4  # how easily a projection moves a variable on its bound, where a free one has 1
_NO_DISTANCE = np.zeros(1)


class Domain:
    def __init__(self, bounds: Array, integers: Mask, constraints: ConstraintSet, steps: Array) -> None:
        self.lower, self.upper = bounds.T.copy()
        self.integers = integers & (self.lower < self.upper)
        self.continuous = ~integers & (self.lower < self.upper)
        self.matrix, self._steps = constraints.matrix, steps
        self.row_lower = constraints.lower[constraints.nonlinear_rows :]
        self.row_upper = constraints.upper[constraints.nonlinear_rows :]
        # Where all terms of a row are zero, a share of them is no room for rounding.
        self._negligible = EPSILON * (np.abs(self.matrix) @ np.minimum(steps, 1.0))
        rows_as_polytope = Polytope(self.matrix, self.row_lower, self.row_upper)
        self.lattice = Lattice(rows_as_polytope, self.lower, self.upper, self.integers, self.continuous)
        uses = (self.matrix != 0) & self.continuous
        is_switch_row = (uses.sum(axis=1) == 1) & self.matrix[:, self.integers].any(axis=1)
        self._switched = np.nonzero(uses & is_switch_row[:, np.newaxis])  # rows and columns; see `_bounds_at`
        self._last_feasible: Array | None = None
        self._has_warned, self._constraints = False, constraints
        self._has_bounds, self._needs_repair = np.isfinite(bounds).any(), self.matrix.size or integers.any()
        self.is_one_point = not self.freedom(self.integers | self.continuous)
        self._is_discrete = not self.freedom(self.continuous)  # the integers determine all other variables
        self.is_finite = self._is_discrete and bool(np.isfinite(bounds[self.integers]).all())
        with np.errstate(over="ignore"):  # the linear constraints may allow fewer points than this
            self.point_count = math.inf if self.continuous.any() else np.prod(self.upper - self.lower + 1)

    def freedom(self, variables: Mask) -> int:
        """The number of these variables, less that of the independent equalities on them."""
        equalities = self.matrix[self.row_lower == self.row_upper][:, variables] * self._steps[variables]
        return int(variables.sum() - (np.linalg.matrix_rank(equalities) if equalities.size else 0))

    def all_points(self) -> Iterator[Array]:
        """Only if `is_finite` and not `is_one_point`."""
        for point in self.lattice.all_points():
            yield from self.completed(point[np.newaxis]) if self.continuous.any() else [point]

    @property
    def has_constrained_integers(self) -> bool:
        """Whether a linear constraint involves an integer, and the constraints bind."""
        return self.lattice.is_constrained and self._constraints.are_binding

    def admit(
        self, points: Array, space: Space | None = None, is_relaxed: bool = False
    ) -> tuple[Array, Array] | None:
        """The gate. Returns points that the function may get, or None if any is NaN or about to overflow.

        `points` are in the coordinates of `space`, or else in the caller's variables. The second array has
        the squared length of each projection, in step sizes. If `is_relaxed`, the integers are projected like
        the other variables before they are rounded. Otherwise they change only where nothing else helps.
        """
        if space:
            placed = space.to_caller(points)
        elif is_below_overflow(points):
            placed = points.clip(self.lower, self.upper) if self._has_bounds else points
        else:
            placed = None
        if placed is None:
            return None
        return self._repair(placed, is_relaxed) if self._needs_repair else (placed, _NO_DISTANCE)

    def _repair(self, points: Array, moves_integers: bool) -> tuple[Array, Array]:
        """Project points onto the linear constraints, and round their integers."""
        relaxed, distances = points.copy(), np.zeros(len(points))
        if self.is_one_point and self._last_feasible is not None:
            return np.tile(self._last_feasible + 0.0, (len(points), 1)), distances
        if self.matrix.size and moves_integers:
            self._observe(points)
            relaxed = self._projected(relaxed, self.continuous | self.integers)
            distances = np.square((relaxed - points) / self._steps).sum(axis=1)
        repaired = np.where(self.integers, np.rint(relaxed), relaxed).clip(self.lower, self.upper)
        if self.matrix.size:
            self._observe(repaired)
            if self.integers.any() or self._is_discrete or not moves_integers:
                repaired = self._with_continuous_projected(repaired)
            for row, holds in enumerate(self.meets_rows(repaired)):
                if not holds:
                    repaired[row] = self._with_other_integers(repaired[row], relaxed[row])
                if holds or self.meets_rows(repaired[row]):
                    self._last_feasible = repaired[row].copy()
        return repaired + 0.0, distances  # adding zero turns -0 into 0

    def _observe(self, points: Array) -> None:
        """The constraints bind from the moment when a search wants a point that they forbid."""
        self._constraints.are_binding = self._constraints.are_binding or not self.meets_rows(points).all()

    def next_float(self, point: Array) -> Array | None:
        """The next float inwards on the largest continuous variable, or None if there is no such variable."""
        if not self.continuous.any():
            return None
        moved, axis = point.copy(), np.where(self.continuous, np.abs(point), -1).argmax()
        moved[axis] = np.nextafter(point[axis], math.inf if point[axis] < self.upper[axis] else -math.inf)
        return moved

    def completed(self, points: Array) -> Array:
        """Those of the points whose integers allow the bounds and linear constraints, projected onto them."""
        if self.matrix.size:
            is_inside = (points == points.clip(self.lower, self.upper)).all(axis=1)
            self._observe(points[is_inside])
        points = points[self.lattice.allows(points)]
        if self.matrix.size and self.continuous.any():
            points = self._with_continuous_projected(points)
            points = points[self.meets_rows(points)]
        return points

    def _bounds_at(self, point: Array) -> tuple[Array, Array]:
        """With the integers fixed, a row with one continuous variable is a bound, as in x <= 5·switch."""
        lower, upper = self.lower.copy(), self.upper.copy()
        rows, columns = self._switched
        rests = self.matrix[rows] @ np.where(self.continuous, 0.0, point)
        limits = np.sort(
            (np.array([self.row_lower[rows], self.row_upper[rows]]) - rests) / self.matrix[rows, columns],
            axis=0,
        )
        np.maximum.at(lower, columns, limits[0])
        np.minimum.at(upper, columns, limits[1])
        return lower, upper

    def movable_at(self, point: Array) -> Mask:
        """The continuous variables that the point's integers don't fix."""
        lower, upper = self._bounds_at(point)
        return np.asarray(self.continuous & (lower < upper))

    def _with_continuous_projected(self, points: Array) -> Array:
        if self._is_discrete:  # from one origin, so that rounding doesn't make several points out of one
            points[:, self.continuous] = np.clip(0.0, self.lower, self.upper)[self.continuous]
        if not self._switched[0].size:
            return self._projected(points, self.continuous)
        for point in points:
            point[:] = point.clip(*self._bounds_at(point)).clip(self.lower, self.upper)
            self._projected(point[np.newaxis], self.movable_at(point))
        return points

    def meets_rows(self, points: Array) -> Mask:
        """Whether each point meets the linear constraints, up to rounding."""
        values = points @ self.matrix.T
        room = np.maximum(2 * ROW_ROUNDING * (np.abs(points) @ np.abs(self.matrix.T)), self._negligible)
        return np.asarray(
            ((self.row_lower - room <= values) & (values <= self.row_upper + room)).all(axis=-1)
        )

    def _with_other_integers(self, point: Array, relaxed: Array) -> Array:
        """A point that meets the linear constraints or, if none was ever found, this one with a warning."""
        if self.lattice.is_constrained:
            for candidate in self._candidates(point, relaxed):
                if candidate is not None and len(found := self.completed(candidate[np.newaxis])):
                    return np.asarray(found[0])
        if self._last_feasible is not None:  # the projection has failed, as it may from far away
            return self._last_feasible
        if not self._has_warned:
            self._has_warned = True
            others = ", bounds and whole numbers" if self.lattice.is_constrained else " and bounds"
            warnings.warn(
                f"the linear constraints{others} seem to contradict each other: a point could not be "
                "moved onto them, so the function is called where they don't hold",
                stacklevel=1,
            )
        return point

    def _candidates(self, point: Array, relaxed: Array) -> Iterator[Array | None]:
        """Other integers for a point. Branch and bound is slow, and so finds only the first feasible ones."""
        yield self.lattice.greedy_rounding(point, relaxed)
        if self._last_feasible is None:
            yield self.lattice.nearest_point(point, relaxed)
        else:
            feasible = np.where(self.integers, self._last_feasible, point)
            yield self.lattice.walk(feasible, relaxed)
            yield feasible

    def _projected(self, points: Array, movable: Mask) -> Array:
        """Project in a norm that moves a variable less the closer it is to a bound.

        An optimum on a bound then stays smooth. For weights that must sum to 1, this is much like dividing
        them by their sum.
        """
        is_movable_row = self.matrix[:, movable].any(axis=1)
        for point in points if movable.any() else ():
            for done in range(_PASSES):
                values, margins = self.matrix @ point, ROW_ROUNDING * (np.abs(self.matrix) @ np.abs(point))
                slack = np.where(self.row_lower == self.row_upper, margins, 0.0)
                if ((self.row_lower - slack <= values) & (values <= self.row_upper + slack)).all():
                    break
                if done > 1 and self.meets_rows(point):  # two inequalities may leave no room between them
                    break
                # Aim just inside each inequality, so that rounding doesn't break it. There may be no inside.
                inside = np.minimum(margins, (self.row_upper - self.row_lower) / 2) * is_movable_row
                move = self._shortest_move(point, movable, inside)
                if move is None and (move := self._shortest_move(point, movable, -margins)) is None:
                    break
                point[movable] += move
                point.clip(self.lower, self.upper, out=point)
        return points

    def _shortest_move(self, point: Array, movable: Mask, margins: Array) -> Array | None:
        values, steps = self.matrix @ point, self._steps[movable]
        below, above = (self.lower - point)[movable], (self.upper - point)[movable]
        mobility = steps * np.sqrt((np.minimum(-below, above) / steps).clip(_LEAST_MOBILITY**2, 1))
        found = shortest_vector(
            np.vstack([self.matrix[:, movable], np.eye(steps.size)]) * mobility,
            np.concatenate([self.row_lower + margins - values, below]),
            np.concatenate([self.row_upper - margins - values, above]),
        )
        return None if found is None else mobility * found[0]
