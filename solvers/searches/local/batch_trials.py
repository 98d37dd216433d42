"""Plans the trials of a line search for a caller who evaluates a batch of points at once.

A batch holds a geometric grid of step lengths. It also holds a speculative gradient (Schnabel 1987): the
finite differences at the step that is expected to win. If that step proves good, an iteration takes only one
batch.
"""

import math

import numpy as np

from ...numerics.arrays import Array
from .line_search import LineSearch

_LEAST_GRID, _LARGEST_GRID = 3, 24  # the number of steps in a grid
_FULL_GRID = 8  # a grid of fewer steps spans a narrower range
# The range of a grid, in multiples of the planned step:
_FIRST_RANGE = 1e-3, 3.0  # while no curvature is known
_RANGE = 0.05, 10.0
_SHORTER, _LONGER = (1e-4, 1.0), (0.5, 8.0)  # for a second grid, if no step gained or the longest gained most
_MAX_GRIDS = 2
_STRETCH = 1.5  # the expected step is this many times the recent ones
_GUESSES = [1.0], [0.5, 1.5], [0.3, 1.0, 3.0]  # multiples of it, for one, two or three speculative gradients
_GOOD_GUESS = 0.35  # a guess is taken if it has this share of the best gain on the line


class BatchTrials:
    """Serves one line search after another. `first_step` is the step to expect before any has been made."""

    points: Array

    def __init__(self, batch_size: int, first_step: float) -> None:
        self._batch_size, self._first_step = batch_size, first_step
        self._recent_step = 0.0  # a running geometric mean

    def begin(
        self, line: LineSearch, origin: Array, direction: Array, step: float, shifts: Array | None
    ) -> None:
        """`step` is the planned one. `shifts` are a gradient's, or None while no curvature is known."""
        self._line, self._origin, self._direction = line, origin, direction
        self._has_curvature, self._grids, self._planned = shifts is not None, 0, step
        self.differences: Array | None = None  # the values at the shifts around the chosen step, if known
        if shifts is None:
            self._offer(self._grid(step, _FIRST_RANGE, self._batch_size))
            return
        expected = _STRETCH * min(step, self._recent_step or self._first_step)
        cost = len(shifts) + 1
        room = self._whole_batches(cost + _LEAST_GRID)
        guesses = expected * np.array(_GUESSES[min(len(_GUESSES), (room - _LEAST_GRID) // cost) - 1])
        self._offer(np.append(guesses, self._grid(expected, _RANGE, room - guesses.size * cost)))
        self._guesses = guesses.size
        points = np.vstack([self.points, *(guess + shifts for guess in self.points[: guesses.size])])
        # Differences that need further batches wait until their guess has proved good.
        first = self._whole_batches(self._steps.size) if guesses.size == 1 else len(points)
        self.points, self._postponed = points[:first], points[first:]

    def _whole_batches(self, count: int) -> int:
        return self._batch_size * math.ceil(count / self._batch_size)

    @staticmethod
    def _grid(step: float, ends: tuple[float, float], room: int) -> Array:
        count = min(room, _LARGEST_GRID)
        return np.asarray(step * np.geomspace(*ends, count) ** min(1.0, count / _FULL_GRID))

    def _offer(self, steps: Array) -> None:
        self._steps, self._guesses = steps, 0
        self.points = self._origin + np.outer(steps, self._direction)

    @property
    def is_valid(self) -> bool:
        """False if the steps have underflowed."""
        return bool(self._steps.min() > 0)

    def nearest_to_planned(self, values: Array) -> tuple[float, float]:
        """The offered step that is nearest to the planned one, and its value."""
        row = int(np.abs(self._steps - self._planned).argmin())
        return float(self._steps[row]), float(values[row])

    def tell(self, values: Array) -> bool:
        """Take the values of `points`. Returns whether the search is over, at the line's `best_step`."""
        if self.differences is not None:  # these are the postponed ones
            self.differences = np.append(self.differences, values)
            return True
        line, steps = self._line, self._steps
        self._grids += 1
        for step, value in zip(steps.tolist(), values.tolist(), strict=False):
            line.add(step, value)
        if self._has_curvature and line.best_step:
            self._recent_step = math.sqrt((self._recent_step or line.best_step) * line.best_step)
        if self._guesses:
            best = int(values[: self._guesses].argmin())
            if line.first_value - values[best] >= _GOOD_GUESS * (line.first_value - line.best_value) > 0:
                line.best_step, line.best_value = float(steps[best]), float(values[best])
                self.differences = values[steps.size :].reshape(self._guesses, -1)[best]
                self.points = self._postponed
                return not len(self.points)
        is_bracketed = 0 < line.best_step < steps.max()
        if is_bracketed or self._grids == _MAX_GRIDS or not (proposal := line.proposal()):
            return True
        self._offer(self._grid(proposal, _LONGER if line.best_step else _SHORTER, self._batch_size))
        return False
