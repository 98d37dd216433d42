"""BFGS on finite differences, in product form.

The inverse Hessian is kept as SᵀS, and differences are taken along the rows of S. The curvature along each
is then about 1, so one difference step suits them all, however ill-conditioned the function is. They are
forward differences, or central ones where the noise is coarse.
"""

import math

import numpy as np

from ..jit import Array
from ..searches.base import Search, Start, Stop
from .line_search import LineSearch
from .resolution import Resolution

_FIRST_DIFFERENCE = 1e-7  # of the step size, until a curvature is known
_LONGEST_DIFFERENCE = 0.3
_VISIBLE = 10.0  # times the noise: what the largest of the first differences must reach
_FIRST_NOISE = 3.0  # times the root of the relative noise: the first difference, if that is longer
_CENTRAL_STEP = 10.0  # times the forward one; its error of curvature cancels
_WIDENING = 20.0
_ROUNDING_OF_X = 500.0  # units in the last place: the least that a difference moves x by
_COARSEST_X = 2e-5  # of x
_LEAST_COSINE = 1e-10  # between a step and the gradient's change; below it the curvature is rounding
_LEVELLED_OUT = 1e-9  # of all gains: what the last two come to at the bottom of a smooth basin
_HOPE = 10.0  # times its recent gains: how much a run is trusted to gain yet
_WORTHWHILE = 0.05  # a line search's trial must promise this share of what an evaluation has gained so far
_MAX_TRIALS = 10
_RUNAWAY = 1e20


class QuasiNewton(Search):
    """Ends when it converges or stalls, or levels out above `rival`.

    `optimism` multiplies the first inverse Hessian. Much of it suits ill-conditioned functions, because a
    line search shortens a step faster than BFGS lengthens it; little keeps a run in its own basin.
    After `pause_at` iterations `tell` returns `CUT_SHORT`, and the search may be resumed.
    """

    def __init__(
        self,
        start: Start,
        value: float | None,
        resolution: Resolution,
        optimism: float,
        rival: float = math.inf,
    ) -> None:
        dimension = start.point.size
        self.point, self.value = start.point, math.inf if value is None else value
        self.basis = start.step_size * np.eye(dimension)  # S
        self.gains: list[float] = []  # one per iteration
        self.slopes: list[float] = []  # the gradient's length, in iterations before a pause but the first
        self.samples: list[tuple[Array, float]] | None = None  # if a list, it gets every evaluation
        self.pause_at = 0
        self.last_move = 0.0
        self._resolution, self._optimism, self._rival = resolution, optimism, rival
        self._width = start.width
        self._max_iterations = 60 + 10 * dimension
        self._reach = start.step_size * math.sqrt(dimension)
        self._line: LineSearch | None = None
        self._trial = 0.0
        self._gradient = self._step = np.zeros(dimension)  # both in units of the basis
        self._has_curvature = self._is_central = False
        # A root of the noise balances its error against the curvature's, if f curves by about its own size.
        self._first_offset = min(
            max(_FIRST_DIFFERENCE, _FIRST_NOISE * math.sqrt(resolution.noise.rate)), _LONGEST_DIFFERENCE
        )
        self._place_differences()
        if value is None:
            self.points = np.vstack([self.point, self.points])

    @property
    def has_levelled_out(self) -> bool:
        return len(self.gains) > 3 and sum(self.gains[-2:]) < _LEVELLED_OUT * sum(self.gains)

    def curvature(self) -> Array | None:
        """The basis, as long as the last steps, once there have been enough to know the Hessian."""
        dimension = self.point.size
        return (
            self.basis * math.sqrt(sum(self.gains[-10:]) / dimension)
            if len(self.gains) > dimension + 2
            else None
        )

    def tell(self, values: Array) -> int:
        if self.samples is not None:
            self.samples += zip(self.points, values.tolist(), strict=True)
        with np.errstate(all="ignore"):  # overflow ends the run below, or in the engine
            return self._on_trials(self._line, values) if self._line else self._on_differences(values)

    def _least_gain(self) -> float:
        return self._resolution.at(self.value, 10)

    def _place_differences(self) -> None:
        self.points = self.point + self._shifts()

    def _shifts(self) -> Array:
        """Long enough to rise above the noise of f and the rounding of x, and no longer."""
        offset = self._first_offset
        if self._has_curvature:
            noise = self._resolution.noise.at(self.value)
            self._is_central = self._resolution.noise.is_coarse_at(self.value)
            offset = max(
                math.sqrt(noise) * (_CENTRAL_STEP if self._is_central else 1),
                _FIRST_DIFFERENCE * math.sqrt(self.gains[-1]),
            )
        with np.errstate(all="ignore"):
            rows = self.basis / (sizes := np.abs(self.basis).max(axis=1))[:, np.newaxis]
            # A function that rounds its values often rounds x as much, which matters more near f = 0.
            grain = min(_ROUNDING_OF_X * self._resolution.noise.rate, _COARSEST_X)
            rounding = grain * (np.abs(rows) @ np.abs(self.point)) / ((rows**2).sum(axis=1) * sizes)
            self._offsets = np.fmax(offset, rounding)
            shifts = self._offsets[:, np.newaxis] * self.basis
            return np.vstack([shifts, -shifts]) if self._is_central else shifts

    def _on_differences(self, values: Array) -> int:
        if len(values) > self.point.size and not self._is_central:
            self.value, values = float(values[0]), values[1:]
        rises = values - self.value
        if not self.gains:
            largest = float(np.abs(rises).max())
            is_drowned = largest <= _VISIBLE * self._resolution.noise.at(self.value) < math.inf
            if is_drowned and self._first_offset < _LONGEST_DIFFERENCE:
                self._first_offset = min(_WIDENING * self._first_offset, _LONGEST_DIFFERENCE)
                self._place_differences()
                return 0
            # Lengths of 1/√f give the gradient the units that it will keep, so its square can't overflow.
            unit = math.ldexp(1.0, math.frexp(largest / self._first_offset)[1] // 2)
            self.basis, self._offsets = self.basis / unit, self._offsets * unit
            self._first_offset *= unit
        return self._on_gradient(self._slopes(rises))

    def _slopes(self, rises: Array) -> Array:
        if self._is_central:
            ahead, behind = rises.reshape(2, -1)
            return np.asarray((ahead - behind) / (2 * self._offsets))
        bias = self._offsets / 2 if self._has_curvature else 0.0  # of a forward difference at curvature 1
        return rises / self._offsets - bias

    def _on_gradient(self, gradient: Array) -> int:
        if self.gains and np.isfinite(gradient).all():
            if len(self.gains) < self.pause_at:
                self.slopes.append(float(math.hypot(*np.linalg.lstsq(self.basis, gradient)[0])))
            gradient = self._update_basis(gradient)
        self._gradient = gradient
        descent, length = float(gradient @ gradient), float(np.linalg.norm(gradient @ self.basis))
        if not (0 < descent < math.inf and 0 < length < math.inf):
            return Stop.DEGENERATE
        self._line = LineSearch(self.value, -descent, _WORTHWHILE / self.point.size)
        longest = (max(self._reach, 10 * self.last_move) if self.gains else self._reach / 2) / length
        if not self._has_curvature:
            return self._try(longest)
        if self.value - self._rival > _HOPE * max(descent, self.gains[-1]):
            return Stop.OUTDONE
        return self._try(min(1.0, longest, 20 * self.gains[-1] / descent))

    def _update_basis(self, gradient: Array) -> Array:
        """The BFGS update, if the curvature is positive. Returns the gradient in units of the new basis."""
        step, change = self._step, gradient - self._gradient
        curvature = step @ change
        if not curvature > _LEAST_COSINE * np.linalg.norm(step) * np.linalg.norm(change) > 0:
            return gradient
        if not self._has_curvature:
            scale = np.sqrt(self._optimism * (step @ step) / curvature)
            self.basis *= scale
            gradient, change, step = gradient * scale, change * scale, step / scale
            self._has_curvature = True
        correction = step / (np.sqrt(curvature) * np.linalg.norm(step)) - change / curvature
        self.basis += np.outer(correction, step @ self.basis)
        return np.asarray(gradient + correction * (step @ gradient))

    def _try(self, trial: float) -> int:
        self._trial = trial
        self.points = (self.point - trial * (self._gradient @ self.basis))[np.newaxis]
        return 0 if trial > 0 else Stop.DEGENERATE

    def _on_trials(self, line: LineSearch, values: Array) -> int:
        line.add(self._trial, float(values[0]))
        trial = line.proposal() if len(line) <= _MAX_TRIALS else None
        return self._end_line(line) if trial is None else self._try(trial)

    def _end_line(self, line: LineSearch) -> int:
        self._line = None
        if line.best_step == 0:
            is_stationary = self._has_curvature and self._gradient @ self._gradient <= self._least_gain()
            return Stop.NO_GAIN if is_stationary else Stop.STALLED
        self._step = -line.best_step * self._gradient
        move = self._step @ self.basis
        self.gains.append(self.value - line.best_value)
        self.point, self.value = self.point + move, line.best_value
        self.last_move = float(np.linalg.norm(move))
        if self.last_move > _RUNAWAY * self._reach:
            return Stop.DIVERGED
        if len(self.gains) > 1 and max(self.gains[-2:]) <= self._least_gain():
            return Stop.NO_GAIN
        if len(self.gains) > self._max_iterations:
            return Stop.STALLED
        self._place_differences()
        return Stop.CUT_SHORT if len(self.gains) == self.pause_at else 0
