"""The derivative-free Gauss-Newton method of Cartis and Roberts (2019), with a `ResidualModel`.

After one difference along each axis, each step minimises the model's loss in a trust region. If a
step fails and some slope is poorly known, a geometry step measures that slope before the next one is tried.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....numerics.arrays import EPSILON, Array, Mask
from ....numerics.polytope import stencil
from ....numerics.residual_model import ResidualModel
from ....problem.evaluation import Sample
from ....problem.problem import Problem
from ...base import SampleSearch, Stop
from .constrained import ConstrainedSubproblem, ConstraintModel, Penalty
from .points import Point, is_usable, most_points, nearest_spanning, span
from .region import Coordinates, Region
from .subproblem import Subproblem

MAX_GAUSS_NEWTON_DIMENSION = 200

_CONSTRAINED_EFFORT = 5.0  # such a step takes so many times as long, and one with integers twice

# In step sizes:
_FIRST_DIFFERENCE = 0.05  # long enough to rise above the noise, which is still unknown
_FIRST_RADIUS = 2.0
_FIRST_LENGTH, _SHORTEST_LENGTH, _LONGEST_LENGTH = 2.0, 0.01, 1000.0  # the model's length scale
_FINEST, _DIVERGED = 1e-14, 1e20  # the limits of the radius

# The model's points:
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
_VISIBLE_WHILE_INFEASIBLE = 0.01  # of the merit. There may be no feasible point to converge to
_INSIDE = 0.5  # a step below this share of the radius has ended at the model's own minimum
_PATIENCE, _MAX_STEPS = 6, 100  # steps for each of d + 1: without a visible gain, and in all
_FINE_NOISE = 1e-3  # of the residuals. If only such noise hides further gains, the search has converged
_CUTOFF_MARGIN = 10.0  # a run is assumed to gain at most this many times what its model predicts


class Trial(NamedTuple):
    length: float  # in radii
    predicted_gain: float

    @classmethod
    def of(cls, subproblem: Subproblem, step: Array) -> "Trial":
        return cls(math.sqrt(step @ step), subproblem.merit(0 * step) - subproblem.merit(step))


class GaussNewton(SampleSearch):
    """Stops with `TOL_FUN` at a minimum of the continuous variables, and with `STALLED` at noise or a kink.

    It heeds the constraints if they bind when it begins.
    """

    needs_residuals = True

    def __init__(
        self,
        point: Array,
        step_sizes: Array,
        problem: Problem,
        tol_fun: float = 0.0,
        cutoff: float = math.inf,
        batch_size: int = 1,
        earlier: Sequence[Sample] = (),
    ) -> None:
        """`step_sizes` has one for every variable. `earlier` samples save the start and its differences."""
        self.points = point[np.newaxis]
        self._problem, self._step_sizes = problem, step_sizes
        self._batch_size, self._tol_fun, self._cutoff = batch_size, tol_fun, cutoff
        self._known: list[Point] = []  # the centre comes first
        self._radius = _FIRST_RADIUS
        self._length = self._constraint_length = _FIRST_LENGTH  # these three are in units of the scales
        self._penalty: Penalty | None = None
        self._skipped: list[tuple[Array, Array]] = []  # places and constraint values, by `keep_feasible`
        self._model: ResidualModel | None = None
        self._trials: list[Trial] = []  # for the first of `points`. The others are geometry steps
        self._has_failed = False
        self._steps = self._idle = self._retreats = 0
        self._value = math.inf  # the merit at the centre
        self._reference: Point | None = None  # the centre after the last visible gain
        self._earlier = [one for one in earlier if is_usable(one)]
        start = next((one for one in self._earlier if np.array_equal(one.asked, point)), None)
        if start and self._movable_at(point).any():
            self.best = start
            with np.errstate(all="ignore"):
                if self._begin_at(start):  # it has stopped already, and will say so when it is told its start
                    self.points, self._known, self._model = point[np.newaxis], [], None

    @property
    def multipliers(self) -> Array:
        return self._penalty.multipliers if self._penalty else np.empty(0)

    def _on_samples(self, samples: list[Sample]) -> int:
        if not self._known:
            return self._begin_at(samples[0]) if is_usable(samples[0]) else Stop.DEGENERATE
        if self._model:
            self._steps, self._idle = self._steps + 1, self._idle + 1
            change = float(np.linalg.norm(self._model.jacobian))
            if self._penalty:
                self._penalty.adapt_insets(samples[0].constraint_values if self._trials else None)
            merits = self._keep(samples, float(np.linalg.norm(self._known[0].residuals)) + change)
            self._radius *= self._radius_factor(merits, self._model.noise, change)
        elif not self._has_all_differences(samples):
            return Stop.STALLED if self._retreats > _MOST_RETREATS else self._offer_differences()
        return self._next_step()

    def _next_step(self) -> int:
        self._problem.effort.steps += (
            _CONSTRAINED_EFFORT if self._penalty else 1.0 + self._problem.has_integers
        )
        try:
            return self._propose(self._fit())
        except np.linalg.LinAlgError:
            return Stop.TOL_FUN if self._value == 0 else Stop.DEGENERATE

    # The first points

    def _begin_at(self, start: Sample) -> int:
        rows = self._problem.constraints
        self._coordinates = coordinates = Coordinates(
            self._problem, start.point, self._movable_at(start.point)
        )
        self._scales = self._step_sizes[coordinates.axes]  # of the trust region's axes
        self._penalty = Penalty.of(rows) if rows.are_binding else None
        self._known = [self._as_point(start)]
        region = self._region(self._known[0].place, _FIRST_DIFFERENCE)
        if not region.size:
            return Stop.DEGENERATE if start.violation else Stop.TOL_FUN
        others = [one for one in self._earlier if one is not start and coordinates.can_reach(one.point)]
        points, self._earlier = list(map(self._as_point, others[-most_points(region.size) :])), []
        if span(region, points):
            self._known += points
            return self._next_step()
        self._differences = stencil(np.eye(region.size), region.allowed_steps(), is_central=False)
        self._differences = region.moves(self._differences if len(self._differences) else np.eye(region.size))
        return self._offer_differences()

    def _movable_at(self, point: Array) -> Mask:
        return self._problem.domain.movable_at(point)

    def _region(self, centre: Array, radius: float) -> Region:
        return Region(self._coordinates, centre, radius * self._scales)

    def _as_point(self, sample: Sample) -> Point:
        assert sample.evaluation.residuals is not None
        place, residuals = self._coordinates.of(sample.point), sample.evaluation.residuals
        return Point(place, residuals, sample.value, sample.constraint_values, not sample.violation)

    def _offer(self, moves: Array) -> int:
        self.points = self._coordinates.points((self._known[0].place + moves).clip(*self._coordinates.limits))
        return 0

    def _offer_differences(self) -> int:
        return self._offer(self._differences)

    def _has_all_differences(self, samples: list[Sample]) -> bool:
        """One that has failed or exploded is offered again, on a smaller scale and to the other side."""
        is_desperate, centre = 2 * self._retreats >= _MOST_RETREATS, self._known[0]
        merits = self._keep(samples, math.inf if is_desperate else float(np.linalg.norm(centre.residuals)))
        lacking = self._differences[merits == math.inf]
        if len(lacking):
            self._retreats += 1
            self._scales = self._scales * np.where(lacking.any(axis=0), _RETREAT, 1.0)
            region = self._region(centre.place, _FIRST_DIFFERENCE)
            turns = region.allowed_steps().holds(region.steps_to(centre.place - _RETREAT * lacking))
            self._differences = _RETREAT * np.where(turns[:, np.newaxis], -lacking, lacking)
        return not len(lacking)

    # The iteration

    def _merit(self, value: float, constraint_values: Array) -> float:
        return value + (float(self._penalty.at(constraint_values)) if self._penalty else 0.0)

    def _keep(self, samples: list[Sample], expected_change: float) -> Array:
        """Add the points that a model can use. Returns their merits, with infinity for the others."""
        merits = np.full(len(samples), math.inf)
        for row, sample in enumerate(samples):
            if is_usable(sample) if self._penalty else sample.evaluation.residuals is not None:
                point = self._as_point(sample)
                if np.linalg.norm(point.residuals - self._known[0].residuals) <= _EXPLODED * expected_change:
                    self._known.append(point)
                    merits[row] = self._merit(point.value, point.constraint_values)
            elif sample.evaluation.value is None and np.isfinite(sample.constraint_values).all():
                skipped = self._coordinates.of(sample.point), sample.constraint_values
                self._skipped = [*self._skipped[-sample.point.size :], skipped]
        return merits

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

    def _fit(self) -> Subproblem:
        """Move to the best point, fit the models to the nearest ones, and forget the others."""
        loss, values = self._problem.loss, [point.value for point in self._known]
        if self._model:  # under noise, the lowest single value is mostly luck
            values[: len(self._model.smoothed)] = map(loss.total, self._model.smoothed)
        merits = [
            self._merit(value, point.constraint_values)
            for value, point in zip(values, self._known, strict=True)
        ]
        best = int(np.argmin(merits))
        region = self._region(self._known[best].place, self._radius)
        positions = region.steps_to(np.array([point.place for point in self._known]))
        rows = nearest_spanning(positions, best)
        self._known, positions = [self._known[row] for row in rows], positions[rows]
        self._value = merits[best]  # in case the fit fails
        if len(positions) <= region.size:
            raise np.linalg.LinAlgError
        residuals = np.array([point.residuals for point in self._known])
        self._model = model = ResidualModel(
            positions, residuals, self._length / self._radius, not loss.is_robust
        )
        self._length = self._kept_length(model.length)
        if not self._penalty:
            return Subproblem(model, loss, region)
        pairs = [(point.place, point.constraint_values) for point in self._known] + self._skipped
        places, table = map(np.array, zip(*pairs, strict=True))
        table, length = table[:, : self._penalty.rows.nonlinear_rows], self._constraint_length / self._radius
        constraints = ConstraintModel(region, region.steps_to(places), table, length)
        self._constraint_length = self._kept_length(constraints.length)
        if not (merit := self._problem.merit).is_calibrated:
            slope = 2 * np.linalg.norm(model.jacobian @ (loss.weights(model.smoothed[0]) * model.smoothed[0]))
            slopes = np.linalg.norm(constraints.at(np.zeros(region.size))[1], axis=1)
            if 0 < slope < math.inf:
                merit.calibrate(float(slope) / self._radius, slopes / self._radius)
        return ConstrainedSubproblem(model, loss, region, constraints, self._penalty)

    def _kept_length(self, length: float) -> float:
        return min(max(length * self._radius, _SHORTEST_LENGTH), _LONGEST_LENGTH)

    def _propose(self, subproblem: Subproblem) -> int:
        model, region = subproblem.model, subproblem.region
        step = subproblem.solve(1.0)
        self._value = self._merit(
            self._problem.loss.total(model.smoothed[0]), self._known[0].constraint_values
        )
        trial = Trial.of(subproblem, step)
        variances, directions = model.slope_variances()
        has_slopes = bool(variances[0] <= _UNKNOWN_SLOPE)
        if stop := self._stop_reason(model, region.moves(step), trial, has_slopes):
            return stop

        if trial.predicted_gain > 0 and (has_slopes or not self._has_failed):
            steps = [step]
            for factor in _OTHER_RADII[: (self._batch_size - 1) // _POINTS_PER_RADIUS]:
                if factor < 1 or trial.length > _INSIDE:
                    steps.append(subproblem.solve(factor * trial.length))
            origin, length = step, _SPECULATIVE_STEP * trial.length
        else:
            steps, origin, length = [], 0 * step, _GEOMETRY_STEP
            self._radius *= _LEAST_FACTOR if has_slopes else 1.0
        self._trials, self._has_failed = [Trial.of(subproblem, one) for one in steps], False
        for direction in directions[: self._batch_size - len(steps)]:
            steps.append(subproblem.either_way(origin, length * direction))
        return self._offer(region.moves(np.array(steps)))

    def _stop_reason(self, model: ResidualModel, move: Array, trial: Trial, has_slopes: bool) -> int:
        value, size, centre = self._value, move.size + 1, self._known[0]
        negligible = max(_ROUNDING * value, self._tol_fun)
        norm = float(np.linalg.norm(self._problem.loss.weights(centre.residuals) * centre.residuals))
        visible = max(negligible, _VISIBLE * model.noise * norm)
        visible = visible if centre.is_feasible else max(visible, _VISIBLE_WHILE_INFEASIBLE * value)
        reference = self._reference
        if not reference or self._merit(reference.value, reference.constraint_values) - value > visible:
            smoothed = self._problem.loss.total(model.smoothed[0])
            self._idle, self._reference = 0, centre._replace(value=smoothed)
        is_at_minimum = trial.length < _INSIDE and self._steps > 1 and centre.is_feasible
        is_lost_in_rounding = (
            np.abs(move) <= np.maximum(_ROUNDING * np.abs(centre.place), _FINEST * self._scales)
        ).all()
        hidden = visible if model.noise <= _FINE_NOISE * norm else negligible
        if is_at_minimum and (trial.predicted_gain <= hidden or is_lost_in_rounding):
            if self._idle > size or value <= 2 * trial.predicted_gain:
                return Stop.TOL_FUN if model.jacobian.any() else Stop.STALLED
        elif is_at_minimum and has_slopes and value - self._cutoff > _CUTOFF_MARGIN * trial.predicted_gain:
            return Stop.CUT_OFF
        if not self._radius < _DIVERGED:
            return Stop.DIVERGED
        is_stuck = self._radius < _FINEST or self._idle > _PATIENCE * size or self._steps > _MAX_STEPS * size
        return Stop.STALLED if is_stuck else 0
