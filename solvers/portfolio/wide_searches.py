"""The local searches for a caller who evaluates several points at once, and counts rounds."""

import math

import numpy as np

from ..jit import Array
from ..searches.base import Start, Stop
from .brent_step import BrentSTEP
from .line_search import LineSearch
from .local_model import ball_minimum
from .mirroring import mirror_orthogonally
from .quasi_newton import QuasiNewton
from .resolution import Resolution
from .trust_region import TrustRegion

_LEAST_RUNGS, _MOST_RUNGS = 3, 24
_FULL_LADDER = 8  # rungs; fewer span a narrower range
_FIRST_LADDER = 1e-3, 3.0  # of the planned step, while no curvature is known
_LADDER = 0.05, 10.0
_LADDER_BACK, _LADDER_ON = (1e-4, 1.0), (0.5, 8.0)  # if no rung has gained, or the last has gained most
_MAX_LADDERS = 2
_GUESSES = [1.0], [0.5, 1.5], [0.3, 1.0, 3.0]  # of the expected step, for as many as there is room
_GOOD_GUESS = 0.35  # of the best rung's gain
_STRETCH = 1.5  # the expected step over the recent ones, and at most over the planned one

_RADII = 2.0, 0.5, 4.0, 0.25  # of the trust region's step
_CLOUD_CENTRE, _CLOUD_RADIUS = 0.6, 0.8  # of the same
_CLOUD_PER_VARIABLE = 4

_EXPLORATIONS = 3  # per axis and round


class WideQuasiNewton(QuasiNewton):
    """A line search is a ladder of trials. With it go the next differences, at a guess of its end."""

    _lengthening = 0.6  # more would spoil the guesses
    _ladders = 0
    _recent_step = 0.0  # a running geometric mean
    _guess: tuple[float, float, Array] | None = None  # a step, its value, and the differences' first values

    def tell(self, values: Array) -> int:
        with np.errstate(all="ignore"):  # overflow ends the run in the engine
            return super().tell(values)

    def _try(self, trial: float) -> int:
        assert self._line
        self._trial = trial
        rungs, guesses, shifts = self._width, np.empty(0), np.empty((0, self.point.size))
        ladder = _LADDER if self._has_curvature else _FIRST_LADDER
        if self._ladders:
            ladder = _LADDER_ON if self._line.best_step else _LADDER_BACK
        elif self._has_curvature:
            trial = _STRETCH * min(trial, self._recent_step or 1 / self._optimism)
            shifts = self._differences_at(self.point) - self.point
            cost = len(shifts) + 1
            room = self._width * math.ceil((cost + _LEAST_RUNGS) / self._width)
            guesses = trial * np.array(_GUESSES[min(len(_GUESSES), (room - _LEAST_RUNGS) // cost) - 1])
            rungs = room - guesses.size * cost
        rungs = min(rungs, _MOST_RUNGS)
        self._guesses = guesses.size
        self._trials = np.append(
            guesses, trial * np.geomspace(*ladder, rungs) ** min(1.0, rungs / _FULL_LADDER)
        )
        on_line = self.point + np.outer(self._trials, self._direction)
        points = np.vstack([on_line, *(guess + shifts for guess in on_line[: guesses.size])])
        # If the differences take further rounds, those wait to see whether the guess is good.
        first = self._width * math.ceil(len(on_line) / self._width) if guesses.size == 1 else len(points)
        self.points, self._rest = points[:first], points[first:]
        return 0 if self._trials.min() > 0 else Stop.DEGENERATE

    def _on_trials(self, line: LineSearch, values: Array) -> int:
        if self._guess:
            return self._take_guess(line, values)
        trials, self._ladders = self._trials, self._ladders + 1
        planned = int(np.abs(trials - self._trial).argmin())
        self._note_trial(float(trials[planned]), float(values[planned]))
        for trial, value in zip(trials.tolist(), values.tolist(), strict=False):
            line.add(trial, value)
        if self._has_curvature and line.best_step:
            self._recent_step = math.sqrt((self._recent_step or line.best_step) * line.best_step)
        if self._guesses:
            best = int(values[: self._guesses].argmin())
            if self.value - values[best] >= _GOOD_GUESS * (self.value - line.best_value) > 0:
                differences = values[trials.size :].reshape(self._guesses, -1)[best]
                self._guess, self.points = (float(trials[best]), float(values[best]), differences), self._rest
                return 0 if len(self._rest) else self._take_guess(line, np.empty(0))
        is_bracketed = 0 < line.best_step < trials.max()
        if not is_bracketed and self._ladders < _MAX_LADDERS and (trial := line.proposal() or 0.0):
            return self._try(trial)
        self._ladders = 0
        return self._end_line(line, self.point + line.best_step * self._direction)

    def _take_guess(self, line: LineSearch, last_values: Array) -> int:
        assert self._guess
        line.best_step, line.best_value, first_values = self._guess
        gradient = self._slopes(np.append(first_values, last_values), line.best_value)
        self._guess, self._ladders = None, 0
        return self._end_line(line, self.point + line.best_step * self._direction) or self._on_gradient(
            gradient
        )


class WideTrustRegion(TrustRegion):
    """Tries its step at several lengths, and samples a cloud around it for the next model."""

    def __init__(
        self,
        start: Start,
        value: float,
        resolution: Resolution,
        step: float,
        samples: list[tuple[Array, float]],
    ) -> None:
        self._rng, self._pace = start.rng, min(start.width, _CLOUD_PER_VARIABLE * start.point.size)
        self._steps_tried = np.empty((0, start.point.size))
        super().__init__(start, value, resolution, step, samples)

    def tell(self, values: Array) -> int:
        if len(steps := self._steps_tried):
            lengths, best = np.linalg.norm(steps, axis=1), values[: len(steps)].argmin()
            best = best if values[best] < self.value else lengths.argmin()
            with np.errstate(all="ignore"):
                self._length, self._promise = (
                    lengths[best],
                    max(-self._model.rise(steps[best]) * self._unit, 0.0),
                )
        return super().tell(values)

    def _propose(self) -> int:
        self._steps_tried = self._steps_tried[:0]
        if (stop := super()._propose()) or len(self.points) > 1:
            return stop
        model, length = self._model, self._length
        steps = [(self.points[0] - self.point) @ self._inverse]
        if self._promise is not None and length > 0:
            for factor in _RADII[: self._pace // 3]:
                step = ball_minimum(model.gradient / (factor * length), model.hessian)[0]
                steps.append(factor * (length * step if step @ step > 0.8 else steps[0]))
            self._steps_tried = np.array(steps)
        count = self._pace - len(steps)
        normals = self._rng.standard_normal((2 * count, self.point.size))
        mirror_orthogonally(normals)
        cloud = (
            _CLOUD_RADIUS * length * normals[:count] / np.linalg.norm(normals[:count], axis=1, keepdims=True)
        )
        self.points = self.point + np.vstack([steps, _CLOUD_CENTRE * steps[0] + cloud]) @ self._basis
        return 0


class WideBrentSTEP(BrentSTEP):
    """Searches the axes side by side. Their gains add up, so the next round tries the sum of all moves."""

    def __init__(self, start: Start, value: float, resolution: Resolution) -> None:
        self._width, self._is_unchecked = start.width, False
        self._base = start.point.copy()
        super().__init__(start, value, resolution)
        self._offer_round([(self._axis, float(self.points[0, self._axis]))])

    def _offer_round(self, moves: list[tuple[int, float]]) -> None:
        room = self._width - self._is_unchecked
        while self._ends and len(moves) < room:
            moves.append(self._ends.pop())
        for axis in np.argsort(-self._promises)[: room - len(moves) - (room > 2)].tolist():
            if self._promises[axis] > self._resolution():
                moves.append((axis, float(self._vertices[axis])))
        for _ in range(_EXPLORATIONS * self.point.size):
            if len(moves) < room:
                self._turn = axis = (self._turn + 1) % self.point.size
                taken = [position for other, position in moves if other == axis]
                moves += [(axis, position) for position in self._unexplored(axis, taken)]
        self._moves = moves
        self.points = np.tile(self._base, (len(moves) + self._is_unchecked, 1))
        for point, (axis, position) in zip(self.points, moves, strict=False):
            point[axis] = position

    def _unexplored(self, axis: int, taken: list[float]) -> list[float]:
        positions, excesses = self._line(axis)
        if positions.size < 2:
            return []
        widened = np.unique(np.concatenate([positions, taken]))
        return [self._explore(widened, np.interp(widened, positions, excesses))]

    def tell(self, values: Array) -> int:
        level = float(values[-1]) if self._is_unchecked else self.value
        if not (np.abs(values - self.value) < self.LARGEST_EXCESS).all():
            return Stop.DEGENERATE
        gains: dict[int, float] = {}
        for (axis, position), value in zip(self._moves, values.tolist(), strict=False):
            excess = value - level + gains.get(axis, 0.0)
            if not self._record(axis, position, excess):
                return Stop.STALLED
            if excess < 0:
                self._base[axis], gains[axis] = position, level - value
        if values[best := values.argmin()] < self.value:
            self.point, self.value = self.points[best], float(values[best])
        self._is_unchecked = not np.array_equal(self._base, self.point)
        if self._has_lost_patience(len(values)):
            return Stop.STALLED
        self._offer_round([])
        return 0
