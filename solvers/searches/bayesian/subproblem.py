"""The minimum of the model of f within a box, subject to the models of the constraints."""

from typing import Any

import numpy as np
from scipy import optimize

from ...numerics.arrays import Array
from ...numerics.quadratic_programs import shortest_vector
from .models import LinearRow, Models

_PENALTY = 1e3  # on the largest violation, if f and the constraints each have a slope of 1
_ACTIVE = 1e-3  # a constraint is active if its limit is within this distance


class Subproblem:
    """Its points are shifts, as the models take them. A coordinate is fixed where `low` equals `high`."""

    def __init__(self, models: Models, low: Array, high: Array) -> None:
        self._models, self._low, self._high = models, low, high
        self._lower, self._upper = np.reshape([limit[1:] for limit in models.limits], (-1, 2)).T

    def _objective(self, shift: Array) -> tuple[float, Array]:
        models = self._models
        return models.objective.mean_and_gradient(shift) if models.has_objective else (0.0, 0 * shift)

    def _linearised(self, shift: Array) -> tuple[Array, Array]:
        values, gradients = zip(
            *(limit.model.mean_and_gradient(shift) for limit in self._models.limits), strict=True
        )
        return np.array(values), np.array(gradients)

    def minimum(self, start: Array) -> Array:
        """If the constraints can't be met, it is the point that breaks them least."""
        start = start.clip(self._low, self._high)
        if not (self._low < self._high).any():
            return start
        found = self._constrained_minimum(start) if self._models.limits else self._free_minimum(start)
        return found.clip(self._low, self._high) if np.isfinite(found).all() else start

    def _free_minimum(self, start: Array) -> Array:
        # L-BFGS-B would start BLAS threads, which makes it ten times slower while workers are busy.
        settings: dict[str, Any] = {"method": "TNC", "jac": True, "options": {"maxfun": 40}}
        bounds = optimize.Bounds(self._low, self._high)
        return np.asarray(optimize.minimize(self._objective, start, bounds=bounds, **settings).x)

    def _constrained_minimum(self, start: Array) -> Array:
        """By SLSQP, whose last variable is the largest violation. So it always has a feasible point."""
        signs = np.repeat([1.0, -1.0], self._lower.size)
        limits = np.append(self._lower, self._upper)
        sides = np.flatnonzero(np.isfinite(limits))
        rows, latest = sides % self._lower.size, dict[bytes, tuple[Array, Array]]()

        def linearised(shift: Array) -> tuple[Array, Array]:
            if (key := shift.tobytes()) not in latest:
                latest.clear()
                latest[key] = self._linearised(shift)
            return latest[key]

        slopes = np.linalg.norm(linearised(start)[1], axis=1)
        weights = signs[sides] / np.where(slopes > 0, slopes, 1.0)[rows]
        slope = float(np.linalg.norm(self._objective(start)[1])) or 1.0

        def objective(z: Array) -> tuple[float, Array]:
            value, gradient = self._objective(z[:-1])
            return value / slope + _PENALTY * z[-1], np.append(gradient / slope, _PENALTY)

        def room(z: Array) -> Array:
            return np.asarray(weights * (linearised(z[:-1])[0][rows] - limits[sides]) + z[-1])

        def jacobian(z: Array) -> Array:
            return np.column_stack([weights[:, np.newaxis] * linearised(z[:-1])[1][rows], np.ones(rows.size)])

        settings: dict[str, Any] = {"method": "SLSQP", "jac": True, "options": {"maxiter": 20, "ftol": 1e-7}}
        settings["bounds"] = optimize.Bounds(np.append(self._low, 0), np.append(self._high, np.inf))
        settings["constraints"] = {"type": "ineq", "fun": room, "jac": jacobian}
        first = np.append(start, -room(np.append(start, 0)).min(initial=0.0))
        return np.asarray(optimize.minimize(objective, first, **settings).x[:-1])

    def moved_inside(self, shift: Array, margins: tuple[float, ...]) -> Array:
        """For each margin, the nearest point that is so many deviations within the uncertain inequalities."""
        limits, (values, jacobian) = self._models.limits, self._linearised(shift)
        deviations = np.array([limit.model.predict(shift[np.newaxis])[1][0] for limit in limits])
        deviations *= [not isinstance(limit.model, LinearRow) for limit in limits]
        matrix, moved = np.vstack([jacobian, np.eye(shift.size)]), []
        for margin in margins:
            room = np.minimum(margin * deviations, (self._upper - self._lower) / 2)
            lower = np.append(self._lower + room - values, self._low - shift)
            upper = np.append(self._upper - room - values, self._high - shift)
            found = shortest_vector(matrix, lower, upper)
            moved.append(shift if found is None else shift + found[0])
        return np.array(moved)

    def active_normals(self, shift: Array) -> tuple[Array, Array]:
        """The gradients of the equalities, and those of all active constraints and limits of the box."""
        values, jacobian = self._linearised(shift)
        room = np.minimum(values - self._lower, self._upper - values)
        is_active = room < _ACTIVE * np.linalg.norm(jacobian, axis=1)
        axes, is_equality = np.eye(shift.size), self._lower == self._upper
        is_at_limit = np.minimum(shift - self._low, self._high - shift) < _ACTIVE
        equalities = np.vstack([jacobian[is_equality], axes[self._low == self._high]])
        return equalities, np.vstack([jacobian[is_active | is_equality], axes[is_at_limit]])
