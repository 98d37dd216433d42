"""BFGS on forward differences, in product form.

The inverse Hessian is kept as SᵀS, and differences are taken along the rows of S. The curvature along each
is then about 1, so one difference step suits them all, however ill-conditioned the function is.
"""

import math

import numpy as np

from ..jit import EPSILON, Array
from ..searches.base import Search, Start, Stop
from .line_search import LineSearch

_FIRST_DIFFERENCE = 1e-7  # of the step size, until a curvature is known
_HOPE = 10.0  # times its recent gains: how much a run is trusted to gain yet
_WORTHWHILE = 0.05  # a line search's trial must promise this share of what an evaluation has gained so far
_RUNAWAY = 1e20


class QuasiNewton(Search):
    """Ends when it converges or stalls, or levels out above `rival`.

    `optimism` multiplies the first inverse Hessian. Much of it suits ill-conditioned functions, because a
    line search shortens a step faster than BFGS lengthens it; little keeps a run in its own basin.
    After `pause_at` iterations `tell` returns `CUT_SHORT`, and the search may be resumed.
    """

    def __init__(self, start: Start, tol_fun: float, optimism: float, rival: float = math.inf) -> None:
        dimension = start.point.size
        self.point, self.value = start.point, math.inf
        self.basis = start.step_size * np.eye(dimension)  # S
        self.gains: list[float] = []  # one per iteration
        self.slopes: list[float] = []  # the gradient's length, in iterations before a pause but the first
        self.pause_at = 0
        self._tol_fun, self._optimism, self._rival = tol_fun, optimism, rival
        self._max_iterations = 60 + 10 * dimension
        self._reach = start.step_size * math.sqrt(dimension)
        self._last_move = 0.0
        self._line: LineSearch | None = None
        self._trial = 0.0
        self._gradient = self._step = np.zeros(dimension)  # both in units of the basis
        self._has_curvature = False
        self._place_differences()
        self.points = np.vstack([self.point, self.points])

    def tell(self, values: Array) -> int:
        with np.errstate(all="ignore"):  # overflow ends the run below, or in the engine
            stop = (
                self._on_trial(self._line, float(values[0])) if self._line else self._on_differences(values)
            )
        if stop == Stop.NO_GAIN:
            self.hands_over = False
        return stop

    def _resolution(self) -> float:
        return 10 * max(self._tol_fun, EPSILON * abs(self.value))

    def _place_differences(self) -> None:
        """Long enough to rise above the rounding of f and of x, and no longer."""
        offset = _FIRST_DIFFERENCE
        if self._has_curvature:
            offset = max(math.sqrt(EPSILON * abs(self.value)), _FIRST_DIFFERENCE * math.sqrt(self.gains[-1]))
        with np.errstate(all="ignore"):
            rounding = 500 * EPSILON * (np.abs(self.basis) @ np.abs(self.point)) / (self.basis**2).sum(axis=1)
            self._offsets = np.fmax(offset, rounding)
            self.points = self.point + self._offsets[:, np.newaxis] * self.basis

    def _on_differences(self, values: Array) -> int:
        if len(values) > self.point.size:
            self.value, values = float(values[0]), values[1:]
        gradient = (values - self.value) / self._offsets
        if self._has_curvature:
            gradient -= self._offsets / 2  # the bias of a forward difference at curvature 1
        if self.gains and np.isfinite(gradient).all():
            if len(self.gains) < self.pause_at:
                self.slopes.append(float(np.linalg.norm(np.linalg.lstsq(self.basis, gradient)[0])))
            gradient = self._update_basis(gradient)
        self._gradient = gradient
        descent, length = float(gradient @ gradient), float(np.linalg.norm(gradient @ self.basis))
        if not (0 < descent < math.inf and 0 < length < math.inf):
            return Stop.DEGENERATE
        self._line = LineSearch(self.value, -descent, _WORTHWHILE / self.point.size)
        longest = (max(self._reach, 10 * self._last_move) if self.gains else self._reach / 2) / length
        if not self._has_curvature:
            return self._try(longest)
        if self.value - self._rival > _HOPE * max(descent, self.gains[-1]):
            return Stop.OUTDONE
        return self._try(min(1.0, longest, 20 * self.gains[-1] / descent))

    def _update_basis(self, gradient: Array) -> Array:
        """The BFGS update, if the curvature is positive. Returns the gradient in units of the new basis."""
        step, change = self._step, gradient - self._gradient
        curvature = step @ change
        if not curvature > 1e-10 * np.linalg.norm(step) * np.linalg.norm(change) > 0:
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

    def _on_trial(self, line: LineSearch, value: float) -> int:
        trial = line.next_step(self._trial, value)
        if trial is not None:
            return self._try(trial)
        self._line = None
        if line.best_step == 0:
            is_stationary = self._has_curvature and self._gradient @ self._gradient <= self._resolution()
            return Stop.NO_GAIN if is_stationary else Stop.STALLED
        self._step = -line.best_step * self._gradient
        move = self._step @ self.basis
        self.gains.append(self.value - line.best_value)
        self.point, self.value = self.point + move, line.best_value
        self._last_move = float(np.linalg.norm(move))
        if self._last_move > _RUNAWAY * self._reach:
            return Stop.DIVERGED
        if len(self.gains) > 1 and max(self.gains[-2:]) <= self._resolution():
            return Stop.NO_GAIN
        if len(self.gains) > self._max_iterations:
            return Stop.STALLED
        self._place_differences()
        return Stop.CUT_SHORT if len(self.gains) == self.pause_at else 0
