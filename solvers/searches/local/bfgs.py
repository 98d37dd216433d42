"""BFGS on finite differences, in product form.

The inverse Hessian is kept as SᵀS, and differences are taken along the rows of S. The curvature along each
is then about 1, so one difference step suits them all, however ill-conditioned the function is. They are
forward differences, or central ones where the noise is coarse.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ...numerics.arrays import Array
from ...numerics.noise import Resolution
from ..base import Search, Start, Stop, Suspicion
from .batch_trials import BatchTrials
from .bfgs_kernels import place_differences, place_trial, read_slopes, steepest_descent, update_basis
from .line_search import LineSearch

# The lengths of finite differences:
_FIRST_DIFFERENCE = 1e-7  # of the step size, until a curvature is known
_FIRST_NOISE = 3.0  # or this many times the square root of the relative noise, if that is longer
_LONGEST_DIFFERENCE = 0.3
_VISIBLE = 10.0  # the first differences are widened until one changes f by this many times the noise
_WIDENING = 20.0
_CENTRAL_STEP = 10.0  # central differences are this much longer, since their second-order error cancels
_ROUNDING_OF_X = 500.0  # a difference moves x by at least this many units in the last place
_COARSEST_X = 2e-5  # but x is never assumed to be rounded by more than this share

# The first inverse Hessian is scaled up, because a line search shortens a step faster than BFGS lengthens it.
# A large factor suits a function that a trust region found hard. A small one keeps a run in its own basin.
_FIRST_SCALING, _FIRST_SCALING_WITH_SHAPE = 3.0, 2000.0
_SELF_SCALING, _SELF_SCALING_IN_BATCHES = 1.5, 0.6  # see `update_basis`. Batches need predictable steps
_SELF_SCALING_ITERATIONS = 2  # per variable

# The line search:
_WORTHWHILE = 0.05  # a further trial must be predicted to add this share of the gain, divided by d
_MAX_TRIALS = 10
_MOVE_GROWTH = 10.0  # the first trial is at most this many times as long as the last move,
_GAIN_GROWTH = 20.0  # and aims at no more than this many times the last gain

# Stopping, and what is handed on:
_ITERATIONS, _ITERATIONS_PER_VARIABLE = 60, 10  # a run makes at most the sum of these
_RECENT_GAINS = 10  # so many set the size of `curvature`
_LEVELLED_OUT = 1e-9  # at the bottom of a smooth basin, the last two gains are below this share of all
_NEARLY_LEVEL = 1e-4  # near any bottom, the last d gains are below this share of all
_CUTOFF_MARGIN = 10.0  # a run is assumed to gain at most this many times its recent gain
_SINGULAR = 1e-6  # the basis is singular if its widths differ by more than this ratio
_THINNEST = 1e-5  # the least ratio of widths in `curvature`, whose square must survive in a covariance
_DIVERGED = 1e20  # times the longest first move

# An outlier is suspected if:
_FIRST_WILD = 30.0  # a first slope exceeds this many times |f| per step size
_WILD = 1e3  # the norm of later slopes exceeds this many times the root of the last gain


class Trial(NamedTuple):
    """The first trial of the first line search, which is a long step down the gradient."""

    origin: Array
    value: float
    step: Array
    predicted_gain: float  # by the slope
    change: float  # of f, in fact


class BFGS(Search):
    """Stops when it converges or stalls, or levels out above `cutoff`.

    `value` is f at the start. The rows of `shape` are a guess of the basis, up to its size.
    After `iteration_limit` iterations `tell` returns `FINISHED`, and the search may be resumed. Only a
    search with such a limit records `slopes`.
    With a batch size above 1, each line search tries several steps at once.
    """

    _can_batch_trials = _may_suspect = True

    def __init__(
        self,
        start: Start,
        value: float,
        resolution: Resolution,
        cutoff: float = math.inf,
        shape: Array | None = None,
    ) -> None:
        dimension = start.point.size
        self.point, self.value = start.point, value
        self.basis = self._first_basis(start)  # S
        self._first_scaling = _FIRST_SCALING if shape is None else _FIRST_SCALING_WITH_SHAPE
        if shape is not None:
            self.basis = shape * (start.step_size / np.linalg.norm(shape, 2))
        self.gains: list[float] = []  # one per iteration
        self._moves: list[float] = []
        self.slopes: list[float] = []  # the gradient's norm, from the second iteration to the limit
        self.evaluated: list[tuple[Array, float]] | None = None  # if a list, it gets every evaluation
        self.first_trial: Trial | None = None
        self.iteration_limit: int | None = None
        self.cutoff_margin = _CUTOFF_MARGIN
        self.last_move = 0.0
        self._resolution, self._cutoff = resolution, cutoff
        self._batch_size, self._box = start.batch_size, start.box
        is_batched = start.batch_size > 1 and self._can_batch_trials
        self._batch_trials = BatchTrials(start.batch_size, 1 / self._first_scaling) if is_batched else None
        self._self_scaling = _SELF_SCALING_IN_BATCHES if is_batched else _SELF_SCALING
        self._max_iterations = _ITERATIONS + _ITERATIONS_PER_VARIABLE * dimension
        self._longest_move = start.step_size * math.sqrt(dimension)
        self._line: LineSearch | None = None
        self._line_end = self.point  # the best point of that line search
        self._gradient = np.zeros(dimension)  # in units of the basis
        self._step = np.zeros(dimension)  # the direction, in those units
        self._direction, self._offsets = np.zeros(dimension), np.zeros(dimension)
        self._trial = self._last_step = 0.0  # in units of the direction
        self._predicted_gain = self._length = 0.0  # of the whole direction
        # A function that rounds its values often rounds x as much, which matters more near f = 0.
        self._least_relative_move = min(_ROUNDING_OF_X * resolution.noise.relative, _COARSEST_X)
        self._has_curvature = self._is_central = False
        self._may_suspect &= not resolution.noise.is_rough_at(self.value)
        # The square root of the noise balances a difference's noise error against its truncation error.
        self._first_offset = min(
            max(_FIRST_DIFFERENCE, _FIRST_NOISE * math.sqrt(resolution.noise.relative)), _LONGEST_DIFFERENCE
        )
        self.points = self._differences_at(self.point)

    def _first_basis(self, start: Start) -> Array:
        return start.step_size * np.eye(start.point.size)

    @property
    def has_levelled_out(self) -> bool:
        return len(self.gains) > 3 and sum(self.gains[-2:]) < _LEVELLED_OUT * sum(self.gains)

    @property
    def was_still_gaining(self) -> bool:
        size, gains = self.point.size, self.gains
        is_gaining = sum(gains[-size:]) > _NEARLY_LEVEL * sum(gains) and not self.has_levelled_out
        return len(gains) > size + 2 and is_gaining

    @property
    def is_singular(self) -> bool:
        """At a kink the basis collapses until no step gains, which only looks like convergence."""
        if self.basis.ndim < 2 or not np.isfinite(self.basis).all():
            return False
        lengths = np.linalg.svd(self.basis, compute_uv=False)
        return bool(lengths[-1] < _SINGULAR * lengths[0])

    def curvature(self) -> Array | None:
        """Rows R for which RᵀR is a covariance to go on with, or None after too few iterations.

        They are the basis, scaled to the last steps. A kink collapses the basis, so a sphere as wide as the
        last moves is added. If BFGS has used up its iterations, f has no useful Hessian, and only the sphere
        is left.
        """
        dimension = self.point.size
        if len(self.gains) <= dimension + 2:
            return None
        basis = self.basis * math.sqrt(sum(self.gains[-_RECENT_GAINS:]) / dimension)
        width = np.linalg.norm(basis, axis=0).max()
        radius = sum(self._moves[-2 * dimension :]) / dimension
        if len(self.gains) > self._max_iterations:
            return max(radius, float(width)) * np.eye(dimension)
        return np.vstack([basis, max(radius, _THINNEST * width) * np.eye(dimension)])

    def current_step_size(self) -> float:
        return self.last_move or self._longest_move / math.sqrt(self.point.size)

    def tell(self, values: Array) -> int:
        if self.evaluated is not None:
            self.evaluated += zip(self.points, values.tolist(), strict=True)
        if self._batch_trials:
            with np.errstate(all="ignore"):  # the engine ends a search whose points overflow
                return (
                    self._on_batch(self._batch_trials, self._line, values)
                    if self._line
                    else self._on_differences(values)
                )
        return self._on_trial(self._line, values.item()) if self._line else self._on_differences(values)

    def tell_list(self, values: list[float]) -> int:
        if self._line is None or self.evaluated is not None or self._batch_size > 1:
            return self.tell(np.array(values))
        return self._on_trial(self._line, values[0])

    def _least_gain(self) -> float:
        return self._resolution.at(self.value, times_noise=10)

    def _needs_central_differences(self) -> bool:
        return self._resolution.noise.is_coarse_at(self.value)

    def _offset(self) -> float:
        """The length of a difference: enough to rise above the noise of f, and no more."""
        if not self._has_curvature:
            return self._first_offset
        self._is_central = self._needs_central_differences()
        return max(
            math.sqrt(self._resolution.noise.at(self.value)) * (_CENTRAL_STEP if self._is_central else 1),
            _FIRST_DIFFERENCE * math.sqrt(self.gains[-1]),
        )

    def _differences_at(self, point: Array) -> Array:
        offset = self._offset()
        points = np.empty((point.size * (1 + self._is_central), point.size))
        place_differences(point, self.basis, offset, self._least_relative_move, self._offsets, points)
        return points

    def _suspect(self, values: Array) -> int:
        """Wild differences come from an outlier at the centre or at the wildest, or from a kink."""
        row = int(np.abs(values - self.value).argmax())
        if self.evaluated is not None:  # they will be told again
            del self.evaluated[-len(values) :]
        points, wildest = np.array([self.point, self.points[row]]), values.item(row)
        return self.suspect(Suspicion.of_difference(points, self.value, wildest))

    def _on_differences(self, values: Array) -> int:
        if not self.gains:
            return self._on_first_differences(values)
        slopes = self._slopes(values, self.value)
        if self._may_suspect and not self.suspicion:
            wild_norm = _WILD * math.sqrt(self.gains[-1] + self._least_gain())
            held = self._gradient + self._step  # the part that pushes against a bound
            if wild_norm < math.dist(slopes.tolist(), held.tolist()) < math.inf:
                return self._suspect(values)
        return self._on_gradient(slopes)

    def _on_first_differences(self, values: Array) -> int:
        largest = max(abs(value - self.value) for value in values.tolist())
        is_lost_in_noise = largest <= _VISIBLE * self._resolution.noise.at(self.value) < math.inf
        if is_lost_in_noise and self._first_offset < _LONGEST_DIFFERENCE:
            self._first_offset = min(_WIDENING * self._first_offset, _LONGEST_DIFFERENCE)
            self.points = self._differences_at(self.point)
            return 0
        is_wild = _FIRST_WILD * self._first_offset * abs(self.value) < largest < math.inf
        if is_wild and self._may_suspect and not self.suspicion:
            return self._suspect(values)
        # Scale the basis by about 1/√f, as later updates will. The gradient's square then can't overflow.
        unit = math.ldexp(1.0, math.frexp(largest / self._first_offset)[1] // 2)
        self.basis, self._offsets = self.basis / unit, self._offsets * unit
        self._first_offset *= unit
        return self._on_gradient(self._slopes(values, self.value))

    def _slopes(self, values: Array, value: float) -> Array:
        slopes = np.empty(self.point.size)
        read_slopes(values, value, self._offsets, self._has_curvature, slopes)
        return slopes

    def _gradient_norm(self, gradient: Array) -> float:
        """In the units of x, and not of the basis."""
        return math.hypot(*lapack.dgesv(self.basis, gradient)[2])

    def _update(self, gradient: Array) -> bool:
        first_scaling = 0.0 if self._has_curvature else self._first_scaling
        self_scaling = (
            self._self_scaling if len(self.gains) <= _SELF_SCALING_ITERATIONS * self.point.size else 0.0
        )
        return update_basis(
            self.basis, gradient, self._gradient, self._step, self._last_step, first_scaling, self_scaling
        )

    def _set_direction(self, gradient: Array) -> None:
        self._step = -gradient
        self._predicted_gain, self._length = steepest_descent(self.basis, gradient, self._direction)

    def _on_gradient(self, gradient: Array) -> int:
        if self.gains:
            if len(self.gains) < (self.iteration_limit or 0) and np.isfinite(gradient).all():
                self.slopes.append(self._gradient_norm(gradient))
            self._has_curvature |= self._update(gradient)
        self._gradient = gradient
        self._set_direction(gradient)
        predicted_gain = self._predicted_gain
        if not (0 < predicted_gain < math.inf and 0 < self._length < math.inf):
            return Stop.DEGENERATE
        reach = max(self._longest_move, _MOVE_GROWTH * self.last_move)
        longest = (reach if self.gains else self._longest_move / 2) / self._length
        if not self._has_curvature:
            trial = longest
        elif self.value - self._cutoff > self.cutoff_margin * max(predicted_gain, self.gains[-1]):
            return Stop.CUT_OFF
        else:
            trial = min(1.0, longest, _GAIN_GROWTH * self.gains[-1] / predicted_gain)
        return self._begin_line_search(trial)

    def _begin_line_search(self, trial: float, longest: float = math.inf) -> int:
        worthwhile = _WORTHWHILE / self.point.size
        self._line = line = LineSearch(self.value, -self._predicted_gain, worthwhile, longest)
        if self._batch_trials:
            return self._offer_batch(self._batch_trials, line, trial)
        return self._offer_trial(trial)

    def _offer_batch(self, batch: BatchTrials, line: LineSearch, trial: float) -> int:
        shifts = self._differences_at(self.point) - self.point if self._has_curvature else None
        batch.begin(line, self.point, self._direction, trial, shifts)
        self.points = batch.points
        return 0 if batch.is_valid else Stop.DEGENERATE

    def _on_batch(self, batch: BatchTrials, line: LineSearch, values: Array) -> int:
        if self.first_trial is None:
            self._note_first_trial(*batch.nearest_to_planned(values))
        if not batch.tell(values):
            self.points = batch.points
            return 0 if batch.is_valid else Stop.DEGENERATE
        point = self.point + line.best_step * self._direction
        if batch.differences is None:
            return self._end_line_search(line, point)
        gradient = self._slopes(batch.differences, line.best_value)
        return self._end_line_search(line, point) or self._on_gradient(gradient)

    def _offer_trial(self, trial: float) -> int:
        self._trial, self.points = trial, self._trial_point(trial)
        return 0 if trial > 0 else Stop.DEGENERATE

    def _trial_point(self, trial: float) -> Array:
        points = np.empty((1, self.point.size))
        place_trial(self.point, self._direction, trial, points)
        if not self.gains and self._box is not None and self._line and self._line.is_straight:
            return points.clip(*self._box)  # follow the bound instead of being reflected
        return points

    def _on_trial(self, line: LineSearch, value: float) -> int:
        if self.first_trial is None:
            self._note_first_trial(self._trial, value)
        line.add(self._trial, value)
        if line.best_step == self._trial:
            self._line_end = self.points[0]
        trial = line.proposal() if line.trials < _MAX_TRIALS else None
        return self._end_line_search(line, self._line_end) if trial is None else self._offer_trial(trial)

    def _note_first_trial(self, trial: float, value: float) -> None:
        step, predicted_gain = trial * self._direction, trial * self._predicted_gain
        self.first_trial = Trial(self.point, self.value, step, predicted_gain, value - self.value)

    def _end_line_search(self, line: LineSearch, point: Array) -> int:
        self._line, self._last_step, gains = None, line.best_step, self.gains
        if line.best_step == 0:
            is_stationary = self._has_curvature and self._predicted_gain <= self._least_gain()
            return Stop.TOL_FUN if is_stationary else Stop.STALLED
        gains.append(self.value - line.best_value)
        self.last_move = line.best_step * self._length if len(gains) > 1 else math.dist(point, self.point)
        self.point, self.value = point, line.best_value
        self._moves.append(self.last_move)
        if self.last_move > _DIVERGED * self._longest_move:
            return Stop.DIVERGED
        if len(gains) > 1 and max(gains[-2:]) <= self._least_gain():
            return Stop.TOL_FUN
        if len(gains) > self._max_iterations:
            return Stop.STALLED
        self.points = self._differences_at(self.point)
        return Stop.FINISHED if len(gains) == self.iteration_limit else 0
