"""Tests whether a point is a local minimum of a function without constraints, to within its noise."""

import math
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import EPSILON, Array, Mask, index_pairs
from ..numerics.noise import NoiseEstimate
from ..searches.base import Search, Stop
from .check_result import Optimality

_FIRST_STEP = 1e-4  # of a variable's size. This is long enough to step over the ripples of an ODE solver
_VISIBLE = 6.0  # a change is visible if it is this many times the noise
_RISE = 100.0  # a step should raise f by this many times the noise, so that curvatures have two digits
_NEGLIGIBLE = 1e-16  # gains below this share of the decrease so far don't matter
_FLOAT64_NOISE = 1e4 * EPSILON  # relative noise up to this level comes from float64 arithmetic alone
# A gain of this share of the decrease so far ends the test, which leaves the searching to the solver.
_LARGE_GAIN = 1e-5
_FLOAT32_NOISE = 2e-7
_WIDEST_FLOOR = 0.25  # of the step size. A minimum that is level for longer than this is a plateau
# Directions are conjugate if their Hessian, scaled to a unit diagonal, has no eigenvalue below this.
_CONJUGATE = 0.1
# At half a step, a parabola has 1/4 of its rise and the tangent of a curved valley has 1/16.
_FLAT_BOTTOM = 0.15
_MAX_STRETCH = 100.0  # the most that a direction is lengthened in one round
_TRIALS = 1.0, 0.25, 3.0  # multiples of the Newton step. The last suits a quartic
_NUDGE = 1e-3  # of the directions. It replaces a Newton step that is lost in rounding, so that trials differ
_FAR_SHARES = 1.0, 0.97, 0.5, 0.1  # of `Geometry.reach`. There are several, because a bound reflects its axis
_MAX_SHRINKS = 4
_QUIET_ROUNDS = 4  # rounds without a gain that are needed under noise, or if the directions aren't conjugate
_MAX_ROUNDS = 10


class Geometry(NamedTuple):
    """The point to test and the lengths that matter around it, in the coordinates of a `Space`."""

    point: Array
    sizes: Array  # the magnitude of each variable. The function may have features that are nearly as small
    step_size: float
    reach: float  # if f is level this far along a direction, it doesn't depend on that direction
    interior: Array  # see `Space.interior`


class NewtonTest(Search):
    """Newton's method on differences that are fitted to the noise, in directions that are made conjugate.

    Each round has up to four parts:

    1. `_on_steps` fits the length of a step along each direction, until f rises visibly on both sides.
    2. `_on_far_points` follows any direction that stayed level, to tell an unused variable from a plateau.
    3. `_on_pairs` measures the mixed second derivatives.
    4. `_on_trials` tries the Newton step. If that gains nothing, the point is a minimum.

    The Hessian's eigenvectors are the next round's directions. So each round can uncover a valley that is a
    hundred times narrower than the last could. The result is `optimality`.
    """

    _directions: Array  # a direction per row
    _rises: Array  # the change of f at +step in the first row, and at -step in the second
    _most_paired = 100  # with more directions, a point for each pair would cost more than most runs do

    def __init__(self, geometry: Geometry, noise: NoiseEstimate, decrease: float, tolerance: float) -> None:
        """Gains don't matter if they are below `tolerance`, or far below the `decrease` of f so far."""
        point, sizes, step_size, reach, self._interior = geometry
        self.optimality = Optimality.UNCHECKED  # until `_end` sets the result
        self.noise = noise
        self._point, self._value = point, noise.value
        self._step_size, self._reach, self._decrease = step_size, reach, decrease
        self._deviation = max(noise.deviation, EPSILON * abs(noise.value))
        # The least gain that matters. It must be positive even at f = 0, since rises are divided by it.
        self.tolerance = max(tolerance, _VISIBLE * self._deviation, sys.float_info.min)
        self._wanted_rise = math.nan
        self._rounds = self._quiet_rounds = 0
        self._begin_round(self._along_axes(_FIRST_STEP * sizes))

    def _along_axes(self, lengths: Array) -> Array:
        return np.diag(lengths)

    def _keep_directions(self, kept: Mask) -> None:
        self._directions, self._rises = self._directions[kept], self._rises[:, kept]

    def _combined(self, weights: Array, steps: Array) -> Array:
        return weights @ steps

    def _begin_round(self, steps: Array) -> int:
        self._directions = steps
        self._lowest = self._point, self._value
        self._rises = np.zeros((2, len(steps)))
        self._shrinks = np.zeros(len(steps), int)
        self._has_grown, self._is_level = np.zeros((2, len(steps)), bool)
        self._unfitted = np.ones(len(steps), bool)
        return self._offer_steps()

    def _offer_steps(self) -> int:
        steps = self._directions[self._unfitted]
        return self._offer(self._on_steps, np.vstack([steps, -steps]), self._unfitted)

    def _offer(
        self,
        then: Callable[[Array], int],
        shifts: Array,
        of: Mask | None = None,
        leading: Array | None = None,
    ) -> int:
        """Offer the point plus each shift. `then` will get the changes of f.

        `shifts` run along the directions that `of` marks, in turn. Any `leading` shifts come first.
        """
        self._on_rises = then
        self.points = self._point + (shifts if leading is None else np.vstack([leading, shifts]))
        return 0

    def _offered(self, row: int) -> Array:
        return np.asarray(self.points[row])

    def _end(self, optimality: Optimality) -> int:
        self.optimality = optimality
        return Stop.FINISHED

    def tell(self, values: Array) -> int:
        best = int(values.argmin())
        if values[best] < self._lowest[1]:
            self._lowest = self._offered(best), float(values[best])
        if self.noise.value - self._lowest[1] > max(10 * self.tolerance, _LARGE_GAIN * self._decrease):
            return self._end(Optimality.NOT_MINIMUM)
        with np.errstate(all="ignore"):
            return self._on_rises(values - self._value)

    @property
    def _has_gained(self) -> bool:
        return self._value - self._lowest[1] > self.tolerance

    @property
    def _is_noisy(self) -> bool:
        """Whether noise or rounding hides gains that would matter."""
        return (
            self._deviation > _FLOAT64_NOISE * abs(self._value)
            and 10 * _VISIBLE * self._deviation > self.tolerance
        )

    @property
    def _is_rough(self) -> bool:
        """Whether the noise is also coarser than that of float32."""
        return self._is_noisy and self._deviation > _FLOAT32_NOISE * abs(self._value)

    def _on_steps(self, rises: Array) -> int:
        self._rises[:, self._unfitted] = rises.reshape(2, -1)
        low, high = np.sort(self._rises, axis=0)
        if math.isnan(self._wanted_rise):
            typical = max(0.0, float(np.sort(low + high)[(low.size - 1) // 2]))
            self.tolerance = max(self.tolerance, _NEGLIGIBLE * min(typical / _FIRST_STEP**2, self._decrease))
            self._wanted_rise = max(
                _RISE / _VISIBLE * self.tolerance, min(typical, _LARGE_GAIN * self._decrease)
            )
            self._small_gain = max(self.tolerance, min(_NEGLIGIBLE * self._decrease, typical))
        is_hidden = np.abs(low) <= _VISIBLE * self._deviation
        is_short = is_hidden | (low + high < self._wanted_rise / 10) | ((low < 0) & (-low <= self.tolerance))
        room = _WIDEST_FLOOR / np.abs(self._directions / self._step_size).max(axis=1)
        is_long = (high > 100 * self._wanted_rise) & ~self._has_grown
        shrinks = self._unfitted & is_long & (self._shrinks < _MAX_SHRINKS)
        grows = self._unfitted & is_short & ~shrinks & (room > 1.01) & (low >= -self.tolerance)
        factors = np.sqrt(
            self._wanted_rise / np.maximum(np.abs(low + high), self._wanted_rise / _MAX_STRETCH**2)
        )
        self._directions[grows] *= np.minimum(np.maximum(factors, 3), room)[grows, np.newaxis]
        self._directions[shrinks] *= np.clip(factors, 1e-3, 0.3)[shrinks, np.newaxis]
        self._has_grown |= grows
        self._shrinks += shrinks
        self._unfitted = grows | shrinks
        if self._unfitted.any():
            return self._offer_steps()
        self._is_level = (low <= _VISIBLE * self._deviation) & (low >= -self.tolerance)
        if (high == np.inf).any() or (is_long & (low < high / 1e6)).any():
            return self._next_round(self._directions) if self._has_gained else self._end(Optimality.EDGE)
        if self._is_level.any() and not self._has_gained:
            return self._on_level_directions(high)
        return self._offer_pairs()

    def _on_level_directions(self, high: Array) -> int:
        """A minimum may have level directions, but only precise values can tell it from a plateau."""
        steps = self._directions[self._is_level]
        is_axis = np.count_nonzero(steps, axis=1) == 1
        if self._is_level.all() or (self._is_rough and not is_axis.all()):
            return self._end(Optimality.PLATEAU)
        if (high[self._is_level] > self._wanted_rise / 10).any():  # level on one side only
            return self._end(Optimality.PLATEAU)
        far = self._reach * steps / np.abs(steps).max(axis=1, keepdims=True)
        far = self._inside(np.vstack([far, -far]), np.tile(is_axis, 2))
        return self._offer(
            self._on_far_points, np.vstack([share * far for share in _FAR_SHARES]), self._is_level
        )

    def _inside(self, far: Array, is_axis: Mask) -> Array:
        """Shorten the shifts to the interior, since a bound would bend any that isn't along an axis."""
        room = np.where(far == 0, np.inf, (np.where(far > 0, *self._interior[::-1]) - self._point) / far)
        return far * np.where(is_axis, 1, room.min(axis=1).clip(0, 1))[:, np.newaxis]

    def _on_far_points(self, rises: Array) -> int:
        # A level direction isn't exact, and the rise that its error causes grows with the distance squared.
        if (
            np.abs(rises) > 10 * (self._reach / (_WIDEST_FLOOR * self._step_size)) ** 2 * self.tolerance
        ).any():
            return self._end(Optimality.NOT_MINIMUM if self._has_gained else Optimality.PLATEAU)
        is_axis = np.resize(np.count_nonzero(self._directions[self._is_level], axis=1) == 1, rises.size)
        if self._is_noisy and (np.where(is_axis, np.abs(rises), -rises) > self.tolerance).any():
            return self._end(Optimality.PLATEAU)
        return self._offer_pairs()

    def _offer_pairs(self) -> int:
        if not self._has_gained:
            self._keep_directions(~self._is_level)
        if not 1 < len(self._directions) <= self._most_paired:
            return self._on_pairs(np.empty(0))
        first, second = index_pairs(len(self._directions))
        return self._offer(self._on_pairs, self._directions[first] + self._directions[second])

    def _on_pairs(self, rises: Array) -> int:
        ahead, behind = self._rises / self._wanted_rise
        diagonal = np.maximum(np.abs(ahead + behind), 1 / _RISE)
        steps = self._directions / np.sqrt(diagonal)[:, np.newaxis]
        slopes = (ahead - behind) / (2 * np.sqrt(diagonal))
        curvatures = np.ones(len(steps))
        if rises.size:
            first, second = index_pairs(len(steps))
            hessian = np.eye(len(steps))
            mixed = rises / self._wanted_rise - ahead[first] - ahead[second]
            hessian[second, first] = mixed / np.sqrt(diagonal[first] * diagonal[second])
            if not np.isfinite(hessian).all():
                return self._end(Optimality.EDGE)
            curvatures, axes = np.linalg.eigh(hessian)
            steps, slopes = axes.T @ steps, axes.T @ slopes
        # With noise and without mixed derivatives, a valley between the axes could go unseen.
        self._is_blind = len(steps) > 1 and not rises.size and self._is_noisy
        self._is_conjugate = bool(curvatures.min() > _CONJUGATE) and not self._is_blind
        lengths = 1 / np.sqrt(np.maximum(np.abs(curvatures), _MAX_STRETCH**-2))
        self._next_directions = steps * lengths[:, np.newaxis]
        newton = self._combined(-slopes * lengths, self._next_directions)
        if not np.isfinite(newton).all():
            return self._end(Optimality.EDGE)
        self._predicted_gain = self._wanted_rise * float(np.square(slopes * lengths).sum()) / 2
        newton /= max(1.0, float(np.abs(newton / self._step_size).max()))
        if np.array_equal(self._point + min(_TRIALS) * newton, self._point + newton):
            newton = self._combined(np.full(len(steps), _NUDGE), self._next_directions)
        halves = np.vstack([self._directions, -self._directions]) / 2
        checks_shape = self._is_rough and self._is_last_if_quiet
        return self._offer(
            self._on_trials, halves[: len(halves) * checks_shape], leading=np.outer(_TRIALS, newton)
        )

    @property
    def _is_last_if_quiet(self) -> bool:
        needed = 1 if self._is_conjugate and not self._is_noisy else _QUIET_ROUNDS
        return self._quiet_rounds + 1 >= needed

    def _on_trials(self, rises: Array) -> int:
        least_rise = _RISE / _VISIBLE * self._small_gain
        if self._has_gained:
            # At a singular Hessian the gains never end, but only shrink.
            is_small = self._value - self._lowest[1] <= self._small_gain and not self._is_noisy
            if is_small and self._quiet_rounds:
                self.tolerance = self._small_gain
                return self._end(Optimality.MINIMUM)
            self._quiet_rounds = int(is_small)
        elif self._predicted_gain > self._small_gain and self._wanted_rise > 10 * least_rise:
            # The Newton step has failed to gain what it predicted, so the differences were too long.
            self._next_directions *= math.sqrt(least_rise / self._wanted_rise)
            self._wanted_rise = least_rise
        elif self._is_last_if_quiet:
            # In a curved valley no straight step gains visibly, so the shape at half the steps must tell.
            halves = rises[len(_TRIALS) :].reshape(2, -1).sum(axis=0)
            is_flat = halves.size and (halves < _FLAT_BOTTOM * self._rises.sum(axis=0)).any()
            is_hidden = is_flat or (self._is_rough and not self._is_conjugate) or self._is_blind
            return self._end(Optimality.PLATEAU if is_hidden else Optimality.MINIMUM)
        else:
            self._quiet_rounds += 1
            if self._is_noisy and rises[0] < self.tolerance / 2:  # trust the model more than one value
                self._point = self._offered(0)
        return self._next_round(self._next_directions)

    def _next_round(self, steps: Array) -> int:
        self._rounds += 1
        if self._rounds == _MAX_ROUNDS:
            return self._end(Optimality.NOT_MINIMUM)
        if self._has_gained:
            self._point, self._value = self._lowest
        excess = np.abs(steps / self._step_size).max(axis=1, keepdims=True) / _WIDEST_FLOOR
        return self._begin_round(steps / np.maximum(1.0, excess))
