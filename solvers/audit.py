"""Checks that the point where a run ended is a minimum, before anyone calls that a success.

A stopping rule only says that a search has ceased to gain. It may have lost its differences in rounding, sit
on a plateau, or be stuck in a valley that is narrower than its steps.
"""

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from .jit import EPSILON, Array, Mask
from .noise import Reading
from .searches.base import Search, Stop

_FIRST_STEP = 1e-4  # of a variable's size: long enough to step over the ripples of an adaptive solver
_VISIBLE = 6.0  # times the noise
_RISE = 100.0  # times the noise: what a step should add to the value, so that curvatures have two digits
_NEGLIGIBLE = 1e-16  # of the descent so far, and of the rise over the scale
_ARITHMETIC = 1e4 * EPSILON  # of the value: noise that is no more than float64's own
_FAR_FROM_DONE = 1e-5  # of the descent so far: a gain that ends the audit, since searching isn't its job
_WIDEST_FLOOR = 0.25  # of the scale: a minimum that is level for longer is a plateau
_CONJUGATE = 0.1  # the least eigenvalue of the curvatures' correlation, from which no valley can hide
_FLAT_BOTTOM = 0.15  # of a step's rise, at half the step: a parabola has 1/4, a curved valley's tangent 1/16
_MAX_STRETCH = 100.0  # of a direction, in one round
_TRIALS = 1.0, 0.25, 3.0  # times Newton's step; the last suits a quartic
_FAR_SHARES = 1.0, 0.97, 0.5, 0.1  # of the reach; several, since bounds fold an axis back
_MAX_SHRINKS = 4
_QUIET_ROUNDS = 4  # without a gain, where noise may mislead one, or at kinks, which never look conjugate
_MAX_ROUNDS = 10


class Verdict(Enum):
    MINIMUM = auto()
    SLOPE = auto()  # lower points were found
    PLATEAU = auto()
    EDGE = auto()  # of the region that has values, or of a jump


class Site(NamedTuple):
    point: Array
    sizes: Array  # of the variables; the function may have features that are nearly as small
    scale: float  # of the search
    reach: float  # how far a direction must be level to count as unused
    interior: Array  # the lower and upper corner of a box in which straight lines stay straight


class Audit(Search):
    """Newton's method on differences that are fitted to the noise, in directions that are made conjugate.

    A round fits a step to each direction, so that the value rises visibly on both sides. It then measures
    the mixed curvatures, and tries the model's minimum. The eigenvectors are the next round's directions,
    which uncovers a valley that is a hundred times narrower each time.
    """

    _steps: Array  # a direction per row
    _rises: Array  # ahead and behind
    _most_paired = 100  # directions; above that, a point for each pair of them costs more than most runs

    def __init__(self, site: Site, reading: Reading, descent: float, tolerance: float) -> None:
        """Gains below `tolerance`, or far below the `descent` from the first value, don't matter."""
        point, sizes, scale, reach, self._interior = site
        self.verdict = Verdict.SLOPE
        self.reading = reading
        self._point, self._value = point, reading.value
        self._scale, self._reach, self._descent = scale, reach, descent
        self._noise = max(reading.deviation, EPSILON * abs(reading.value))
        self.tolerance = max(tolerance, _VISIBLE * self._noise)  # the least gain that matters
        self._rise = math.nan
        self._rounds = self._quiet_rounds = 0
        self._begin_round(self._along_axes(_FIRST_STEP * sizes))

    def _along_axes(self, lengths: Array) -> Array:
        return np.diag(lengths)

    def _keep_directions(self, kept: Mask) -> None:
        self._steps, self._rises = self._steps[kept], self._rises[:, kept]

    def _combined(self, weights: Array, steps: Array) -> Array:
        return weights @ steps

    def _begin_round(self, steps: Array) -> int:
        self._steps = steps
        self._lowest = self._point, self._value
        self._rises = np.zeros((2, len(steps)))
        self._shrinks = np.zeros(len(steps), int)
        self._has_grown, self._is_level = np.zeros((2, len(steps)), bool)
        self._open = np.ones(len(steps), bool)
        return self._offer_steps()

    def _offer_steps(self) -> int:
        steps = self._steps[self._open]
        return self._offer("steps", np.vstack([steps, -steps]), self._open)

    def _offer(self, stage: str, shifts: Array, of: Mask | None = None, leading: Array | None = None) -> int:
        """`shifts` run along the directions marked in `of`, in turn. `leading` shifts may go anywhere."""
        self._stage = stage
        self.points = self._point + (shifts if leading is None else np.vstack([leading, shifts]))
        return 0

    def _offered(self, row: int) -> Array:
        return np.asarray(self.points[row])

    def _end(self, verdict: Verdict) -> int:
        self.verdict = verdict
        return Stop.CUT_SHORT

    def tell(self, values: Array) -> int:
        best = int(values.argmin())
        if values[best] < self._lowest[1]:
            self._lowest = self._offered(best), float(values[best])
        if self.reading.value - self._lowest[1] > max(10 * self.tolerance, _FAR_FROM_DONE * self._descent):
            return self._end(Verdict.SLOPE)
        stages = {
            "steps": self._on_steps,
            "far": self._on_far_points,
            "pairs": self._on_pairs,
            "trials": self._on_trials,
        }
        with np.errstate(all="ignore"):
            return stages[self._stage](values - self._value)

    @property
    def _has_gained(self) -> bool:
        return self._value - self._lowest[1] > self.tolerance

    @property
    def _is_blurred(self) -> bool:
        """Whether noise or rounding hides gains that would matter."""
        return self._noise > _ARITHMETIC * abs(self._value) and 10 * _VISIBLE * self._noise > self.tolerance

    def _on_steps(self, rises: Array) -> int:
        self._rises[:, self._open] = rises.reshape(2, -1)
        low, high = np.sort(self._rises, axis=0)
        if math.isnan(self._rise):
            typical = max(0.0, float(np.sort(low + high)[(low.size - 1) // 2]))
            self.tolerance = max(self.tolerance, _NEGLIGIBLE * min(typical / _FIRST_STEP**2, self._descent))
            self._rise = max(_RISE / _VISIBLE * self.tolerance, min(typical, _FAR_FROM_DONE * self._descent))
        is_hidden = np.abs(low) <= _VISIBLE * self._noise
        is_short = is_hidden | (low + high < self._rise / 10) | ((low < 0) & (-low <= self.tolerance))
        room = _WIDEST_FLOOR / np.abs(self._steps / self._scale).max(axis=1)
        is_long = (high > 100 * self._rise) & ~self._has_grown
        shrinks = self._open & is_long & (self._shrinks < _MAX_SHRINKS)
        grows = self._open & is_short & ~shrinks & (room > 1.01) & (low >= -self.tolerance)
        factors = np.sqrt(self._rise / np.maximum(np.abs(low + high), self._rise / _MAX_STRETCH**2))
        self._steps[grows] *= np.minimum(np.maximum(factors, 3), room)[grows, np.newaxis]
        self._steps[shrinks] *= np.clip(factors, 1e-3, 0.3)[shrinks, np.newaxis]
        self._has_grown |= grows
        self._shrinks += shrinks
        self._open = grows | shrinks
        if self._open.any():
            return self._offer_steps()
        self._is_level = (low <= _VISIBLE * self._noise) & (low >= -self.tolerance)
        if (high == np.inf).any() or (is_long & (low < high / 1e6)).any():
            return self._next_round(self._steps) if self._has_gained else self._end(Verdict.EDGE)
        if self._is_level.any() and not self._has_gained:
            return self._on_level_directions(high)
        return self._offer_pairs()

    def _on_level_directions(self, high: Array) -> int:
        """A variable may be unused, and a valley's floor level, if the values are precise enough to tell."""
        steps = self._steps[self._is_level]
        is_axis = np.count_nonzero(steps, axis=1) == 1
        if self._is_level.all() or (self._is_blurred and not is_axis.all()):
            return self._end(Verdict.PLATEAU)
        if (high[self._is_level] > self._rise / 10).any():  # level on one side only
            return self._end(Verdict.PLATEAU)
        far = self._reach * steps / np.abs(steps).max(axis=1, keepdims=True)
        far = self._inside(np.vstack([far, -far]), np.tile(is_axis, 2))
        return self._offer("far", np.vstack([share * far for share in _FAR_SHARES]), self._is_level)

    def _inside(self, far: Array, is_axis: Mask) -> Array:
        """Cut off where a fold would bend them, which it can't do to an axis."""
        room = np.where(far == 0, np.inf, (np.where(far > 0, *self._interior[::-1]) - self._point) / far)
        return far * np.where(is_axis, 1, room.min(axis=1).clip(0, 1))[:, np.newaxis]

    def _on_far_points(self, rises: Array) -> int:
        # A level direction is known to the noise over its own length, and the error grows as the square.
        if (np.abs(rises) > 10 * (self._reach / (_WIDEST_FLOOR * self._scale)) ** 2 * self.tolerance).any():
            return self._end(Verdict.SLOPE if self._has_gained else Verdict.PLATEAU)
        if self._is_blurred and (np.abs(rises) > self.tolerance).any():
            return self._end(Verdict.PLATEAU)
        return self._offer_pairs()

    def _offer_pairs(self) -> int:
        if not self._has_gained:
            self._keep_directions(~self._is_level)
        if not 1 < len(self._steps) <= self._most_paired:
            return self._on_pairs(np.empty(0))
        first, second = np.triu_indices(len(self._steps), 1)
        return self._offer("pairs", self._steps[first] + self._steps[second])

    def _on_pairs(self, rises: Array) -> int:
        ahead, behind = self._rises / self._rise
        bends = np.maximum(np.abs(ahead + behind), 1 / _RISE)
        steps, slopes = self._steps / np.sqrt(bends)[:, np.newaxis], (ahead - behind) / (2 * np.sqrt(bends))
        curvatures = np.ones(len(steps))
        if rises.size:
            first, second = np.triu_indices(len(steps), 1)
            hessian = np.eye(len(steps))
            mixed = rises / self._rise - ahead[first] - ahead[second]
            hessian[second, first] = mixed / np.sqrt(bends[first] * bends[second])
            if not np.isfinite(hessian).all():
                return self._end(Verdict.EDGE)
            curvatures, axes = np.linalg.eigh(hessian)
            steps, slopes = axes.T @ steps, axes.T @ slopes
        # Without pairs, a valley between the axes may hide far more than blurred values let one step show.
        is_blind = len(steps) > 1 and not rises.size and self._is_blurred
        self._is_conjugate = bool(curvatures.min() > _CONJUGATE) and not is_blind
        lengths = 1 / np.sqrt(np.maximum(np.abs(curvatures), _MAX_STRETCH**-2))
        self._next_steps = steps * lengths[:, np.newaxis]
        newton = self._combined(-slopes * lengths, self._next_steps)
        if not np.isfinite(newton).all():
            return self._end(Verdict.EDGE)
        newton /= max(1.0, float(np.abs(newton / self._scale).max()))
        halves = np.vstack([self._steps, -self._steps]) / 2
        checks_shape = self._is_blurred and self._is_last_if_quiet
        return self._offer("trials", halves[: len(halves) * checks_shape], leading=np.outer(_TRIALS, newton))

    @property
    def _is_last_if_quiet(self) -> bool:
        needed = 1 if self._is_conjugate and not self._is_blurred else _QUIET_ROUNDS
        return self._quiet_rounds + 1 >= needed

    def _on_trials(self, rises: Array) -> int:
        if self._has_gained:
            self._quiet_rounds = 0
        elif self._is_last_if_quiet:
            # No straight step gains visibly in a curved valley, however far its floor still falls.
            halves = rises[len(_TRIALS) :].reshape(2, -1).sum(axis=0)
            is_flat = halves.size and (halves < _FLAT_BOTTOM * self._rises.sum(axis=0)).any()
            return self._end(
                Verdict.PLATEAU
                if is_flat or (self._is_blurred and not self._is_conjugate)
                else Verdict.MINIMUM
            )
        else:
            self._quiet_rounds += 1
            if self._is_blurred and rises[0] < self.tolerance / 2:  # the model knows better than one value
                self._point = self._offered(0)
        return self._next_round(self._next_steps)

    def _next_round(self, steps: Array) -> int:
        self._rounds += 1
        if self._rounds == _MAX_ROUNDS:
            return self._end(Verdict.SLOPE)
        if self._has_gained:
            self._point, self._value = self._lowest
        excess = np.abs(steps / self._scale).max(axis=1, keepdims=True) / _WIDEST_FLOOR
        return self._begin_round(steps / np.maximum(1.0, excess))
