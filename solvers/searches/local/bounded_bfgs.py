"""BFGS that takes the bounds as plain limits, where other searches see a fold.

A fold bends a narrow valley, so that BFGS must learn the Hessian anew at each step along it. Here a step goes
to the minimum of the quadratic model within the bounds, and the Hessian stays that of the function.
"""

import math

import numpy as np

from ...numerics.arrays import Array
from ...numerics.jit import kernel
from ...numerics.linalg import solve_triangle
from ...numerics.noise import Resolution
from ...numerics.quadratic_programs import shortest_vector
from ...problem.space import Space
from ..base import Start, Stop
from .bfgs import BFGS
from .bfgs_kernels import place_differences, place_trial

_ALONG_BOUND = 1e-10  # a smaller share of a direction is rounding, and takes no variable to its bound


class BoundedBFGS(BFGS):
    """It computes with folded points, and unfolds those that it hands out. It takes no batches."""

    def __init__(
        self,
        space: Space,
        start: Start,
        value: float,
        resolution: Resolution,
        cutoff: float = math.inf,
        shape: Array | None = None,
    ) -> None:
        self._space = space
        self._is_in_corner = False  # where the bounds hold every variable
        self._origin: Array  # `point`, folded
        self._to_basis: Array | None = None  # set if the differences aren't along the rows of the basis
        super().__init__(start, value, resolution, cutoff, shape)

    def _unfolded(self, points: Array) -> Array:
        return points if _are_within(points, self._space.interior) else self._space.unfolded(points)

    def _differences_at(self, point: Array) -> Array:
        space = self._space
        self._origin = point if _are_within(point[np.newaxis], space.interior) else space.folded(point)
        points, self._to_basis = super()._differences_at(self._origin), None
        if not _are_within(points, space.limits):
            points = points[: point.size]  # there is no room for central differences
            with np.errstate(all="ignore"):
                directions, self._to_basis = _inward_frame(self._inward_normals())
                rows, offset = directions @ self.basis, self._offset()
            place_differences(self._origin, rows, offset, self._least_relative_move, self._offsets, points)
        return self._unfolded(points)

    def _inward_normals(self) -> Array:
        """Of the bounds that a difference might cross: a column for each, in units of the basis."""
        lower, upper = self._space.limits
        below, above = self._origin - lower, upper - self._origin
        is_near = np.minimum(below, above) < 2 * self._offsets.max() * np.linalg.norm(self.basis, axis=0)
        return np.asarray((self.basis * np.where(below < above, 1, -1))[:, is_near])

    def _slopes(self, values: Array, value: float) -> Array:
        slopes = super()._slopes(values, value)
        if self._to_basis is None:
            return slopes
        with np.errstate(all="ignore"):
            return slopes @ self._to_basis

    def _on_gradient(self, gradient: Array) -> int:
        stop = super()._on_gradient(gradient)
        return Stop.TOL_FUN if self._is_in_corner else stop

    def _set_direction(self, gradient: Array) -> None:
        super()._set_direction(gradient)
        if self._has_curvature:
            self._turn_inside(1.0)

    def _begin_line_search(self, trial: float, longest: float = math.inf) -> int:
        """Until a curvature is known there is no valley to leave, so the line goes on along the bounds."""
        if self._has_curvature:
            longest = max(
                trial, _longest_step(self._origin, self._direction, self._length, self._space.limits)
            )
        else:
            self._turn_inside(trial)
        return super()._begin_line_search(trial, longest)

    def _turn_inside(self, trial: float) -> None:
        """Aim this trial at the nearest point within the bounds, in the metric of the Hessian."""
        limits, origin = self._space.limits, self._origin
        end = np.empty((1, origin.size))
        place_trial(origin, self._direction, trial, end)
        if _are_within(end, limits):
            return
        with np.errstate(all="ignore"):
            if not (found := shortest_vector(self.basis.T, *(limits - end))):
                return
            correction, multipliers = found
            self._step = step = self._step + correction / trial
            # Rounding times a steep slope across a bound would hide the gain along it. So the trial is put
            # exactly on its bounds, and the gain comes from the optimality conditions.
            end = (origin + trial * (step @ self.basis)).clip(*limits)
            end = np.where(multipliers < 0, limits[0], np.where(multipliers > 0, limits[1], end))
            self._direction = (end - origin) / trial
            self._predicted_gain = float(step @ step + multipliers @ self._direction / trial)
        self._length = math.hypot(*self._direction)
        self._is_in_corner = not self._length

    def _trial_point(self, trial: float) -> Array:
        points = np.empty((1, self.point.size))
        place_trial(self._origin, self._direction, trial, points)
        return self._unfolded(points)


def _inward_frame(normals: Array) -> tuple[Array, Array]:
    """Unit directions that cross no bound, and the matrix that turns the slopes along them into a gradient.

    One direction leaves each bound and keeps to the others. The rest keep to them all.
    """
    count = normals.shape[1]
    orthogonal, triangle = np.linalg.qr(normals, "complete")
    leaving, along = solve_triangle(triangle[:count], orthogonal.T[:count], False), orthogonal.T[count:]
    lengths = np.linalg.norm(leaving, axis=1, keepdims=True)
    return np.vstack([leaving / lengths, along]), np.vstack([lengths * normals.T, along])


@kernel
def _are_within(points: Array, corners: Array) -> bool:
    for k in range(len(points)):
        for i in range(points.shape[1]):
            if points[k, i] < corners[0, i] or points[k, i] > corners[1, i]:
                return False
    return True


@kernel
def _longest_step(origin: Array, direction: Array, length: float, limits: Array) -> float:
    longest = math.inf
    for i in range(origin.size):
        if abs(direction[i]) > _ALONG_BOUND * length:
            longest = min(longest, (limits[int(direction[i] > 0), i] - origin[i]) / direction[i])
    return longest
