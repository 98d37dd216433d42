"""The derivative-free Gauss-Newton method of Cartis and Roberts (2019), with a `ResidualModel`.

After one difference along each axis, each step minimises the model's sum of squares in a trust region. If a
step fails and some slope is poorly known, a geometry step measures that slope before the next one is tried.
"""

import math
from typing import NamedTuple

import numpy as np

from ....numerics.arrays import EPSILON, Array, Indices, inward
from ....numerics.residual_model import ResidualModel
from ....problem.evaluation import Sample
from ....problem.space import Space
from ...base import SampleSearch, Start, Stop
from .subproblem import either_way, least_value

# In step sizes:
_FIRST_DIFFERENCE = 0.05  # long enough to rise above the noise, which is still unknown
_FIRST_RADIUS = 2.0
_FIRST_LENGTH, _SHORTEST_LENGTH, _LONGEST_LENGTH = 2.0, 0.01, 1000.0  # the model's length scale
_FINEST, _DIVERGED = 1e-14, 1e20  # the limits of the radius

# The model's points:
_POINTS_PER_VARIABLE, _MORE_POINTS, _MOST_EXTRA_POINTS = 3, 6, 60  # the last is besides the first d
_ESSENTIAL = 0.9  # a point with this leverage is nearly alone in showing some direction
_EXPLODED = 100.0  # a point is left out if its residuals changed this many times more than was expected
_RETREAT = 0.2  # a step to such a point, or to a failed call, is shortened by this factor
_MOST_RETREATS = 8  # of a first difference

# The radius:
_POOR, _GOOD = 0.1, 0.7  # a step is poor or good if it achieves this share of the predicted gain
_SHRINK, _GROW = 0.5, 4.0  # the new radius after a poor and a good step, in lengths of that step
_LEAST_FACTOR, _KEEP = 0.2, 0.5  # the least factors on it after a poor step and after any other
_ABOVE_NOISE = 6.0  # across the region, the residuals must change by this many times their noise
_NOISE_GROWTH = 1.5  # the most that the radius grows in one step to achieve that

_UNKNOWN_SLOPE = 3.0  # after a poor step, a slope with a larger variance than this is measured first
_GEOMETRY_STEP = 0.15  # radii
# A batch tries other radii too, and measures the slopes at the end of the step.
_OTHER_RADII, _SPECULATIVE_STEP = (0.4, 2.5), 0.1  # in lengths of the step
_POINTS_PER_RADIUS = 3  # so most of a batch goes to the slopes

# Stopping:
_ROUNDING = 100 * EPSILON  # of a sum of squares, or of a variable
_VISIBLE = 0.3  # a gain is visible above this share of the noise's norm times that of the residuals
_INSIDE = 0.5  # a step below this share of the radius has ended at the model's own minimum
_PATIENCE, _MAX_STEPS = 6, 100  # steps for each of d + 1: without a visible gain, and in all
_CUTOFF_MARGIN = 10.0  # a run is assumed to gain at most this many times what its model predicts


class _Trial(NamedTuple):
    length: float  # in radii
    predicted_gain: float


class GaussNewton(SampleSearch):
    """Stops with `TOL_FUN` at a minimum that precise values confirm, and with `STALLED` at noise or a kink.

    `residuals` are those at the start, if they are known. It works on `Space.folded` points, on which the
    bounds are plain limits.
    """

    in_caller_variables = False
    needs_residuals = True

    def __init__(
        self, start: Start, residuals: Array | None, space: Space, tol_fun: float, cutoff: float
    ) -> None:
        self._space, self._batch_size, self._tol_fun, self._cutoff = space, start.batch_size, tol_fun, cutoff
        self._points = [space.folded(start.point)]  # the centre comes first
        self._residuals = [] if residuals is None else [residuals]
        self._scales = np.full(start.point.size, start.step_size)  # of the trust region's axes
        self._radius, self._length = _FIRST_RADIUS, _FIRST_LENGTH  # in units of the scales
        self._model: ResidualModel | None = None
        self._trials: list[_Trial] = []  # for the first of `points`. The others are geometry steps
        self._has_failed = False
        self._steps = self._idle = self._retreats = 0
        self._value = self._reference = math.inf  # at the centre, now and after the last visible gain
        self._lacking = np.arange(start.point.size)  # the axes that need their first difference
        self._signs = np.ones(start.point.size)
        self._offer_differences()

    def _offer(self, folded: Array) -> None:
        self._offered = list(folded.clip(*self._space.limits))
        self.points = np.array([self._space.unfolded(point) for point in self._offered])

    def _offer_differences(self) -> None:
        centre = self._points[0]
        shifts = inward(centre, _FIRST_DIFFERENCE * self._scales * self._signs, *self._space.limits)
        points = centre + np.diag(shifts)[self._lacking]
        self._offer(points if self._residuals else np.vstack([centre, points]))

    def _on_samples(self, samples: list[Sample]) -> int:
        if not self._residuals:
            if (first := samples[0].evaluation.residuals) is None:
                return Stop.DEGENERATE
            self._residuals, self._offered, samples = [first], self._offered[1:], samples[1:]
        if self._model:
            self._steps, self._idle = self._steps + 1, self._idle + 1
            change = float(np.linalg.norm(self._model.jacobian))
            values = self._keep(samples, math.sqrt(self._value) + change)
            self._radius *= self._radius_factor(values, self._model.noise, change)
        elif not self._has_all_differences(samples):
            return Stop.STALLED if self._retreats > _MOST_RETREATS else 0
        try:
            return self._propose(self._fit())
        except np.linalg.LinAlgError:
            return Stop.TOL_FUN if self._value == 0 else Stop.DEGENERATE

    def _keep(self, samples: list[Sample], expected_change: float) -> Array:
        """Add the points that a model can use. Returns their values, with infinity for the others."""
        values = np.full(len(samples), math.inf)
        for row, sample in enumerate(samples):
            if (residuals := sample.evaluation.residuals) is None:
                continue
            if np.linalg.norm(residuals - self._residuals[0]) <= _EXPLODED * expected_change:
                self._points.append(self._offered[row])
                self._residuals.append(residuals)
                values[row] = sample.value
        return values

    def _has_all_differences(self, samples: list[Sample]) -> bool:
        """One that has failed or exploded is offered again, to the other side and on a smaller scale."""
        is_desperate = 2 * self._retreats >= _MOST_RETREATS
        values = self._keep(samples, math.inf if is_desperate else float(np.linalg.norm(self._residuals[0])))
        self._lacking = lacking = self._lacking[values == math.inf]
        if lacking.size:
            self._retreats += 1
            self._signs[lacking] *= -1
            self._scales[lacking] *= _RETREAT
            self._offer_differences()
        return not lacking.size

    def _radius_factor(self, values: Array, noise: float, change: float) -> float:
        """`change` is the norm of the Jacobian, per radius."""
        if not self._trials:
            return _RETREAT if values.min() == math.inf else 1.0
        best = int(values[: len(self._trials)].argmin())
        gain = self._value - values[best]
        length, predicted_gain = self._trials[best] if gain > 0 else min(self._trials)
        self._has_failed = not gain > _POOR * predicted_gain
        if values[best] == math.inf:
            return _RETREAT * max(length, _LEAST_FACTOR)
        if self._has_failed:
            factor = max(_SHRINK * length, _LEAST_FACTOR)
        else:
            factor = max(_KEEP, length * (_GROW if gain > _GOOD * predicted_gain else 1))
        least = _ABOVE_NOISE * noise * math.sqrt(self._scales.size) / change if change else 0.0
        return max(factor, min(_NOISE_GROWTH, least))

    def _fit(self) -> ResidualModel:
        """Move to the best point, fit the model to the nearest ones, and forget the others."""
        values = np.array([residuals @ residuals for residuals in self._residuals])
        if self._model:  # under noise, the lowest single value is mostly luck
            values[: self._model.smoothed.size] = self._model.smoothed
        best = int(values.argmin())
        positions = (np.array(self._points) - self._points[best]) / (self._radius * self._scales)
        rows = _nearest_spanning(positions, best)
        self._points = [self._points[row] for row in rows]
        self._residuals = [self._residuals[row] for row in rows]
        self._value = float(values[best])  # in case the fit fails
        self._model = ResidualModel(positions[rows], np.array(self._residuals), self._length / self._radius)
        self._length = min(max(self._model.length * self._radius, _SHORTEST_LENGTH), _LONGEST_LENGTH)
        self._value = float(self._model.smoothed[0])
        return self._model

    def _propose(self, model: ResidualModel) -> int:
        centre, unit = self._points[0], self._radius * self._scales
        low, high = (self._space.limits - centre) / unit
        step = least_value(model, 1.0, low, high)
        trial = self._trial(model, step)
        variances, directions = model.slope_variances()
        has_slopes = bool(variances[0] <= _UNKNOWN_SLOPE)
        if stop := self._stop_reason(model, step * unit, trial, has_slopes):
            return stop

        if trial.predicted_gain > 0 and (has_slopes or not self._has_failed):
            steps = [step]
            for factor in _OTHER_RADII[: (self._batch_size - 1) // _POINTS_PER_RADIUS]:
                if factor < 1 or trial.length > _INSIDE:
                    steps.append(least_value(model, factor * trial.length, low, high))
            origin, length = step, _SPECULATIVE_STEP * trial.length
        else:
            steps, origin, length = [], 0 * step, _GEOMETRY_STEP
            self._radius *= _LEAST_FACTOR if has_slopes else 1.0
        self._trials, self._has_failed = [self._trial(model, one) for one in steps], False
        for direction in directions[: self._batch_size - len(steps)]:
            steps.append(either_way(model, origin, length * direction, low, high))
        self._offer(centre + np.array(steps) * unit)
        return 0

    def _trial(self, model: ResidualModel, step: Array) -> _Trial:
        return _Trial(math.sqrt(step @ step), model.value(0 * step) - model.value(step))

    def _stop_reason(self, model: ResidualModel, move: Array, trial: _Trial, has_slopes: bool) -> int:
        value, size = self._value, move.size + 1
        negligible = max(_ROUNDING * value, self._tol_fun)
        if self._reference - value > max(negligible, _VISIBLE * model.noise * math.sqrt(max(value, 0.0))):
            self._idle, self._reference = 0, value
        is_at_minimum = trial.length < _INSIDE and self._steps > 1
        is_lost_in_rounding = (
            np.abs(move) <= np.maximum(_ROUNDING * np.abs(self._points[0]), _FINEST * self._scales)
        ).all()
        if is_at_minimum and (trial.predicted_gain <= negligible or is_lost_in_rounding):
            if self._idle > size or value <= 2 * trial.predicted_gain:
                return Stop.TOL_FUN if model.jacobian.any() else Stop.STALLED
        elif is_at_minimum and has_slopes and value - self._cutoff > _CUTOFF_MARGIN * trial.predicted_gain:
            return Stop.CUT_OFF
        if not self._radius < _DIVERGED:
            return Stop.DIVERGED
        is_stuck = self._radius < _FINEST or self._idle > _PATIENCE * size or self._steps > _MAX_STEPS * size
        return Stop.STALLED if is_stuck else 0


def _nearest_spanning(positions: Array, centre: int) -> Indices:
    """The rows to keep, the centre's first. Far ones are dropped, unless some direction depends on them."""
    distances, dimension = np.linalg.norm(positions, axis=1), positions.shape[1]
    rows = distances.argsort()
    rows = rows[rows != centre]
    directions = positions / np.maximum(distances, EPSILON**2)[:, np.newaxis]
    while rows.size >= min(_POINTS_PER_VARIABLE * dimension + _MORE_POINTS, dimension + _MOST_EXTRA_POINTS):
        leverages = np.square(np.linalg.qr(directions[rows]).Q).sum(axis=1)
        rows = np.delete(rows, np.flatnonzero(leverages < _ESSENTIAL)[-1])
    return np.append(centre, rows)
