"""A trust-region method on a polynomial model of the nearest points.

The region slowly takes the shape of the model's curvature, so ill-conditioning costs little. It never shrinks
so far that noise hides the differences between values.
"""

import math

import numpy as np
from scipy.linalg import lapack

from ...numerics.arrays import EPSILON, Array
from ...numerics.jit import kernel
from ...numerics.linalg import largest_size
from ...numerics.local_model import LocalModel, ball_minimum
from ...numerics.noise import Resolution
from ...numerics.sampling import mirror_orthogonally
from ..base import Search, Start, Stop

_FIRST_RADIUS = 0.35  # of the last step before this search
_POINTS_PER_VARIABLE = 8  # that the model is fitted to

# The radius:
_POOR, _GOOD = 0.1, 0.5  # a step is poor or good if it achieves this share of the predicted gain
_SHRINK, _GROW = 0.58, 3.8  # the new radius after a poor and a good step, in lengths of that step
_SHORT_STEP_POWER = 1.6  # a short step that fails shrinks the region below its own length
_LEAST_FACTOR = 0.2
_KEEP = 0.7  # after a step that gained, at least this share of the radius is kept
_DAMPING = 4.0  # with more variables than this, one step says less, and so changes the radius less
# The radius after a failed call or an exploded value, as shares of the step and of the old radius.
_RETREAT, _LONGEST_RETREAT = 0.3, 0.01
_ABOVE_NOISE = 60.0  # across the region, the values must vary by this many times the noise
_NOISE_GROWTH = 1.2  # the most that the radius grows in one step to achieve that

# The shape:
_SHAPE_RATE, _MAX_SHAPE_RATE = 0.15, 0.3  # its learning rate is the first over d, for each point of a step
_SHAPE_CONDITION = 12.0  # the largest ratio of curvatures that one step learns from
_ILL_CONDITIONED = 20.0  # the ratio of the largest curvature to the median one

# The model:
_UNKNOWN_SLOPE = 0.2  # after a failure, a slope with a larger variance than this is measured first
_EXPLODED = 250.0  # a value is left out if its rise is this many times the largest so far
_LEAST_UNIT = 0.03  # the Hessian is always expected to change by at least this share of itself
_FASTEST_FALL = 1e-3  # the least factor by which that expected change is multiplied in one step

# In batches, the step is tried with other radii too, and a cloud of points around it serves the next model.
_OTHER_RADII = 2.0, 0.5, 4.0, 0.25
_CLOUD_CENTRE, _CLOUD_RADIUS = 0.6, 0.8  # in lengths of the step
_MOST_PER_VARIABLE = 4  # points in a step

# Stopping:
_INSIDE = 0.1  # a step below this share of the radius has ended at the model's own minimum
_FINEST = 1e-14  # the smallest radius, as a share of the step size
_PATIENCE = 4  # evaluations per variable without a visible gain
_MAX_STEPS = 150  # per variable
_DIVERGED = 1e20  # step sizes


class TrustRegion(Search):
    """Goes on from `neighbours` around the start, or from a step along each axis if there are none.

    After `iteration_limit` steps `tell` returns `FINISHED`, and the search may be resumed.
    """

    def __init__(
        self,
        start: Start,
        value: float,
        resolution: Resolution,
        step: float,
        neighbours: list[tuple[Array, float]],
    ) -> None:
        dimension = start.point.size
        self.point, self.value, self.last_move = start.point, value, step
        self._resolution, self._step_size, self._rng = resolution, start.step_size, start.rng
        self._points_per_step = min(start.batch_size, _MOST_PER_VARIABLE * dimension)
        self._trial_steps: Array | None = None  # if the step is tried with several radii
        self._basis = _FIRST_RADIUS * step * np.eye(dimension)  # its rows span the region
        self._inverse = np.eye(dimension) / (_FIRST_RADIUS * step)
        self._model = LocalModel(dimension)
        self._unit = 0.0  # the model's unit of f, which is how much its Hessian is expected to change
        self._points, self._values = start.point[np.newaxis], np.array([value])
        self._steps = self.iteration_limit = 0
        self._idle, self._reference = 0, value
        self._has_failed = False
        self._predicted_gain: float | None = None  # None for a step that only measures a slope
        self._length = 1.0  # of the last step, in radii
        self._shape: tuple[Array, Array] | None = None  # the model's eigenvalues and eigenvectors
        self.points = start.point + self._basis
        if neighbours:
            with np.errstate(all="ignore"):
                others = [(x, f) for x, f in neighbours if not np.array_equal(x, start.point)]
                points = np.array([x for x, _ in others]).reshape(-1, dimension)
                self._keep(points, np.array([f for _, f in others]))
                if len(self._values) > dimension and self._propose():
                    self._model = LocalModel(dimension)

    def curvature(self) -> Array:
        return self._basis

    @property
    def is_ill_conditioned(self) -> bool:
        """If it is, the model's errors along the steep axes hide the slopes along the others."""
        with np.errstate(all="ignore"):
            hessian = self._inverse @ self._model.hessian @ self._inverse.T
        curvatures = np.abs(lapack.dsyevd(hessian, compute_v=0)[0])
        return bool(curvatures.max() > _ILL_CONDITIONED * np.median(curvatures))

    def current_step_size(self) -> float:
        return self.last_move

    def tell(self, values: Array) -> int:
        with np.errstate(all="ignore"):  # overflow fails the fit, or ends the run in the engine
            if self._trial_steps is not None:
                self._choose_trial(self._trial_steps, values)
            gain = self.value - min(values.tolist())
            is_usable = self._keep(self.points, values)
            self._reshape(self._radius_factor(gain, is_usable))
            self._move_to_best()
            stop = self._stop_reason() or self._propose()
        return stop or (Stop.FINISHED if self._steps == self.iteration_limit else 0)

    def _choose_trial(self, steps: Array, values: Array) -> None:
        """The radius will follow the best of the trial steps, or the shortest if none has gained."""
        lengths, best = np.linalg.norm(steps, axis=1), values[: len(steps)].argmin()
        best = best if values[best] < self.value else lengths.argmin()
        self._length = lengths[best]
        self._predicted_gain = max(-self._model.rise(steps[best]) * self._unit, 0.0)
        self._trial_steps = None

    def _keep(self, points: Array, values: Array) -> bool:
        """Add the points that a model can use. Returns whether there were any."""
        known = largest_size((self._values - self.value)[np.newaxis]) if self._unit else 0.0
        limit = _EXPLODED * known or math.inf
        usable = [row for row, value in enumerate(values.tolist()) if -math.inf < value - self.value < limit]
        if len(usable) < len(values):
            points, values = points[usable], values[usable]
        self._points = np.concatenate([self._points, points])
        self._values = np.concatenate([self._values, values])
        return bool(usable)

    def _radius_factor(self, gain: float, is_usable: bool) -> float:
        self._has_failed, length = False, self._length
        if not is_usable:
            return max(_RETREAT * length, _LONGEST_RETREAT)
        if self._predicted_gain is None:
            return 1.0
        if gain > _POOR * self._predicted_gain > 0:
            factor = max(_KEEP, length * (_GROW if gain > _GOOD * self._predicted_gain else 1))
        else:
            self._has_failed = True
            factor = max(_SHRINK * length**_SHORT_STEP_POWER, _LEAST_FACTOR)
        if self._steps > self.point.size:
            factor **= min(1.0, self._points_per_step * _DAMPING / self.point.size)
        if factor < 1 and self._shape:
            mean_curvature = sum(map(abs, self._shape[0].tolist())) / self.point.size
            variation = mean_curvature + math.hypot(*self._model.gradient.tolist()) or EPSILON
            noise = self._resolution.noise.at(self.value) / self._unit
            factor = min(_NOISE_GROWTH, max(factor, math.sqrt(_ABOVE_NOISE * noise / variation)))
        return factor

    def _reshape(self, factor: float) -> None:
        dimension = self.point.size
        curvatures, axes = self._shape or (np.ones(dimension), np.eye(dimension))
        rate = min(_MAX_SHAPE_RATE, self._points_per_step * _SHAPE_RATE / dimension)
        stretches = np.empty(dimension)
        _stretches(curvatures, rate, factor, stretches)
        stretch = (axes.T * stretches).dot(axes)
        self._basis = stretch.dot(self._basis)
        self._inverse = self._inverse.dot(axes.T / stretches).dot(axes)
        self._model.transform(stretch, factor**-2)
        self._unit *= factor**2

    def _move_to_best(self) -> None:
        best = int(self._values.argmin())
        if self._values[best] < self.value:
            move = self._points[best] - self.point
            self._model.move(move.dot(self._inverse))
            self.point, self.value = self._points[best], float(self._values[best])
            self.last_move = math.sqrt(move.dot(move))

    def _stop_reason(self) -> int:
        resolution, radius = self._resolution.at(self.value, 1), largest_size(self._basis)
        self._idle = self._idle + (1 + self._points_per_step) // 2
        self._steps = self._steps + 1
        if self._reference - self.value > resolution:
            self._idle, self._reference = 0, self.value
        if not radius < _DIVERGED * self._step_size:
            return Stop.DIVERGED
        is_level = self._predicted_gain is not None and self._predicted_gain < 10 * resolution
        is_tiny = radius < max(10 * EPSILON * max(map(abs, self.point.tolist())), _FINEST * self._step_size)
        if is_level and self._idle > 1 + self._points_per_step and self._length < _INSIDE:
            return Stop.TOL_FUN
        if self._idle > 10 + _PATIENCE * self.point.size or is_tiny:
            return Stop.TOL_FUN if is_level else Stop.STALLED
        return (
            0
            if self._steps * math.sqrt(self._points_per_step) < _MAX_STEPS * self.point.size
            else Stop.STALLED
        )

    def _propose(self) -> int:
        if len(self._values) == 1:  # no neighbour had a value
            self._basis, self._inverse = -self._basis, -self._inverse
            self.points = self.point + self._basis
            return 0
        if not self._fit():
            return Stop.DEGENERATE
        model = self._model
        step, curvatures, axes = ball_minimum(model.gradient, model.hessian)
        is_curved = len(self._values) > step.size + 2 and (curvatures[0] or curvatures[-1])
        self._shape = (curvatures, axes) if is_curved else None
        rise = model.rise(step)
        if rise >= 0:
            step /= 2
            rise = model.rise(step)
        refined = ball_minimum(*model.quadratic_at(step))[0]
        if (refined_rise := model.rise(refined)) < rise:
            step, rise = refined, refined_rise
        self._predicted_gain = -rise * self._unit
        if self._has_failed or rise >= 0:
            variance, direction = model.least_known_slope()
            if variance > _UNKNOWN_SLOPE:
                self._predicted_gain = None
                step = -math.copysign(1.0, direction @ model.gradient) * direction
        self._length = math.sqrt(step.dot(step))
        self.points = (self.point + step.dot(self._basis))[np.newaxis]
        if self._points_per_step > 1:
            self._fill_batch()
        return 0

    def _fill_batch(self) -> None:
        model, length = self._model, self._length
        steps = [(self.points[0] - self.point) @ self._inverse]
        if self._predicted_gain is not None and length > 0:
            for factor in _OTHER_RADII[: self._points_per_step // 3]:
                step = ball_minimum(model.gradient / (factor * length), model.hessian)[0]
                steps.append(factor * (length * step if step @ step > 0.8 else steps[0]))
            self._trial_steps = np.array(steps)
        count = self._points_per_step - len(steps)
        normals = self._rng.standard_normal((2 * count, self.point.size))
        mirror_orthogonally(normals)
        cloud = (
            _CLOUD_RADIUS * length * normals[:count] / np.linalg.norm(normals[:count], axis=1, keepdims=True)
        )
        self.points = self.point + np.vstack([steps, _CLOUD_CENTRE * steps[0] + cloud]) @ self._basis

    def _fit(self) -> bool:
        """Fit the model to the nearest points, and forget the others. Returns whether that worked."""
        dimension, model, noise = self.point.size, self._model, self._resolution.noise
        positions = (self._points - self.point).dot(self._inverse)
        order = np.vecdot(positions, positions).argsort()[: _POINTS_PER_VARIABLE * dimension + 4]
        self._points, self._values = self._points.take(order, 0), self._values.take(order)
        rises = self._values[1:] - self.value
        self._unit = self._unit or float(np.sort(np.abs(rises))[-1])
        if not self._unit > 0:
            return False
        centre_noise = noise.at(self.value) / self._unit
        noises = np.maximum(centre_noise, noise.relative / self._unit * np.abs(self._values[1:]))
        if not model.fit(positions.take(order[1:], 0), rises / self._unit, noises, centre_noise):
            return False
        if len(rises) > dimension + 1:
            growth = max(
                math.sqrt(model.last_change), _LEAST_UNIT * largest_size(model.hessian), _FASTEST_FALL
            )
            model.rescale(1 / growth)
            self._unit *= growth
        return True


@kernel
def _stretches(curvatures: Array, rate: float, factor: float, stretches: Array) -> None:
    """How much to stretch each axis: by `factor` in the geometric mean, and more where f is flatter."""
    least, mean = max(abs(curvatures[0]), abs(curvatures[-1])) / _SHAPE_CONDITION, 0.0
    for k in range(curvatures.size):
        stretches[k] = math.log(max(abs(curvatures[k]), least))
        mean += stretches[k] / curvatures.size
    for k in range(curvatures.size):
        stretches[k] = factor * math.exp(rate * (mean - stretches[k]))
