"""The directions in which differences can be taken without leaving the bounds or linear constraints."""

import numpy as np
from scipy.linalg import null_space

from ...numerics.arrays import Array
from ...numerics.polytope import Polytope, stencil
from ...problem.domain import Domain

# A limit blocks a direction if it is within the first of these shares of the sizes. Should that leave too few
# directions, it blocks only within the second.
_BLOCKING = 1e-6, 1e-13
_PARALLEL = 1e-12  # a direction slides along a limit if the angle between them is smaller


class Surroundings:
    """The limits around a point. `sizes` are the scales of its variables."""

    def __init__(self, domain: Domain, point: Array, sizes: Array) -> None:
        self._sizes, self._movable = sizes, domain.movable_at(point)
        is_equality = domain.row_lower == domain.row_upper
        rows = domain.matrix * sizes * self._movable
        lengths = np.linalg.norm(rows, axis=1)
        self._equalities, self._is_coupled = rows[is_equality & (lengths > 0)], rows.any(axis=0)
        kept = ~is_equality & (lengths > 0)
        values = np.append(point, domain.matrix[kept] @ point)
        units = np.append(sizes, lengths[kept])
        self._limits = Polytope(
            np.vstack([np.eye(point.size), rows[kept] / lengths[kept, np.newaxis]]),
            np.minimum(np.append(domain.lower, domain.row_lower[kept]) - values, 0) / units,
            np.maximum(np.append(domain.upper, domain.row_upper[kept]) - values, 0) / units,
        )

    def directions(self) -> Array:
        """A row for each. They are the axes, except for variables in linear constraints."""
        axes = np.eye(self._sizes.size)
        coupled = axes[self._is_coupled]
        if len(rows := self._equalities[:, self._is_coupled]):
            coupled = null_space(rows / np.linalg.norm(rows, axis=1, keepdims=True)).T @ coupled
        if len(coupled):
            coupled = self._unblocked(coupled) @ coupled
        return np.asarray(np.vstack([axes[self._movable & ~self._is_coupled], coupled]) * self._sizes)

    def _unblocked(self, basis: Array) -> Array:
        """Combinations of the basis, each of which has room on one side at least."""
        matrix, lower, upper = self._limits
        normals = matrix @ basis.T
        normals[np.abs(normals) < _PARALLEL] = 0.0
        for distance in _BLOCKING:
            is_at_lower = -lower <= np.minimum(upper, distance)
            is_at_upper = (upper <= distance) & ~is_at_lower
            cone = Polytope(normals, np.where(is_at_lower, 0.0, -np.inf), np.where(is_at_upper, 0.0, np.inf))
            if len(steps := stencil(np.eye(len(basis)), cone, is_central=False)) == len(basis):
                break
        return np.asarray(steps / np.linalg.norm(steps, axis=1, keepdims=True))

    def room(self, direction: Array) -> tuple[float, float]:
        """How many times the direction fits backwards and forwards."""
        matrix, lower, upper = self._limits
        scaled = direction / self._sizes
        rates = matrix @ scaled
        moves = np.abs(rates) > _PARALLEL * np.linalg.norm(scaled) * self._is_coupled[direction != 0].any()
        backwards, forwards = np.sort(np.array([lower, upper])[:, moves] / rates[moves], axis=0)
        return float(-backwards.max(initial=-np.inf)), float(forwards.min(initial=np.inf))
