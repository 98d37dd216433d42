"""Finds out whether a start that is far smaller than the default step tells its variable's scale.

A capacitance of 1e-11 does, and so does 2 within bounds of ±1e10. A start of 1e-20 that stands for zero
doesn't. Only the function can say which it is.
"""

import numpy as np

from .jit import EPSILON, Array
from .searches.base import Search, Stop
from .searches.sweep import Sweep
from .space import Space, open_steps

_DOUBTFUL = 100.0  # the default step over |x0|/4, from which a variable is looked at
_VAST = 1e3  # times another step, such as the one that a variable would have without bounds
_VISIBLE = 10.0  # times the noise
_BENT = 3e-3  # of the change: a parabola that bends so much has its vertex within a few hundred steps
_TELLING = 1e-3  # of |f(x0)|: a change that needs no second opinion
_EXPLODING = 1e4  # times |f(x0)|
_SATURATED = 0.05  # of the change that the slope at x0 predicts
_RUNG = 30.0
_MAX_ROUNDS = 5


def doubtful_variables(space: Space) -> np.typing.NDArray[np.bool_]:
    sizes = np.abs(space.x0[space.free])
    is_small = np.where(sizes > 0, space.step_sizes > _DOUBTFUL * sizes / 4, space.step_sizes > _VAST)
    return is_small & ~space.is_integer


def modest_steps(space: Space) -> Array:
    """The default steps, but as if there were no bounds where those only stand for "large"."""
    unbounded = open_steps(space.x0[space.free])
    return np.where(space.step_sizes > _VAST * unbounded, unbounded, space.step_sizes)


class ScaleSurvey(Search):
    """Its points are in the caller's variables. `step_sizes` is its result.

    A doubtful variable takes two steps of |x0|/4. If those are far below the default, and the function bends
    and changes markedly over them, that is its scale. Otherwise it tries the default step, and keeps it
    unless the function explodes or saturates there. In that case the small step grows until it bends.
    """

    def __init__(self, space: Space, value: float) -> None:
        self.step_sizes = modest_steps(space)
        self._space, self._value = space, value
        self._start, self._defaults = space.x0[space.free], space.step_sizes
        self._lower, self._upper = space.bounds[space.free].T
        self._open = doubtful_variables(space)
        self._guesses = np.where(self._start != 0, np.abs(self._start) / 4, 1.0)
        self._steps = np.minimum(self._guesses, self._defaults)
        self._changes = np.zeros(space.dimension)
        self._is_bent, self._is_small = np.zeros((2, space.dimension), bool)
        self._noise = EPSILON * abs(value)
        self._rounds = 0
        nudged = np.tile(space.x0, (2, 1))  # too little for anything but noise to show
        nudged[:, space.free] = self._moved(np.outer([1e-7, -2e-7], self._steps * self._open))
        self._offer_small_steps(nudged)

    def _moved(self, shifts: Array) -> Array:
        return np.clip(self._start + shifts, self._lower, self._upper)

    def _offer(self, steps: Array, leading: Array | None = None) -> None:
        """Each row of steps, along one open axis at a time."""
        axes, positions = np.tile(self._space.free[self._open], len(steps)), self._moved(steps)[:, self._open]
        self._sweep = Sweep(self._space.x0, axes, positions.ravel(), leading)
        self.points = self._sweep.points

    def _inward(self, steps: Array) -> Array:
        fits = (self._lower <= self._start + steps) & (self._start + steps <= self._upper)
        return np.where(fits, steps, -steps)

    def _offer_small_steps(self, leading: Array | None = None) -> None:
        first = self._inward(2 * self._steps) / 2
        self._is_central = self._inward(-first) == -first
        second = np.where(self._is_central, -first, 2 * first)
        self._offer(np.array([first, second]), leading)

    def tell(self, values: Array) -> int:
        if (all_values := self._sweep.take(values)) is not None:
            return self._on_round(all_values)
        self.points = self._sweep.points
        return 0

    def _on_round(self, values: Array) -> int:
        self._rounds += 1
        with np.errstate(all="ignore"):
            rises = values - self._value
            if self._rounds == 1:
                self._noise = max([self._noise, *np.abs(rises[:2][np.isfinite(rises[:2])])])
                self._judge_small_steps(rises[2:])
                is_telling = (self._changes > _TELLING * abs(self._value)) & (
                    self._defaults > _VAST * self._steps
                )
                self._settle(self._is_bent & is_telling)
            else:
                (self._judge_default_steps if self._rounds == 2 else self._judge_small_steps)(rises)
                self._settle(self._is_bent)
                self._steps[self._open] *= _RUNG
                self._open &= (self._steps * _RUNG < self._defaults) & (self._rounds < _MAX_ROUNDS)
        if not self._open.any():
            self._conclude()
            return Stop.CUT_SHORT
        if self._rounds == 1:  # through zero, where a misjudged parameter does most harm
            self._offer(self._inward(-np.copysign(self._defaults, self._start))[np.newaxis])
        else:
            self._offer_small_steps()
        return 0

    def _judge_small_steps(self, rises: Array) -> None:
        first, second = rises.reshape(2, -1)
        bends = np.abs(np.where(self._is_central[self._open], first + second, second - 2 * first))
        self._changes[self._open] = changes = np.maximum(np.abs(first), np.abs(second))
        is_straight = np.maximum(bends, self._noise) < _BENT * changes
        self._is_bent[self._open] = (changes > _VISIBLE * self._noise) & ~is_straight

    def _judge_default_steps(self, rises: Array) -> None:
        changes = self._changes[self._open]
        predicted = changes * (self._defaults / self._steps)[self._open]
        saturates = (changes > _VISIBLE * self._noise) & (np.abs(rises) < _SATURATED * predicted)
        self._open[self._open] = saturates | (np.abs(rises) > _EXPLODING * abs(self._value))

    def _settle(self, is_small: np.typing.NDArray[np.bool_]) -> None:
        self._is_small |= self._open & is_small
        self._open &= ~is_small

    def _conclude(self) -> None:
        if self._is_small.any():  # then the rest of the start was chosen with care too
            is_guess = ~doubtful_variables(self._space) & (self._start != 0)
            steps = np.where(is_guess, np.minimum(self._guesses, self._defaults), self.step_sizes)
            self.step_sizes = np.where(self._is_bent, self._steps, steps)
