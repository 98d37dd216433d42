"""Finds out whether a start that is far smaller than the default step tells its variable's scale.

A capacitance of 1e-11 does, and so does 2 within bounds of ±1e10. A start of 1e-20 that stands for zero
doesn't. Only the function can say which it is.
"""

import numpy as np

from ...numerics.arrays import EPSILON, Array, Mask, inward
from ...problem.space import Space, unbounded_steps
from ..axis_points import AxisPoints
from ..base import Search, Stop

_DOUBTFUL = 100.0  # a variable is probed if its default step is more than this many times |x0|/4
_VAST = 1e3  # a step is vast if it is this many times another one
_VISIBLE = 10.0  # a change is visible if it is this many times the noise
# f curves if a second difference exceeds this share of the change. Its vertex is then within 300 steps or so.
_CURVED = 3e-3
_MARKED = 1e-3  # a change above this share of |f(x0)| is marked enough to skip the test of the default step
_EXPLODING = 1e4  # f explodes if it changes by this many times |f(x0)|
_SATURATED = 0.05  # f saturates if it changes by less than this share of what its slope at x0 predicts
_GROWTH = 30.0  # of the small steps, from round to round
_MAX_ROUNDS = 5


def doubtful_variables(space: Space) -> Mask:
    """Zero and the centre of the bounds, which is the default start, are doubtful only under vast steps."""
    start, steps = space.x0[space.free], space.step_sizes
    with np.errstate(all="ignore"):
        is_hint = (start != 0) & (start != space.bounds[space.free].mean(axis=1))
    is_small = (steps > _DOUBTFUL * np.abs(start) / 4) & (is_hint | (steps > _VAST))
    return np.asarray(is_small & ~space.is_integer & ~space.logarithmic[space.free])


def steps_ignoring_vast_bounds(space: Space) -> Array:
    """The default steps, except that bounds like ±1e10 count as no bounds."""
    unbounded = unbounded_steps(space.x0[space.free])
    return np.where(space.step_sizes > _VAST * unbounded, unbounded, space.step_sizes)


class ScaleProbe(Search):
    """Its result is `step_sizes`.

    A doubtful variable takes two steps of |x0|/4. If those are far below the default, and the function curves
    and changes markedly over them, that is its scale. Otherwise it tries the default step, and keeps it
    unless the function explodes or saturates there. In that case the small step grows until f curves.
    """

    in_caller_variables = True

    def __init__(self, space: Space, value: float) -> None:
        self.step_sizes = steps_ignoring_vast_bounds(space)
        self._space, self._value = space, value
        self._start, self._defaults = space.x0[space.free], space.step_sizes
        self._lower, self._upper = space.bounds[space.free].T
        self._undecided = doubtful_variables(space)
        self._guesses = np.where(self._start != 0, np.abs(self._start) / 4, 1.0)
        self._steps = np.minimum(self._guesses, self._defaults)
        self._changes = np.zeros(space.dimension)
        self._is_curved, self._is_small = np.zeros((2, space.dimension), bool)
        self._noise = EPSILON * abs(value)
        self._rounds = 0
        nudged = np.tile(space.x0, (2, 1))  # two moves so small that only noise shows
        nudged[:, space.free] = self._moved(np.outer([1e-7, -2e-7], self._steps * self._undecided))
        self._offer_small_steps(nudged)

    def _moved(self, shifts: Array) -> Array:
        return np.clip(self._start + shifts, self._lower, self._upper)

    def _offer(self, steps: Array, leading: Array | None = None) -> None:
        """Offer each row of steps, along one undecided axis at a time."""
        axes = np.tile(self._space.free[self._undecided], len(steps))
        positions = self._moved(steps)[:, self._undecided]
        self._axis_points = AxisPoints(self._space.x0, axes, positions.ravel(), leading)
        self.points = self._axis_points.points

    def _inward(self, steps: Array) -> Array:
        return inward(self._start, steps, self._lower, self._upper)

    def _offer_small_steps(self, leading: Array | None = None) -> None:
        first = self._inward(2 * self._steps) / 2
        self._is_central = self._inward(-first) == -first
        second = np.where(self._is_central, -first, 2 * first)
        self._offer(np.array([first, second]), leading)

    def tell(self, values: Array) -> int:
        if (all_values := self._axis_points.take(values)) is not None:
            return self._on_round(all_values)
        self.points = self._axis_points.points
        return 0

    def _on_round(self, values: Array) -> int:
        self._rounds += 1
        with np.errstate(all="ignore"):
            rises = values - self._value
            if self._rounds == 1:
                self._noise = max([self._noise, *np.abs(rises[:2][np.isfinite(rises[:2])])])
                self._on_small_steps(rises[2:])
                is_marked = (self._changes > _MARKED * abs(self._value)) & (
                    self._defaults > _VAST * self._steps
                )
                self._settle(self._is_curved & is_marked)
            else:
                (self._on_default_steps if self._rounds == 2 else self._on_small_steps)(rises)
                self._settle(self._is_curved)
                self._steps[self._undecided] *= _GROWTH
                self._undecided &= (self._steps * _GROWTH < self._defaults) & (self._rounds < _MAX_ROUNDS)
        if not self._undecided.any():
            self._conclude()
            return Stop.FINISHED
        if self._rounds == 1:  # step towards zero and past it, where a wrong scale does most harm
            self._offer(self._inward(-np.copysign(self._defaults, self._start))[np.newaxis])
        else:
            self._offer_small_steps()
        return 0

    def _on_small_steps(self, rises: Array) -> None:
        first, second = rises.reshape(2, -1)
        curvatures = np.abs(np.where(self._is_central[self._undecided], first + second, second - 2 * first))
        self._changes[self._undecided] = changes = np.maximum(np.abs(first), np.abs(second))
        is_straight = np.maximum(curvatures, self._noise) < _CURVED * changes
        self._is_curved[self._undecided] = (changes > _VISIBLE * self._noise) & ~is_straight

    def _on_default_steps(self, rises: Array) -> None:
        changes = self._changes[self._undecided]
        predicted = changes * (self._defaults / self._steps)[self._undecided]
        saturates = (changes > _VISIBLE * self._noise) & (np.abs(rises) < _SATURATED * predicted)
        self._undecided[self._undecided] = saturates | (np.abs(rises) > _EXPLODING * abs(self._value))

    def _settle(self, is_small: Mask) -> None:
        self._is_small |= self._undecided & is_small
        self._undecided &= ~is_small

    def _conclude(self) -> None:
        if self._is_small.any():  # then the rest of the start was chosen with care too
            is_guess = ~doubtful_variables(self._space) & (self._start != 0)
            is_guess &= ~self._space.logarithmic[self._space.free]
            steps = np.where(is_guess, np.minimum(self._guesses, self._defaults), self.step_sizes)
            self.step_sizes = np.where(self._is_curved, self._steps, steps)
