"""The coordinates of a Gauss-Newton search, and its trust region within them."""

import math

import numpy as np
from scipy.linalg import null_space

from ....numerics.arrays import Array, Mask
from ....numerics.polytope import Polytope
from ....problem.problem import Problem


class Coordinates:
    """The `movable` variables, or their logarithms. The others keep the values that they have at `start`."""

    def __init__(self, problem: Problem, start: Array, movable: Mask) -> None:
        self.domain, self._start = problem.domain, start
        self.axes = np.flatnonzero(movable)
        self.is_integer, self._is_held = problem.domain.integers[self.axes], ~movable
        self._is_logarithmic = problem.space.logarithmic[self.axes]
        self.limits = self.of(problem.space.bounds.T)

    def of(self, points: Array) -> Array:
        places = points[..., self.axes]
        places[..., self._is_logarithmic] = np.log10(places[..., self._is_logarithmic])
        return places

    def can_reach(self, point: Array) -> bool:
        return bool((point == self._start)[self._is_held].all())

    def rounded(self, place: Array) -> Array:
        point = np.rint(self.points(place.clip(*self.limits)[np.newaxis])[0])
        return np.where(self.is_integer, self.of(point), place)

    def points(self, places: Array) -> Array:
        """In the caller's variables, a row for each row."""
        points = np.tile(self._start, (len(places), 1))
        points[:, self.axes] = places
        logarithmic = self.axes[self._is_logarithmic]
        with np.errstate(over="ignore"):
            points[:, logarithmic] = 10 ** points[:, logarithmic]
        return points

    def linear_rows(self, place: Array) -> tuple[Array, Array]:
        """The values of the linear constraints, and their slopes. Logarithms make them curved."""
        point = self.points(place[np.newaxis])[0]
        rates = np.where(self._is_logarithmic, math.log(10) * point[self.axes], 1.0)
        return self.domain.matrix @ point, self.domain.matrix[:, self.axes] * rates


class Region:
    """A step is in radii from the centre. Under linear equalities, it has one number per free direction.

    No point can leave those equalities, so a model could never learn the slopes across them.
    """

    def __init__(self, coordinates: Coordinates, centre: Array, radii: Array) -> None:
        self.centre, self._coordinates, self._radii = centre, coordinates, radii
        self.low, self.high = (coordinates.limits - centre) / radii
        domain, self._basis = coordinates.domain, np.eye(centre.size)
        if (is_equality := domain.row_lower == domain.row_upper).any():
            rows = coordinates.linear_rows(centre)[1][is_equality] * radii
            rows = rows[rows.any(axis=1)]
            self._basis = (
                null_space(rows / np.linalg.norm(rows, axis=1, keepdims=True)) if len(rows) else self._basis
            )
        self._is_equality, self.size = is_equality, self._basis.shape[1]
        self.box = Polytope(self._basis, self.low, self.high)

    def steps_to(self, places: Array) -> Array:
        return np.asarray((places - self.centre) / self._radii @ self._basis)

    def moves(self, steps: Array) -> Array:
        return np.asarray(steps @ self._basis.T * self._radii)

    def hold(self, is_held: Mask, place: Array) -> None:
        """From now on, steps must bring these variables to that place."""
        self.low[is_held] = self.high[is_held] = ((place - self.centre) / self._radii)[is_held]

    def linear_rows(self, step: Array) -> tuple[Array, Array]:
        """Their values at the end of a step, and their slopes per radius. Equalities always hold."""
        values, slopes = self._coordinates.linear_rows(self.centre + self.moves(step))
        values = np.where(self._is_equality, self._coordinates.domain.row_lower, values)
        return values, slopes * self._radii @ self._basis * ~self._is_equality[:, np.newaxis]

    def allowed_steps(self) -> Polytope:
        """By the bounds, and by the tangents of the linear constraints."""
        values, slopes = self.linear_rows(np.zeros(self.size))
        domain = self._coordinates.domain
        rooms = np.minimum(domain.row_lower - values, 0), np.maximum(domain.row_upper - values, 0)
        return self.box.joined(Polytope(slopes, *rooms))
