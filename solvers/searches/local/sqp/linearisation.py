"""The slopes of f and of the constraints at one point, by finite differences that suit the noise.

The differences go along the Hessian's eigenvectors. They never break a bound, a linear constraint or a
constraint with `keep_feasible`. Steps are in units of the step sizes, and f is in units of its first slope.
"""

import math
from collections.abc import Sequence

import numpy as np

from ....numerics.arrays import EPSILON, Array
from ....numerics.polytope import Polytope, slopes, stencil
from ....problem.evaluation import Sample
from ....problem.problem import Problem
from .hessian import Hessian

# The relative noise that is assumed. After a stall or a sign of rounding, the next level is assumed.
_NOISE_LEVELS = EPSILON, 1e-7, 1e-4
_SHORTEST, _FIRST, _LONGEST = 1e-3, 5.0, 30.0  # lengths of a difference, times the square root of that level
_ROUNDING_OF_X = 300.0  # a difference moves x by at least this many units in the last place
_MAX_RETRIES = 2
_FLAT = 1e-6  # a row is flat if one step size changes it by less than this share of its violation
_SMOOTHING_DECAY = 0.5
_LEAST_SMOOTHING = 0.03
INWARD = 0.1  # a move stays this share of its length inside a nonlinear constraint with `keep_feasible`


class Linearisation:
    """With `smoothing`, the first differences are that many step sizes long, as in implicit filtering.

    They then show the trend beneath any ripples.
    """

    def __init__(self, centre: Sample, step_sizes: Array, problem: Problem, smoothing: float) -> None:
        self.centre, self.smoothing = centre, smoothing
        self._rows = problem.constraints
        self._domain = problem.domain
        self._free = problem.domain.movable_at(centre.point)
        self._scales = step_sizes[self._free]
        self._linear = problem.constraints.matrix[:, self._free] * self._scales
        self.size = self._scales.size
        self.gradient, self.jacobian = np.zeros(self.size), np.empty((0, self.size))
        self.unit = 0.0  # until f has shown a slope
        self.noise_level = 0
        self.seen_noise_level = 0  # the level that the values have shown, as opposed to a stall
        self.has_slope = self._is_measured = self._was_feasible = False
        self._retries, self._finest_change = 0, math.inf

    def points(self, steps: Array) -> Array:
        points = np.tile(self.centre.point, (len(steps), 1))
        points[:, self._free] += steps * self._scales
        return points

    def step_to(self, sample: Sample) -> Array:
        return np.asarray((sample.point - self.centre.point)[self._free] / self._scales)

    def box(self, radius: float = math.inf) -> Polytope:
        """The steps that keep to the bounds and to this radius."""
        limits = self._domain.lower, self._domain.upper
        below, above = ((limit - self.centre.point)[self._free] / self._scales for limit in limits)
        return Polytope(np.eye(self.size), np.maximum(below, -radius), np.minimum(above, radius))

    @property
    def has_value(self) -> bool:
        return math.isfinite(self.centre.value)

    @property
    def _distances(self) -> Array:
        """The size of each variable in step sizes. The rounding error of x is proportional to it."""
        return np.asarray(np.abs(self.centre.point[self._free] / self._scales))

    @property
    def _size(self) -> float:
        """The magnitude that errors of f are relative to. It includes the effect of rounding x."""
        value = abs(self.centre.value) if self.has_value else 0.0
        return value + self.unit * float(np.abs(self.gradient) @ self._distances)

    @property
    def noise(self) -> float:
        """The assumed noise of f, but no more than the finest change that the last differences showed."""
        return max(
            EPSILON * self._size, min(_NOISE_LEVELS[self.noise_level] * self._size, self._finest_change)
        )

    def row_noises(self, values: Array) -> Array:
        sizes = np.abs(self.jacobian) @ self._distances + np.abs(np.nan_to_num(values, posinf=0, neginf=0))
        is_linear = np.arange(values.size) >= self._rows.nonlinear_rows
        return np.asarray(np.where(is_linear, EPSILON, _NOISE_LEVELS[min(self.noise_level, 1)]) * sizes)

    def assume_more_noise(self) -> bool:
        """Returns False if the highest level is assumed already."""
        is_possible = self.noise_level + 1 < len(_NOISE_LEVELS)
        self.noise_level += is_possible
        return is_possible

    def reduce_smoothing(self, at_most: float = math.inf) -> None:
        smoothing = min(self.smoothing, at_most)
        self.smoothing = _SMOOTHING_DECAY * smoothing if smoothing > _LEAST_SMOOTHING else 0.0

    def differences(self, hessian: Hessian) -> Array:
        """The steps at which to evaluate."""
        rate = _NOISE_LEVELS[self.noise_level]
        root, distances = math.sqrt(rate), self._distances @ np.abs(hessian.axes)
        lengths = np.full(self.size, _FIRST * root)
        if hessian.is_updated:
            lengths = np.minimum(
                2 * np.sqrt(rate * self._size / self.unit / hessian.curvatures), _LONGEST * root
            )
        least_lengths = np.minimum(
            _ROUNDING_OF_X * rate * distances, _LONGEST * root * np.maximum(1, distances)
        )
        lengths = np.maximum(np.maximum(lengths, least_lengths), max(self.smoothing, _SHORTEST * root))
        steps = (hessian.axes * lengths).T * (-1) ** self._retries
        return stencil(
            steps, self._allowed_steps(lengths.max()), is_central=self.noise_level > 0 or self.smoothing > 0
        )

    def differences_among(self, samples: Sequence[Sample]) -> list[Sample]:
        """Those that can serve as the first differences, if they span all directions."""
        root = math.sqrt(EPSILON)
        near = [one for one in samples if root < np.linalg.norm(self.step_to(one)) < _LONGEST * root]
        is_enough = near and np.linalg.matrix_rank([self.step_to(one) for one in near], root) == self.size
        return near if is_enough else []

    def _allowed_steps(self, length: float) -> Polytope:
        rows = self._rows
        values = self.centre.constraint_values
        count = self._rows.nonlinear_rows
        known = self.jacobian[:count] if self.jacobian.size else np.zeros((count, self.size))
        jacobian, is_linear = np.vstack([known, self._linear]), np.arange(values.size) >= count
        chosen = is_linear | (rows.keep_feasible & self.has_value)
        inward = INWARD * length * np.linalg.norm(jacobian, axis=1) * ~is_linear
        lower = np.minimum(rows.lower - values, 0) + inward
        upper = np.maximum(rows.upper - values, 0) - inward
        return Polytope(jacobian[chosen], lower[chosen], upper[chosen]).joined(self.box())

    def measure(self, samples: list[Sample], hessian: Hessian) -> bool:
        """Take the differences' samples. Returns False if they are to be made again in another way."""
        centre, count = self.centre, self._rows.nonlinear_rows
        steps = np.array([self.step_to(sample) for sample in samples])
        values = np.array([[sample.value, *sample.constraint_values[:count]] for sample in samples])
        rises = values - [centre.value, *centre.constraint_values[:count]]
        if self._shows_rounding(values, rises) and self.assume_more_noise():
            self.seen_noise_level = self.noise_level
            return False
        jacobian, row_rank = slopes(
            steps, np.where(np.isinf(centre.constraint_values[:count]), 0.0, rises[:, 1:])
        )
        self.jacobian = np.vstack([jacobian, self._linear])
        if hessian.is_updated and not self.smoothing:
            rises[:, 0] -= self.unit * hessian.rise(steps)
        (gradient,), rank = slopes(steps, rises[:, :1])
        full_rank = slopes(steps, np.zeros((len(steps), 1)))[1] if min(rank, row_rank) < self.size else 0
        if min(row_rank, rank if self.has_value else full_rank) < full_rank and self._retries < _MAX_RETRIES:
            self._retries += 1  # some had no value, so try the other side
            return False
        gaps = np.diff(np.unique([centre.value, *values[:, 0]]))
        self._finest_change = float(gaps[np.isfinite(gaps)].min(initial=math.inf))
        self.has_slope |= bool((values[:, 0] != centre.value).any())
        self._was_feasible |= not centre.violation
        self.unit = self.unit or math.hypot(*gradient)
        self.gradient = gradient / (self.unit or 1.0)
        self._retries = 0
        self._is_measured = True
        return True

    def _shows_rounding(self, values: Array, rises: Array) -> bool:
        """Whether the values fit float32 or didn't change.

        A function may be constant, so the lack of change counts only at first. For f it counts only at a
        feasible point, since f doesn't matter until then.
        """
        is_f_level = not (self.has_slope or self._was_feasible or self.centre.violation or rises[:, 0].any())
        if self.noise_level or self.smoothing:
            return is_f_level
        is_single = ((values.astype(np.float32) == values) & np.isfinite(values)).all(axis=0)
        has_changed = rises.any(axis=0)
        return bool(
            is_f_level
            or (is_single & has_changed).any()
            or not (self._is_measured or rises[:, 1:].any(axis=0).all())
        )

    @property
    def has_flat_violation(self) -> bool:
        """Whether a constraint is violated, and has no slope that shows the way to it."""
        excesses = self._rows.excesses(self.centre.constraint_values)
        is_violated = (excesses > self._rows.tolerances) & (excesses < np.inf)
        return bool((is_violated & (np.linalg.norm(self.jacobian, axis=1) < _FLAT * excesses)).any())
