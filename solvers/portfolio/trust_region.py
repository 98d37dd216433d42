"""A trust-region method on a local model, one evaluation a step.

The region turns slowly into the shape of the model's curvature, so ill-conditioning costs little. It never
shrinks to where noise would drown the differences.
"""

import math

import numpy as np
from scipy.linalg import lapack

from ..jit import EPSILON, Array, kernel
from ..linalg import largest_size
from ..searches.base import Search, Start, Stop
from .local_model import LocalModel, ball_minimum
from .resolution import Resolution

_FIRST_RADIUS = 0.35  # of the last step
_POINTS_PER_VARIABLE = 8
_POOR, _GOOD = 0.1, 0.5  # shares of the promised gain
_DAMPING = 4.0  # variables; with more, one step says less, and changes the radius less
_SHRINK, _GROW = 0.58, 3.8  # times the step's length, after a poor and a good step
_SHORT_STEP_POWER = 1.6  # a short step that fails shrinks the region below its own length
_SHRINK_AT_MOST = 0.2
_KEEP = 0.7  # of the radius, after any step that gained
_SHAPE_RATE = 0.15  # over d
_MAX_SHAPE_RATE = 0.3  # in a step of many evaluations
_SHAPE_CONDITION = 12.0  # the most that one step's curvatures are believed to differ
_STIFF = 20.0  # times the median curvature
_UNKNOWN_SLOPE = 0.2  # the variance above which a slope is measured before the region takes the blame
_OUTLIER = 250.0  # times the largest rise so far: a value that no polynomial should bend to
_RETREAT, _LONGEST_RETREAT = 0.3, 0.01  # of the step and the radius, after an outlier or no value
_NOISE_GROWTH = 1.2  # the most that the radius grows in a step, to get above the noise
_INSIDE = 0.1  # of the radius: a step that the model's own minimum, and not the region, has ended
_FINEST = 1e-14  # of the step size: a region that shrinks further around zero has nothing left to find
_LEAST_UNIT = 0.03  # of the Hessian: a model is never trusted more than this
_FASTEST_FALL = 1e-3  # of the unit, in one step
_ABOVE_NOISE = 60.0  # what the values must vary by across the region
_PATIENCE = 4  # evaluations per variable without a visible gain
_MAX_STEPS = 150  # per variable
_RUNAWAY = 1e20


class TrustRegion(Search):
    """Goes on from `samples` around the start, or from a step along each axis if there are none.

    After `pause_at` steps `tell` returns `CUT_SHORT`, and the search may be resumed.
    """

    _pace = 1  # evaluations a step

    def __init__(
        self,
        start: Start,
        value: float,
        resolution: Resolution,
        step: float,
        samples: list[tuple[Array, float]],
    ) -> None:
        dimension = start.point.size
        self.point, self.value, self.last_move = start.point, value, step
        self._resolution, self._step_size = resolution, start.step_size
        self._basis = _FIRST_RADIUS * step * np.eye(dimension)  # its rows span the region
        self._inverse = np.eye(dimension) / (_FIRST_RADIUS * step)
        self._model = LocalModel(dimension)
        self._unit = 0.0  # of the model's values: how much its Hessian is expected to change
        self._points, self._values = start.point[np.newaxis], np.array([value])
        self._steps = self.pause_at = 0
        self._idle, self._reference = 0, value
        self._has_failed = False
        self._promise: float | None = None  # None for a step that only measures a slope
        self._length = 1.0
        self._shape: tuple[Array, Array] | None = None
        self.points = start.point + self._basis
        if samples:
            with np.errstate(all="ignore"):
                others = [(x, f) for x, f in samples if not np.array_equal(x, start.point)]
                self._keep(np.array([x for x, _ in others]), np.array([f for _, f in others]))
                if len(self._values) > dimension and self._propose():
                    self._model = LocalModel(dimension)

    def curvature(self) -> Array:
        return self._basis

    @property
    def is_ill_conditioned(self) -> bool:
        """The model's errors along its stiff axes then hide the slopes along the others."""
        with np.errstate(all="ignore"):
            hessian = self._inverse @ self._model.hessian @ self._inverse.T
        curvatures = np.abs(lapack.dsyevd(hessian, compute_v=0)[0])
        return bool(curvatures.max() > _STIFF * np.median(curvatures))

    def tell(self, values: Array) -> int:
        with np.errstate(all="ignore"):  # overflow fails the fit, or ends the run in the engine
            gain = self.value - min(values.tolist())
            is_kept = self._keep(self.points, values)
            self._reshape(self._radius_factor(gain, is_kept))
            return self._verdict() or self._propose() or Stop.CUT_SHORT * (self._steps == self.pause_at)

    def _keep(self, points: Array, values: Array) -> bool:
        """Add the points that a model can use. Returns whether there were any."""
        known = largest_size((self._values - self.value)[np.newaxis]) if self._unit else 0.0
        limit = _OUTLIER * known or math.inf
        usable = [row for row, value in enumerate(values.tolist()) if -math.inf < value - self.value < limit]
        if len(usable) < len(values):
            points, values = points[usable], values[usable]
        self._points = np.concatenate([self._points, points])
        self._values = np.concatenate([self._values, values])
        return bool(usable)

    def _radius_factor(self, gain: float, is_kept: bool) -> float:
        self._has_failed, length = False, self._length
        if not is_kept:
            return max(_RETREAT * length, _LONGEST_RETREAT)
        if self._promise is None:
            return 1.0
        if gain > _POOR * self._promise > 0:
            factor = max(_KEEP, length * (_GROW if gain > _GOOD * self._promise else 1))
        else:
            self._has_failed, factor = True, max(_SHRINK * length**_SHORT_STEP_POWER, _SHRINK_AT_MOST)
        if self._steps > self.point.size:
            factor **= min(1.0, self._pace * _DAMPING / self.point.size)
        if factor < 1 and self._shape:
            bend = sum(map(abs, self._shape[0].tolist())) / self.point.size
            variation = bend + math.hypot(*self._model.gradient.tolist()) or EPSILON
            noise = self._resolution.noise.at(self.value) / self._unit
            factor = min(_NOISE_GROWTH, max(factor, math.sqrt(_ABOVE_NOISE * noise / variation)))
        return factor

    def _reshape(self, factor: float) -> None:
        dimension = self.point.size
        curvatures, axes = self._shape or (np.ones(dimension), np.eye(dimension))
        rate, stretches = min(_MAX_SHAPE_RATE, self._pace * _SHAPE_RATE / dimension), np.empty(dimension)
        _stretches(curvatures, rate, factor, stretches)
        stretch = (axes.T * stretches).dot(axes)
        self._basis, self._inverse = stretch.dot(self._basis), self._inverse.dot(axes.T / stretches).dot(axes)
        self._model.transform(stretch, factor**-2)
        self._unit *= factor**2

    def _verdict(self) -> int:
        best = int(self._values.argmin())
        if self._values[best] < self.value:
            move = self._points[best] - self.point
            self._model.move(move.dot(self._inverse))
            self.point, self.value = self._points[best], float(self._values[best])
            self.last_move = math.sqrt(move.dot(move))
        resolution, radius = self._resolution.at(self.value, 1), largest_size(self._basis)
        self._idle, self._steps = self._idle + (1 + self._pace) // 2, self._steps + 1
        if self._reference - self.value > resolution:
            self._idle, self._reference = 0, self.value
        if not radius < _RUNAWAY * self._step_size:
            return Stop.DIVERGED
        is_level = self._promise is not None and self._promise < 10 * resolution
        is_tiny = radius < max(10 * EPSILON * max(map(abs, self.point.tolist())), _FINEST * self._step_size)
        if is_level and self._idle > 1 + self._pace and self._length < _INSIDE:
            return Stop.NO_GAIN
        if self._idle > 10 + _PATIENCE * self.point.size or is_tiny:
            return Stop.NO_GAIN if is_level else Stop.STALLED
        return 0 if self._steps * math.sqrt(self._pace) < _MAX_STEPS * self.point.size else Stop.STALLED

    def _propose(self) -> int:
        if len(self._values) == 1:  # no neighbour had a value
            self._basis, self._inverse = -self._basis, -self._inverse
            self.points = self.point + self._basis
            return 0
        if not self._fit():
            return Stop.DEGENERATE
        model = self._model
        step, curvatures, axes = ball_minimum(model.gradient, model.hessian)
        is_bent = len(self._values) > step.size + 2 and (curvatures[0] or curvatures[-1])
        self._shape = (curvatures, axes) if is_bent else None
        rise = model.rise(step)
        if rise >= 0:
            step /= 2
            rise = model.rise(step)
        refined = ball_minimum(*model.quadratic_at(step))[0]
        if (refined_rise := model.rise(refined)) < rise:
            step, rise = refined, refined_rise
        self._promise = -rise * self._unit
        if self._has_failed or rise >= 0:
            variance, direction = model.least_known_slope()
            if variance > _UNKNOWN_SLOPE:
                self._promise, step = None, -math.copysign(1.0, direction @ model.gradient) * direction
        self._length = math.sqrt(step.dot(step))
        self.points = (self.point + step.dot(self._basis))[np.newaxis]
        return 0

    def _fit(self) -> bool:
        """To the nearest points; the others are forgotten."""
        dimension, model, noise = self.point.size, self._model, self._resolution.noise
        positions = (self._points - self.point).dot(self._inverse)
        order = np.vecdot(positions, positions).argsort()[: _POINTS_PER_VARIABLE * dimension + 4]
        self._points, self._values = self._points.take(order, 0), self._values.take(order)
        rises = self._values[1:] - self.value
        self._unit = self._unit or float(np.sort(np.abs(rises))[-1])
        if not self._unit > 0:
            return False
        centre_noise = noise.at(self.value) / self._unit
        noises = np.maximum(centre_noise, noise.rate / self._unit * np.abs(self._values[1:]))
        if not model.fit(positions.take(order[1:], 0), rises / self._unit, noises, centre_noise):
            return False
        if len(rises) > dimension + 1:
            growth = max(math.sqrt(model.surprise), _LEAST_UNIT * largest_size(model.hessian), _FASTEST_FALL)
            model.rescale(1 / growth)
            self._unit *= growth
        return True


@kernel
def _stretches(curvatures: Array, rate: float, factor: float, stretches: Array) -> None:
    """`factor` in the geometric mean, and more along the flatter axes."""
    least, mean = max(abs(curvatures[0]), abs(curvatures[-1])) / _SHAPE_CONDITION, 0.0
    for k in range(curvatures.size):
        stretches[k] = math.log(max(abs(curvatures[k]), least))
        mean += stretches[k] / curvatures.size
    for k in range(curvatures.size):
        stretches[k] = factor * math.exp(rate * (mean - stretches[k]))
