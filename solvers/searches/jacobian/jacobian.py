"""Measures the Jacobian of the residuals at one point.

The first differences go along the axes. Nearly parallel columns, as those of a line's slope and intercept
over dates, then differ by little more than their errors. So it measures again along the combinations in
which they nearly cancel, with steps that are long enough for those.
"""

import math
from functools import cached_property

import numpy as np

from ...numerics.arrays import EPSILON, Array, Mask
from ...problem.evaluation import Sample
from ...problem.problem import Problem
from ..base import Reliance, SampleSearch, Stop
from .conjugate import ConjugateDirections
from .differences import FIRST_STEP, Derivative
from .directions import Surroundings

MAX_JACOBIAN_DIMENSION = 1000

# A variable's size is its absolute value, within these multiples of its step size. One that is nearly zero,
# or far from zero like a date, has another scale than its value.
_LEAST_SIZE, _LARGEST_SIZE = 1e-3, 100.0
_ABOVE_ROUNDING = 1e-6  # but it is at least this share of the value
_LONGEST_STEP = 0.25  # of a variable's value, or of its step size if that is larger
_SHORTEST_STEP = 100 * EPSILON  # of its value
_DIRECTIONS_AT_ONCE = 16
# A direction is measured again if its effect has a larger relative error than this, and has mostly cancelled.
_IMPRECISE, _CANCELLED = 1e-4, 30.0
_MOST_PASSES = 6
# The Jacobian holds for a point within this share of the linear range, or of the sizes if those are less.
# Under noise it holds as far as its differences went, up to the second share.
_NEARBY, _FURTHEST = 2e-3, 0.03
_SAME_VALUE = 1e-11


class Jacobian(SampleSearch):
    """Attributes:
    derivatives: The first ones: along each continuous variable, or along any linear constraints.
    centre: The sample at its point.
    """

    needs_residuals = retries_failures = True
    reliance = Reliance.ALL
    derivatives: list[Derivative]
    conjugate: ConjugateDirections

    def __init__(
        self, problem: Problem, point: Array, step_sizes: Array, earlier: "Jacobian | None" = None
    ) -> None:
        """An `earlier` one suggests the first step lengths."""
        self.point, self.problem = point, problem
        self.centre: Sample | None = None
        sizes = np.abs(point).clip(_LEAST_SIZE * step_sizes, _LARGEST_SIZE * step_sizes)
        self.sizes = np.maximum(sizes, _ABOVE_ROUNDING * np.abs(point))
        self.longest_moves = _LONGEST_STEP * np.maximum(np.abs(point), step_sizes)
        self._surroundings = Surroundings(problem.domain, point, self.sizes)
        self.directions = self._surroundings.directions()
        firsts: list[float | None] = [None] * len(self.directions)
        if earlier and earlier.is_whole and np.array_equal(earlier.directions != 0, self.directions != 0):
            ratios = np.abs(earlier.directions).max(axis=1) / np.abs(self.directions).max(axis=1)
            steps = [one.step for one in earlier.derivatives]
            firsts = [
                None if step == FIRST_STEP else ratio * step
                for ratio, step in zip(ratios, steps, strict=True)
            ]
        self.derivatives = list(map(self._derivative, self.directions, firsts))
        self._basis = self.derivatives.copy()  # the same, but with those that were measured again
        self._waiting, self._passes = dict(enumerate(self.derivatives)), 1
        self._offer()

    def _derivative(self, direction: Array, first_step: float | None) -> Derivative:
        shortest = 1 / float(np.abs(direction / (_SHORTEST_STEP * np.abs(self.point) + 1e-100)).max())
        longest = 1 / float(np.abs(direction / self.longest_moves).max())
        return Derivative(
            direction, self._surroundings.room(direction), (max(shortest, 1e-200), longest), first_step
        )

    def _offer(self) -> int:
        self._offered = [one for one in self._waiting.values() if one.positions.size][:_DIRECTIONS_AT_ONCE]
        shifts = [np.outer(one.positions, one.direction) for one in self._offered]
        self.points = self.point + np.vstack([np.zeros((int(not self.centre), self.point.size)), *shifts])
        return len(self.points)

    def _numbers(self, sample: Sample) -> Array:
        residuals, rows = sample.evaluation.residuals, self.problem.constraints.nonlinear_rows
        failed = np.full(self.problem.residual_count, math.nan)
        return np.append(failed if residuals is None else residuals, sample.constraint_values[:rows])

    def _on_samples(self, samples: list[Sample]) -> int:
        if not self.centre:
            self.centre, samples = samples[0], samples[1:]
        centre, rows = self._numbers(self.centre), map(self._numbers, samples)
        for derivative in self._offered:
            changes = np.array([next(rows) for _ in derivative.positions]) - centre
            derivative.tell(changes, self.problem.residual_count)
        return 0 if self._offer() or (self.is_whole and self._next_pass()) else Stop.FINISHED

    def _next_pass(self) -> int:
        """Take the new derivatives that have paid, and offer those that may. Returns the number of points."""
        before = self.conjugate if self._passes > 1 else None
        if not before:
            self._lengthen_linear_moves()
        paid = [
            row for row, one in self._waiting.items() if not before or self._error(one) < before.errors[row]
        ]
        for row in paid:
            self._basis[row] = self._waiting[row]
        slopes = self.slopes[:, : self.problem.residual_count]
        errors, norms = np.array(list(map(self._error, self._basis))), np.linalg.norm(slopes, axis=1)
        # The best columns go first, and those on a limit last, since two of those may block a combination.
        is_one_sided = np.array([one.is_one_sided for one in self._basis])
        order = np.lexsort((is_one_sided, errors > _FURTHEST * norms))
        self.conjugate = found = ConjugateDirections(slopes, errors, order)
        self._waiting, self._passes = {}, self._passes + 1
        directions, change = self.conjugate_directions, np.max(norms * [one.step for one in self._basis])
        is_due = (found.errors > _IMPRECISE) & (norms > _CANCELLED * found.lengths)
        for row in np.flatnonzero(is_due).tolist() if paid and self._passes <= _MOST_PASSES else ():
            derivative = self._derivative(directions[row], float(change))
            if (
                derivative.positions.size
                and self._rounding / derivative.step < found.errors[row] / _CANCELLED
            ):
                self._waiting[row] = derivative
        return self._offer()

    def _lengthen_linear_moves(self) -> None:
        """A variable that enters linearly may move until its term is as large as the others, which cancel."""
        for one in self.derivatives:
            if one.slopes is not None and one.relative_error < _FURTHEST:
                effect = float(np.linalg.norm(one.slopes[: self.problem.residual_count]))
                length = _LONGEST_STEP * min(self._terms / effect, one.linear_range)
                self.longest_moves = np.maximum(self.longest_moves, length * np.abs(one.direction))

    def _error(self, derivative: Derivative) -> float:
        """Rounded values may look exact by chance."""
        return max(derivative.error, self._rounding / derivative.step)

    # The rest applies once it has finished.

    @property
    def residuals(self) -> Array | None:
        """At its point."""
        return self.centre.evaluation.residuals if self.centre else None

    @property
    def is_whole(self) -> bool:
        """False if calls have failed, or there is no direction. Only a whole one has the properties below."""
        slopes = [one.slopes for one in self.derivatives]
        return bool(slopes) and all(one is not None and np.isfinite(one).all() for one in slopes)

    @property
    def is_precise(self) -> bool:
        """If it is, no outlier has entered it."""
        return all(one.is_precise for one in self.derivatives)

    @cached_property
    def is_unused(self) -> Mask:
        """The variables that changed nothing at all."""
        is_flat = [one.slopes is not None and not one.slopes.any() for one in self.derivatives]
        return np.asarray(self.directions[is_flat].any(axis=0))

    @cached_property
    def matrix(self) -> Array:
        """A row for each residual and then each nonlinear constraint's value, in the caller's units."""
        slopes = np.array([one.slopes for one in self.derivatives])
        scaled = self.directions / self.sizes
        is_diagonal = np.count_nonzero(scaled) == len(scaled)
        return np.asarray(slopes.T @ (scaled if is_diagonal else np.linalg.pinv(scaled).T) / self.sizes)

    @property
    def slopes(self) -> Array:
        """A row for each of the directions that `conjugate` combines, with the entries of `matrix`."""
        return np.array([one.slopes for one in self._basis])

    @property
    def conjugate_directions(self) -> Array:
        return np.asarray(self.conjugate.combinations @ np.array([one.direction for one in self._basis]))

    @cached_property
    def _terms(self) -> float:
        """The norm that the residuals would have if the variables' terms in them didn't cancel."""
        assert self.residuals is not None
        terms = np.abs(self.matrix[: self.residuals.size]) @ np.abs(self.point) + np.abs(self.residuals)
        return float(np.linalg.norm(terms))

    @property
    def _rounding(self) -> float:
        return EPSILON / 2 * self._terms

    @cached_property
    def noise(self) -> float:
        """The norm of the noise in the residuals. What a precise derivative takes for it may be curvature."""
        imprecise = (one.noise for one in self.derivatives if not one.is_precise)
        return max(self._rounding, min(one.noise for one in self.derivatives), *imprecise)

    @cached_property
    def reach(self) -> Array:
        """How far each variable may move before the Jacobian must be measured again."""
        reach = _ABOVE_ROUNDING * self.sizes * (not self.is_whole) * self.problem.domain.continuous
        for one in dict.fromkeys([*self.derivatives, *self._basis]):
            linear_range = min(one.linear_range, max(1.0, one.step / _FURTHEST))
            reach += min(max(_NEARBY * linear_range, one.step), _FURTHEST * linear_range) * np.abs(
                one.direction
            )
        return np.asarray(reach)

    def serves(self, sample: Sample) -> bool:
        """Whether the sample is near its point, and no lower to speak of."""
        is_near = (np.abs(sample.point - self.point) <= self.reach).all()
        return bool(is_near and self.centre and self.centre.value <= (1 + _SAME_VALUE) * sample.value)
