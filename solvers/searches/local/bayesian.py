"""Bayesian optimisation within a trust region, for the first evaluations in a box.

After one long step along each axis, every point maximises the expected improvement under a Gaussian process.
A step takes milliseconds, but no evaluation goes to a noise estimate or a finite difference.
"""

import math

import numpy as np
from scipy import optimize, special

from ...numerics.arrays import Array
from ...numerics.gaussian_process import GaussianProcess
from ...problem.evaluation import Sample
from ...problem.space import Space
from ..base import AsynchronousSearch, Start, Stop

# The half-width of the trust region, in step sizes:
_FIRST_RADIUS, _LEAST_RADIUS, _LARGEST_RADIUS = 0.8, 0.08, 2.0
_GROW = 2.0  # times the length of a step that has gained
_SHRINK = 0.865  # after d failures. It is slow, since most steps explore and are bound to fail

_POINTS_PER_VARIABLE, _LEAST_POINTS, _MOST_POINTS = 8, 16, 150  # nearest ones, that the model is fitted to
_ITERATIONS, _FIRST_ITERATIONS = 2, 8  # of the hyperparameters in a fit, and in one to many new points
_NEAR_CANDIDATES, _UNIFORM_CANDIDATES = 100, 50  # the first lie around the minimum of the model's mean
_CANDIDATE_DECADES = 2.0  # their distances from it range over so many, from the radius down
_TOO_CLOSE = 1e-3  # of the radius. A point this close to another one would teach nothing
_CONVERGED = 1e-3  # step sizes. It ends when the minimum of the mean has stayed this close to the best point,
_CONFIRMATIONS = 3  # in so many fits in a row


class BayesianSearch(AsynchronousSearch):
    """Ends with `FINISHED` after `budget` evaluations, or sooner if a local method should take over.

    Its model sees `Space.folded` points, on which the bounds are plain limits. It also takes in `others`.
    """

    def __init__(self, start: Start, value: float, space: Space, others: list[Sample], budget: int) -> None:
        self._space, self._rng, self._step_size = space, start.rng, start.step_size
        self._others, self._others_taken = others, 0
        self._left, self._radius = budget, _FIRST_RADIUS * start.step_size
        self._points, self._values = [space.folded(start.point)], [value]
        self._best = self._fitted = self._confirmations = 0  # `_fitted` counts the points at the last fit
        self._pending: dict[bytes, Array] = {}
        self._axes = list(range(start.point.size))  # those that still lack their first step
        self._model, self._has_model = GaussianProcess(start.point.size), False
        super().__init__(start.batch_size)

    @property
    def best(self) -> tuple[Array, float]:
        """A point in the coordinates of searches, and its value."""
        return self._space.unfolded(self._points[self._best]), self._values[self._best]

    def _add(self, point: Array, value: float) -> None:
        if value < self._values[self._best]:
            self._best = len(self._values)
        self._points.append(point)
        self._values.append(value)

    def _receive(self, point: Array, value: float) -> int:
        folded = self._pending.pop(point.tobytes(), self._space.folded(point))
        if self._has_model and value < self._values[self._best]:
            length = float(np.abs(folded - self._points[self._best]).max())
            self._radius = max(self._radius, min(_GROW * length, _LARGEST_RADIUS * self._step_size))
        elif self._has_model:
            self._radius = max(self._radius * _SHRINK ** (1 / point.size), _LEAST_RADIUS * self._step_size)
        self._add(folded, value)
        self._left -= 1
        return Stop.FINISHED if self._left <= 0 or self._confirmations >= _CONFIRMATIONS else 0

    def spare_point(self) -> Array | None:
        """Each pending point makes the next one slower to choose, so it has no more than it will wait for."""
        return super().spare_point() if len(self._pending) < self._left else None

    def current_step_size(self) -> float:
        return self._radius

    def _propose(self) -> Array:
        for sample in self._others[self._others_taken :]:
            self._add(self._space.folded(self._space.to_search(sample.point)), sample.feasible_value)
        self._others_taken = len(self._others)

        with np.errstate(all="ignore"):
            folded = self._choose().clip(*self._space.limits)
        point = self._space.unfolded(folded)
        self._pending[point.tobytes()] = folded
        return point

    def _choose(self) -> Array:
        centre, (lower, upper) = self._points[self._best], self._space.limits
        if self._values[self._best] == math.inf:
            return np.asarray(self._rng.uniform(lower, upper))
        if self._axes and len(self._values) <= centre.size:
            axis, step = self._axes.pop(0), self._rng.choice([-self._radius, self._radius])
            is_inside = lower[axis] <= centre[axis] + step <= upper[axis]
            return np.asarray(centre + np.eye(centre.size)[axis] * (step if is_inside else -step))

        low, high = np.maximum(lower - centre, -self._radius), np.minimum(upper - centre, self._radius)
        if len(self._values) > max(self._fitted, centre.size):
            self._fit(centre, low, high)
        if not self._has_model:  # all values are equal, or too many of the first points are pending
            self._radius *= _GROW if self._fitted and self._radius < (upper - lower).max() else 1.0
            return np.asarray(centre + self._rng.uniform(low, high))
        return np.asarray(
            centre + self._unit * self._most_promising(centre, low / self._unit, high / self._unit)
        )

    def _fit(self, centre: Array, low: Array, high: Array) -> None:
        """Fit the model, and find the minimum of its mean."""
        shifts, values = np.array(self._points) - centre, np.array(self._values)
        distances = np.linalg.norm(shifts, axis=1)
        count = min(max(_POINTS_PER_VARIABLE * centre.size, _LEAST_POINTS), _MOST_POINTS)
        nearest = distances.argsort()[:count]
        rises = values[nearest] - values[self._best]
        rises = np.minimum(rises, rises[rises < math.inf].max(initial=0.0))  # a failure counts as the worst
        self._unit = float(np.median(distances[nearest])) or self._radius

        iterations = _FIRST_ITERATIONS if values.size > 2 * self._fitted + centre.size + 1 else _ITERATIONS
        self._fitted = values.size
        self._has_model = rises.any() and self._model.fit(shifts[nearest] / self._unit, rises, iterations)
        if self._has_model:
            bounds = optimize.Bounds(low / self._unit, high / self._unit)
            # L-BFGS-B would start BLAS threads, which makes it ten times slower while workers are busy.
            settings = {"method": "TNC", "bounds": bounds, "options": {"maxfun": 40}}
            self._minimum = optimize.minimize(self._model.mean_and_gradient, 0 * low, jac=True, **settings).x  # type: ignore[call-overload]
            is_at_best = np.abs(self._minimum).max() * self._unit < _CONVERGED * self._step_size
            self._confirmations = self._confirmations + 1 if is_at_best else 0

    def _most_promising(self, centre: Array, low: Array, high: Array) -> Array:
        """The candidate with the largest expected improvement on the lowest mean, in the model's units."""
        rng, dimension, radius = self._rng, centre.size, self._radius / self._unit
        lengths = (
            radius / math.sqrt(dimension) * 10 ** rng.uniform(-_CANDIDATE_DECADES, 0, (_NEAR_CANDIDATES, 1))
        )
        shifts = (
            lengths * rng.standard_normal((_NEAR_CANDIDATES, dimension)) @ np.linalg.inv(self._model.stretch)
        )
        uniform = rng.uniform(low, high, (_UNIFORM_CANDIDATES, dimension))
        candidates = np.vstack([self._minimum, self._minimum + shifts, uniform]).clip(low, high)

        taken = (np.array([*self._points, *self._pending.values()]) - centre) / self._unit
        means, deviations = self._model.predict(candidates, taken[len(self._points) :][-_MOST_POINTS:])
        scores = ((min(means[0], 0.0) - means) / deviations).clip(-30, 1e9)
        density = np.exp(-(scores**2) / 2) / math.sqrt(2 * math.pi)
        improvements = np.nan_to_num(deviations * (scores * special.ndtr(scores) + density))
        for row in np.argsort(-improvements[: len(candidates)]):
            if np.abs(taken - candidates[row]).max(axis=1).min() > _TOO_CLOSE * radius:
                break
        return np.asarray(candidates[row])
