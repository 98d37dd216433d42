"""Tests whether a point at a kink is a local minimum, by the gradients at points around it.

At a minimum, some convex combination of those gradients is zero, or is balanced by the normals of the active
constraints. This is the stopping rule of bundle methods and of gradient sampling (Burke, Lewis and Overton
2005). If the shortest combination isn't zero, it shows where to sample next, and which step to try.

Steps are in units of the step sizes.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..numerics.arrays import Array
from ..numerics.polytope import Polytope, slopes, stencil
from ..numerics.sampling import random_direction
from ..problem.evaluation import Sample
from ..problem.problem import Problem
from ..searches.base import SampleSearch, Stop
from .check_result import Optimality

MAX_BUNDLE_DIMENSION = 50  # the test costs about 3d² evaluations

_RADIUS = 3e-7  # the distance at which gradients are sampled
_DIFFERENCE = 3e-3  # of the radius. It is short, so that a difference seldom crosses a kink
_CENTRAL_SHORTER = 5.0
_SCATTER = 0.3  # the random part of each sample's direction, which keeps the sample off the kinks
# These are shares of the largest gradient's length:
_LEVEL = 1e-5  # a combination this short counts as zero
_ACCURACY = 1e-9  # a gain this small doesn't matter
_VALLEY_GAIN = 3e-8  # the least gain of the last trials that does
_LARGEST_ERROR = 3e-5  # a gradient with a larger error has crossed a kink, or is lost in noise
# These are lengths:
_LONGEST_TRIAL = 100 * _RADIUS
# A better point this far away ends the test, which leaves the searching to the solver.
_FAR = 3 * _LONGEST_TRIAL
_LAST_TRIALS = np.geomspace(1e-5, 1e-1, 5)  # these are tried before the point passes
_GRADIENTS, _GRADIENTS_PER_VARIABLE = 15, 5  # the most that are sampled


class _Gradients(NamedTuple):
    """The values and gradients at one sample. Those of f come first, and then the nonlinear rows'."""

    point: Array
    values: Array
    matrix: Array


class BundleTest(SampleSearch):
    """The result is `optimality`. It stays `UNCHECKED` if the values are too coarse for the test."""

    def __init__(self, point: Array, step_sizes: Array, problem: Problem, rng: np.random.Generator) -> None:
        self.points = point[np.newaxis].copy()
        self.optimality, self.tolerance = Optimality.UNCHECKED, 0.0
        self._problem, self._rng, self._free = problem, rng, problem.domain.movable_at(point)
        self._scales = step_sizes[self._free]
        self._bundle: list[_Gradients] = []
        self._slope = 0.0  # the length of the largest gradient of f
        self._attempts, self._is_central = 0, False
        self._phase = self._on_start

    def _on_samples(self, samples: list[Sample]) -> int:
        return self._phase(samples)

    def _placed(self, origin: Array, steps: Array) -> Array:
        points = np.tile(origin, (len(steps), 1))
        points[:, self._free] += steps * self._scales
        return points

    def _steps_between(self, origin: Array, points: Array) -> Array:
        return np.asarray((points - origin)[..., self._free] / self._scales)

    def _values(self, sample: Sample) -> Array:
        return np.append(sample.value, sample.constraint_values[: self._problem.constraints.nonlinear_rows])

    def _allowed_steps(self, origin: Array) -> Polytope:
        """Those that keep to the linear constraints and the bounds."""
        domain = self._problem.domain
        values = np.concatenate([domain.matrix @ origin, origin[self._free]])
        matrix = np.vstack([domain.matrix[:, self._free] * self._scales, np.diag(self._scales)])
        lower = np.concatenate([domain.row_lower, domain.lower[self._free]]) - values
        upper = np.concatenate([domain.row_upper, domain.upper[self._free]]) - values
        return Polytope(matrix, np.minimum(lower, 0), np.maximum(upper, 0))

    def _on_start(self, samples: list[Sample]) -> int:
        self._start = samples[0].point
        return self._offer_sample(np.zeros(self._scales.size), trial=None)

    def _offer_sample(self, direction: Array, trial: Array | None) -> int:
        """Offer a point near the best one, its differences, samples to check them, and any trial step."""
        assert self.best
        size, centre = self._scales.size, self.best.point
        self._attempts += 1
        if self._attempts > _GRADIENTS + _GRADIENTS_PER_VARIABLE * size:
            return self._end(Optimality.NOT_MINIMUM)
        if self._attempts > 3 * len(self._bundle) + _GRADIENTS / 2:
            return self._end(Optimality.UNCHECKED)
        direction = direction + _SCATTER * random_direction(self._rng, size)
        step = self._allowed_steps(centre).nearest(_RADIUS * direction / np.linalg.norm(direction))
        origin = self._placed(centre, step[np.newaxis])[0]
        # Forward differences are too coarse at the tip of a cone, where the gradient turns quickly.
        self._is_central |= self._attempts > 2 * len(self._bundle) + 2
        length = _DIFFERENCE * _RADIUS / (_CENTRAL_SHORTER if self._is_central else 1)
        steps = stencil(length * np.eye(size), self._allowed_steps(origin), self._is_central)
        together = steps[:size].sum(axis=0)
        steps = np.vstack([np.zeros(size), steps, together, *([-together] if self._is_central else [])])
        self.points, self._count = self._placed(origin, steps), len(steps)
        if trial is not None:
            self.points = np.vstack([self.points, self._placed(centre, trial[np.newaxis])])
        self._phase = self._on_differences
        return 0

    def _on_differences(self, samples: list[Sample]) -> int:
        self._add_gradients(samples[: self._count])
        if not self._slope:
            return self._offer_sample(np.zeros(self._scales.size), trial=None)
        assert self.best
        if np.linalg.norm(self._steps_between(self._start, self.best.point)) > _FAR:
            return self._end(Optimality.NOT_MINIMUM)
        gradient, error = self._shortest_combination()
        length = float(np.linalg.norm(gradient))
        direction = -gradient / (length or 1.0)
        if math.hypot(length, error) > _LEVEL:
            reach = _ACCURACY / _LEVEL * length / error if error else math.inf  # the minimiser of the planes
            return self._offer_sample(direction, trial=min(reach, _LONGEST_TRIAL) * direction)
        self._value_before_trials = self.best.value
        self.points, self._phase = (
            self._placed(self.best.point, np.outer(_LAST_TRIALS, direction)),
            self._on_last_trials,
        )
        return 0

    def _on_last_trials(self, samples: list[Sample]) -> int:
        """They would show a long valley whose slope is too slight for the combination to show."""
        assert self.best
        has_gained = self._value_before_trials - self.best.value > _VALLEY_GAIN * self._slope
        return self._end(Optimality.NOT_MINIMUM if has_gained else Optimality.MINIMUM)

    def _end(self, optimality: Optimality) -> int:
        self.optimality, self.tolerance = optimality, _ACCURACY * self._slope
        return Stop.FINISHED

    def _add_gradients(self, samples: list[Sample]) -> None:
        """They are left out unless they predict the change of the values between two further samples."""
        values = np.array([self._values(sample) for sample in samples])
        steps = self._steps_between(samples[0].point, np.array([sample.point for sample in samples]))
        start, end = (-1, -2) if self._is_central else (0, -1)
        if not (np.isfinite(values).all() and (step := steps[end] - steps[start]).any()):
            return
        matrix = slopes(steps[1:end], values[1:end] - values[0])[0]
        lengths = np.hypot.reduce(matrix, axis=1)
        errors = np.abs(matrix @ step - (values[end] - values[start])) / np.linalg.norm(step)
        if (errors <= _LARGEST_ERROR * np.append(max(lengths[0], self._slope), lengths[1:])).all():
            self._bundle.append(_Gradients(samples[0].point, values[0], matrix))
            self._slope = max(self._slope, float(lengths[0]))

    def _shortest_combination(self) -> tuple[Array, float]:
        """Its gradient, and its linearisation error at the best point, as shares of the largest gradient.

        The error is one more coordinate, scaled so that `_ACCURACY` of it weighs as much as `_LEVEL` of
        slope.
        """
        assert self.best
        centre, rows = self.best.point, self._problem.constraints
        values, count = self._values(self.best), rows.nonlinear_rows
        matrices = np.array([one.matrix for one in self._bundle])
        predicted = [one.values + one.matrix @ self._steps_between(one.point, centre) for one in self._bundle]
        errors = np.abs(values - np.array(predicted))
        gradients = np.column_stack([matrices[:, 0], errors[:, 0]]) / self._slope
        # A constraint's normal may have any weight, and its slack takes the place of the error.
        linear = self._allowed_steps(centre)
        normals = np.vstack([matrices[:, 1:].reshape(-1, self._scales.size), linear.matrix])
        above = np.append(errors[:, 1:] + np.maximum(rows.upper[:count] - values[1:], 0), linear.upper)
        below = np.append(errors[:, 1:] + np.maximum(values[1:] - rows.lower[:count], 0), -linear.lower)
        cone = np.vstack([np.column_stack([normals, above]), np.column_stack([-normals, below])])
        cone /= np.hypot.reduce(cone[:, :-1], axis=1, keepdims=True)
        columns = np.vstack([gradients, cone[cone[:, -1] < _LONGEST_TRIAL]]).T
        columns[-1] *= _LEVEL / _ACCURACY
        is_gradient = np.arange(columns.shape[1]) < len(gradients)
        wanted = np.append(np.zeros(len(columns)), 1.0)  # the last row makes the gradients' weights sum to 1
        weights = optimize.nnls(np.vstack([columns, is_gradient]), wanted, maxiter=50 * columns.size)[0]
        shortest = columns @ weights / weights[is_gradient].sum()
        return shortest[:-1], float(shortest[-1])
