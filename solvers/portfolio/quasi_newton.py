"""BFGS on finite differences, in product form.

The inverse Hessian is kept as SᵀS, and differences are taken along the rows of S. The curvature along each
is then about 1, so one difference step suits them all, however ill-conditioned the function is. They are
forward differences, or central ones where the noise is coarse.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..jit import Array
from ..searches.base import Search, Start, Stop
from .line_search import LineSearch
from .product_form import place_differences, place_trial, read_slopes, steepest_descent, update_basis
from .resolution import Resolution

_FIRST_DIFFERENCE = 1e-7  # of the step size, until a curvature is known
_LONGEST_DIFFERENCE = 0.3
_VISIBLE = 10.0  # times the noise: what the largest of the first differences must reach
_FIRST_NOISE = 3.0  # times the root of the relative noise: the first difference, if that is longer
_CENTRAL_STEP = 10.0  # times the forward one; its error of curvature cancels
# Times the first inverse Hessian. A line search shortens a step faster than BFGS lengthens it, so much suits
# a function that a trust region found hard. Little keeps a run in its own basin, and is soon unlearned.
_OPTIMISM, _OPTIMISM_IN_SHAPE = 3.0, 2000.0
_LEARNING = 2  # iterations per variable in which the basis may be lengthened
_WIDENING = 20.0
_ROUNDING_OF_X = 500.0  # units in the last place: the least that a difference moves x by
_COARSEST_X = 2e-5  # of x
_LEVELLED_OUT = 1e-9  # of all gains: what the last two come to at the bottom of a smooth basin
_DWINDLED = 1e-4  # of all gains: what the last d come to near any bottom
_HOPE = 10.0  # times its recent gains: how much a run is trusted to gain yet
_WORTHWHILE = 0.05  # a line search's trial must promise this share of what an evaluation has gained so far
_SQUEEZED = 1e-6  # the basis's least width over its greatest
_THINNEST = 1e-5  # of a shape's width; its square must survive in a covariance
_MAX_TRIALS = 10
_RUNAWAY = 1e20


class Trial(NamedTuple):
    """A long step down the gradient."""

    origin: Array
    value: float
    step: Array
    fall: float  # that the slope predicts
    change: float


class QuasiNewton(Search):
    """Ends when it converges or stalls, or levels out above `rival`.

    The rows of `shape`, a trust region's, are a guess of the basis up to its size.
    After `pause_at` iterations `tell` returns `CUT_SHORT`, and the search may be resumed.
    """

    _lengthening = 1.5  # see `update_basis`

    def __init__(
        self,
        start: Start,
        value: float | None,
        resolution: Resolution,
        rival: float = math.inf,
        shape: Array | None = None,
    ) -> None:
        dimension = start.point.size
        self.point, self.value = start.point, math.inf if value is None else value
        self.basis = self._first_basis(start)  # S
        self._optimism = _OPTIMISM if shape is None else _OPTIMISM_IN_SHAPE
        if shape is not None:
            self.basis = shape * (start.step_size / np.linalg.norm(shape, 2))
        self.gains: list[float] = []  # one per iteration
        self._moves: list[float] = []
        self.slopes: list[float] = []  # the gradient's length, in iterations before a pause but the first
        self.samples: list[tuple[Array, float]] | None = None  # if a list, it gets every evaluation
        self.first_trial: Trial | None = None
        self.pause_at, self.hope = 0, _HOPE
        self.last_move = 0.0
        self._resolution, self._rival = resolution, rival
        self._width, self._walls = start.width, start.walls
        self._max_iterations = 60 + 10 * dimension
        self._reach = start.step_size * math.sqrt(dimension)
        self._line: LineSearch | None = None
        self._line_end = self.point  # its best point
        self._gradient = np.zeros(dimension)  # in units of the basis
        self._direction, self._offsets = np.zeros(dimension), np.zeros(dimension)
        self._trial = self._last_step = 0.0  # in units of the direction
        self._descent = self._length = 0.0  # the direction's slope, and its length
        # A function that rounds its values often rounds x as much, which matters more near f = 0.
        self._grain = min(_ROUNDING_OF_X * resolution.noise.rate, _COARSEST_X)
        self._has_curvature = self._is_central = False
        # A root of the noise balances its error against the curvature's, if f curves by about its own size.
        self._first_offset = min(
            max(_FIRST_DIFFERENCE, _FIRST_NOISE * math.sqrt(resolution.noise.rate)), _LONGEST_DIFFERENCE
        )
        self.points = self._differences_at(self.point, with_centre=value is None)

    def _first_basis(self, start: Start) -> Array:
        return start.step_size * np.eye(start.point.size)

    @property
    def has_levelled_out(self) -> bool:
        return len(self.gains) > 3 and sum(self.gains[-2:]) < _LEVELLED_OUT * sum(self.gains)

    @property
    def is_creeping(self) -> bool:
        size, gains = self.point.size, self.gains
        is_gaining = sum(gains[-size:]) > _DWINDLED * sum(gains) and not self.has_levelled_out
        return len(gains) > size + 2 and is_gaining

    @property
    def is_squeezed(self) -> bool:
        """A kink flattens the basis until no step gains, which looks like convergence."""
        if self.basis.ndim < 2 or not np.isfinite(self.basis).all():
            return False
        lengths = np.linalg.svd(self.basis, compute_uv=False)
        return bool(lengths[-1] < _SQUEEZED * lengths[0])

    def curvature(self) -> Array | None:
        """The basis, as long as the last steps, once there have been enough to know the Hessian.

        A kink squeezes the basis flat, so a sphere as wide as the last moves is added. If all the
        iterations allowed weren't enough, there is no Hessian to know, and the sphere is all.
        """
        dimension = self.point.size
        if len(self.gains) <= dimension + 2:
            return None
        basis = self.basis * math.sqrt(sum(self.gains[-10:]) / dimension)
        width, radius = np.linalg.norm(basis, axis=0).max(), sum(self._moves[-2 * dimension :]) / dimension
        if len(self.gains) > self._max_iterations:
            return max(radius, float(width)) * np.eye(dimension)
        return np.vstack([basis, max(radius, _THINNEST * width) * np.eye(dimension)])

    def tell(self, values: Array) -> int:
        if self.samples is not None:
            self.samples += zip(self.points, values.tolist(), strict=True)
        return self._on_differences(values) if self._line is None else self._on_trials(self._line, values)

    def tell_list(self, values: list[float]) -> int:
        if self._line is None or self.samples is not None or self._width > 1:
            return self.tell(np.array(values))
        return self._on_trial(self._line, values[0])

    def _least_gain(self) -> float:
        return self._resolution.at(self.value, 10)

    def _needs_central_differences(self) -> bool:
        return self._resolution.noise.is_coarse_at(self.value)

    def _offset(self) -> float:
        """Long enough to rise above the noise of f, and no longer."""
        if not self._has_curvature:
            return self._first_offset
        self._is_central = self._needs_central_differences()
        return max(
            math.sqrt(self._resolution.noise.at(self.value)) * (_CENTRAL_STEP if self._is_central else 1),
            _FIRST_DIFFERENCE * math.sqrt(self.gains[-1]),
        )

    def _differences_at(self, point: Array, with_centre: bool = False) -> Array:
        offset = self._offset()
        points = np.empty((point.size * (1 + self._is_central) + with_centre, point.size))
        if with_centre:
            points[0] = point
        place_differences(point, self.basis, offset, self._grain, self._offsets, points[int(with_centre) :])
        return points

    def _on_differences(self, values: Array) -> int:
        if len(values) > self.point.size and not self._is_central:
            self.value, values = float(values[0]), values[1:]
        if not self.gains:
            largest = max(abs(value - self.value) for value in values.tolist())
            is_drowned = largest <= _VISIBLE * self._resolution.noise.at(self.value) < math.inf
            if is_drowned and self._first_offset < _LONGEST_DIFFERENCE:
                self._first_offset = min(_WIDENING * self._first_offset, _LONGEST_DIFFERENCE)
                self.points = self._differences_at(self.point)
                return 0
            # Lengths of 1/√f give the gradient the units that it will keep, so its square can't overflow.
            unit = math.ldexp(1.0, math.frexp(largest / self._first_offset)[1] // 2)
            self.basis, self._offsets = self.basis / unit, self._offsets * unit
            self._first_offset *= unit
        return self._on_gradient(self._slopes(values, self.value))

    def _slopes(self, values: Array, value: float) -> Array:
        slopes = np.empty(self.point.size)
        read_slopes(values, value, self._offsets, self._has_curvature, slopes)
        return slopes

    def _steepness(self, gradient: Array) -> float:
        """Its length in the units of x."""
        return math.hypot(*lapack.dgesv(self.basis, gradient)[2])

    def _learn(self, gradient: Array) -> bool:
        optimism = 0.0 if self._has_curvature else self._optimism
        lengthening = self._lengthening if len(self.gains) <= _LEARNING * self.point.size else 0.0
        return update_basis(self.basis, gradient, self._gradient, self._last_step, optimism, lengthening)

    def _aim(self, gradient: Array) -> tuple[float, float]:
        """Set the direction. Returns the fall that the slope promises for it, and its length."""
        return steepest_descent(self.basis, gradient, self._direction)

    def _on_gradient(self, gradient: Array) -> int:
        if self.gains:
            if len(self.gains) < self.pause_at and np.isfinite(gradient).all():
                self.slopes.append(self._steepness(gradient))
            self._has_curvature |= self._learn(gradient)
        self._gradient = gradient
        descent, self._length = self._aim(gradient)
        if not (0 < descent < math.inf and 0 < self._length < math.inf):
            return Stop.DEGENERATE
        self._descent = descent
        self._line = LineSearch(self.value, -descent, _WORTHWHILE / self.point.size)
        longest = (max(self._reach, 10 * self.last_move) if self.gains else self._reach / 2) / self._length
        if not self._has_curvature:
            return self._try(longest)
        if self.value - self._rival > self.hope * max(descent, self.gains[-1]):
            return Stop.OUTDONE
        return self._try(min(1.0, longest, 20 * self.gains[-1] / descent))

    def _try(self, trial: float) -> int:
        self._trial, self.points = trial, np.empty((1, self.point.size))
        place_trial(self.point, self._direction, trial, self.points)
        if not self.gains and self._walls is not None and self._line and self._line.is_straight:
            self.points = self.points.clip(*self._walls)  # along the walls, not back down their mirror images
        return 0 if trial > 0 else Stop.DEGENERATE

    def _on_trials(self, line: LineSearch, values: Array) -> int:
        return self._on_trial(line, values.item())

    def _on_trial(self, line: LineSearch, value: float) -> int:
        if self.first_trial is None:
            self._note_trial(self._trial, value)
        line.add(self._trial, value)
        if line.best_step == self._trial:
            self._line_end = self.points[0]
        trial = line.proposal() if line.trials < _MAX_TRIALS else None
        return self._end_line(line, self._line_end) if trial is None else self._try(trial)

    def _note_trial(self, trial: float, value: float) -> None:
        if self.first_trial is None:
            step, fall = trial * self._direction, trial * self._descent
            self.first_trial = Trial(self.point, self.value, step, fall, value - self.value)

    def _end_line(self, line: LineSearch, point: Array) -> int:
        self._line, self._last_step, gains = None, line.best_step, self.gains
        if line.best_step == 0:
            is_stationary = self._has_curvature and self._descent <= self._least_gain()
            return Stop.NO_GAIN if is_stationary else Stop.STALLED
        gains.append(self.value - line.best_value)
        self.last_move = line.best_step * self._length if len(gains) > 1 else math.dist(point, self.point)
        self.point, self.value = point, line.best_value
        self._moves.append(self.last_move)
        if self.last_move > _RUNAWAY * self._reach:
            return Stop.DIVERGED
        if len(gains) > 1 and max(gains[-2:]) <= self._least_gain():
            return Stop.NO_GAIN
        if len(gains) > self._max_iterations:
            return Stop.STALLED
        self.points = self._differences_at(self.point)
        return Stop.CUT_SHORT if len(gains) == self.pause_at else 0
