"""Measures the Jacobian of the residuals at one point, without leaving the bounds or linear constraints."""

import math
from functools import cached_property

import numpy as np
from scipy.linalg import null_space

from ..numerics.arrays import Array, Mask
from ..problem.evaluation import Sample
from ..problem.problem import Problem
from ..searches.base import Reliance, SampleSearch, Stop
from .differences import Derivative

# A variable's size is its absolute value, within these multiples of its step size. One that is nearly zero,
# or far from zero like a date, has another scale than its value.
_LEAST_SIZE, _LARGEST_SIZE = 1e-3, 100.0
_ABOVE_ROUNDING = 1e-6  # but it is at least this share of the value
_LONGEST_STEP = 0.25  # of a variable's value, or of its step size if that is larger
_ON_LIMIT = 1e-6  # of the sizes. A point this close to a bound or a constraint's limit lies on it
_DIRECTIONS_AT_ONCE = 16
# The Jacobian holds for a point within this share of the linear range, or of the sizes if those are less.
# Under noise it holds as far as its differences went, up to the second share.
_NEARBY, _FURTHEST = 2e-3, 0.03


class Jacobian(SampleSearch):
    """It is measured along each continuous variable or, on linear constraints, along their null space."""

    needs_residuals = retries_failures = True
    reliance = Reliance.ALL

    def __init__(self, problem: Problem, point: Array, step_sizes: Array) -> None:
        self.point, self._problem, domain = point, problem, problem.domain
        self._centre: Array | None = None  # its residuals and its constraints' values
        sizes = np.abs(point).clip(_LEAST_SIZE * step_sizes, _LARGEST_SIZE * step_sizes)
        self.sizes = np.maximum(sizes, _ABOVE_ROUNDING * np.abs(point))
        is_active = self._active_linear_rows(point)
        self.directions = self._directions(domain.matrix[is_active])
        self.derivatives = [
            Derivative(
                direction,
                (self._room(-direction, ~is_active), self._room(direction, ~is_active)),
                _LONGEST_STEP / float(np.abs(direction / np.maximum(np.abs(point), step_sizes)).max()),
            )
            for direction in self.directions
        ]
        self._offer()

    def is_on_bound(self, point: Array, margins: Array | float = 0.0) -> Mask:
        domain = self._problem.domain
        distances = np.minimum(point - domain.lower, domain.upper - point)
        return np.asarray(domain.continuous & (distances <= np.fmax(_ON_LIMIT * self.sizes, margins)))

    def _active_linear_rows(self, point: Array) -> Mask:
        domain = self._problem.domain
        values = domain.matrix @ point
        slacks = np.minimum(values - domain.row_lower, domain.row_upper - values)
        return np.asarray(slacks <= _ON_LIMIT * (np.abs(domain.matrix) @ self.sizes))

    def _directions(self, active_rows: Array) -> Array:
        """A row for each. Divided by the sizes, they are orthonormal."""
        is_continuous, axes = self._problem.domain.continuous, np.eye(self.point.size)
        is_coupled = is_continuous & active_rows.any(axis=0)
        sliding = axes[is_coupled & ~self.is_on_bound(self.point)]
        if len(sliding):
            rows = (active_rows * self.sizes) @ sliding.T
            rows = rows[rows.any(axis=1)]
            sliding = null_space(rows / np.linalg.norm(rows, axis=1, keepdims=True)).T @ sliding
        return np.asarray(np.vstack([axes[is_continuous & ~is_coupled], sliding]) * self.sizes)

    def _room(self, direction: Array, is_inactive: Mask) -> float:
        domain = self._problem.domain
        rows = domain.matrix[is_inactive]
        values, rates = np.append(self.point, rows @ self.point), np.append(direction, rows @ direction)
        lower = np.append(domain.lower, domain.row_lower[is_inactive])
        upper = np.append(domain.upper, domain.row_upper[is_inactive])
        moves = rates != 0
        return float(((np.where(rates > 0, upper, lower) - values)[moves] / rates[moves]).min())

    def _offer(self) -> None:
        self._offered = [one for one in self.derivatives if one.positions.size][:_DIRECTIONS_AT_ONCE]
        shifts = [np.outer(one.positions, one.direction) for one in self._offered]
        centre = np.zeros((int(self._centre is None), self.point.size))
        self.points = self.point + np.vstack([centre, *shifts])

    def _on_samples(self, samples: list[Sample]) -> int:
        count = self._problem.residual_count
        failed = np.full(count, math.nan)
        rows = (
            np.append(
                failed if s.evaluation.residuals is None else s.evaluation.residuals, s.constraint_values
            )
            for s in samples
        )
        if self._centre is None:
            self._centre = next(rows)
        for derivative in self._offered:
            derivative.tell(np.array([next(rows) for _ in derivative.positions]) - self._centre, count)
        self._offer()
        return 0 if len(self.points) else Stop.FINISHED

    @property
    def residuals(self) -> Array | None:
        """At its point."""
        return None if self._centre is None else self._centre[: self._problem.residual_count]

    # The rest applies once it has finished.

    @cached_property
    def value(self) -> float:
        """The sum of squares at its point."""
        return math.inf if self.residuals is None else float(np.square(self.residuals).sum())

    @cached_property
    def is_unused(self) -> Mask:
        """The variables that changed nothing at all."""
        is_flat = [one.slopes is not None and not one.slopes.any() for one in self.derivatives]
        return np.asarray(self.directions[is_flat].any(axis=0))

    @property
    def is_precise(self) -> bool:
        """If it is, no outlier has entered it."""
        return all(one.is_precise for one in self.derivatives)

    def along_directions(self, columns: slice) -> Array:
        """The slopes of these residuals or constraints, a row for each direction. All must be known."""
        return np.array([one.slopes[columns] for one in self.derivatives if one.slopes is not None])

    def by_variable(self, slopes: Array) -> Array:
        """Turn slopes along the directions into rows of a Jacobian."""
        return np.asarray(slopes.T @ (self.directions / self.sizes**2))

    def is_constrained(self, point: Array) -> Mask:
        """The variables that enter an inequality or a nonlinear constraint active at a nearby point."""
        problem = self._problem
        constraints, domain, count = problem.constraints, problem.domain, problem.residual_count
        is_active = self._active_linear_rows(point) | self._active_linear_rows(self.point)
        is_marked = domain.matrix[is_active & (domain.row_lower < domain.row_upper)].any(axis=0)
        if rows := constraints.nonlinear_rows:
            assert self._centre is not None
            gradients = self.by_variable(self.along_directions(slice(count, count + rows)))
            values = self._centre[count : count + rows] + gradients @ (point - self.point)
            slacks = np.minimum(values - constraints.lower[:rows], constraints.upper[:rows] - values)
            doubts = np.abs(gradients) @ (_ON_LIMIT * self.sizes + _FURTHEST * np.abs(point - self.point))
            effects = np.abs(gradients[slacks <= doubts + constraints.tolerances[:rows]] * self.sizes)
            is_marked |= (effects > _ON_LIMIT * effects.max(axis=1, keepdims=True)).any(axis=0)
        return np.asarray(is_marked & domain.continuous)

    @cached_property
    def reach(self) -> Array:
        """How far each variable may move before the Jacobian must be measured again."""
        lengths = np.zeros((len(self.derivatives), 1))
        for length, one in zip(lengths, self.derivatives, strict=True):
            linear_range = min(one.linear_range, max(1.0, one.step / _FURTHEST))
            length[0] = min(max(_NEARBY * linear_range, one.step), _FURTHEST * linear_range)
        reach = np.abs(lengths * self.directions).sum(axis=0)
        return np.where(self._problem.domain.continuous, np.maximum(reach, _ON_LIMIT * self.sizes), 0.0)
