"""The slopes of f and of the constraints at one point, by differences that fit the values' precision.

Differences go along the Hessian's axes, and never leave the bounds, the linear constraints or those that are
to be kept. Steps are in units of the step sizes, and f is in units of its first slope.
"""

import math

import numpy as np

from ..jit import EPSILON, Array
from .differences import Polytope, slopes, stencil
from .hessian import Hessian
from .terms import Sample, Terms

# The relative noise that is assumed. A stall, or a sign of rounding, moves on to the next.
_NOISE_RATES = EPSILON, 1e-7, 1e-4
_SHORTEST, _FIRST, _LONGEST = 1e-3, 5.0, 30.0  # differences, in roots of that
_ROUNDING_OF_X = 300.0  # units in the last place: the least that a difference moves x by
_MAX_RETRIES = 2
_BLUR_DECAY = 0.5
_LEAST_BLUR = 0.03
INWARD = 0.1  # of a move: how far it keeps from a constraint that is to be kept and may be curved


class Linearisation:
    """`blur` lengthens the first differences to that many steps, to see the trend under any ripples."""

    def __init__(self, centre: Sample, step_sizes: Array, terms: Terms, blur: float) -> None:
        self.centre, self.blur = centre, blur
        self._rows, self._region, self._free = terms.rows, terms.region, terms.region.continuous
        self._scales = step_sizes[self._free]
        self._linear = terms.rows.matrix[:, self._free] * self._scales
        self.size = self._scales.size
        self.gradient, self.jacobian = np.zeros(self.size), np.empty((0, self.size))
        self.unit = 0.0  # until f has shown a slope
        self.precision = 0
        self.has_slope = self._is_measured = False
        self._retries, self._finest_change = 0, math.inf

    def points(self, steps: Array) -> Array:
        points = np.tile(self.centre.point, (len(steps), 1))
        points[:, self._free] += steps * self._scales
        return points

    def step_to(self, sample: Sample) -> Array:
        return np.asarray((sample.point - self.centre.point)[self._free] / self._scales)

    def box(self, radius: float = math.inf) -> Polytope:
        """The steps that keep to the bounds and to this radius."""
        limits = self._region.lower, self._region.upper
        below, above = ((limit - self.centre.point)[self._free] / self._scales for limit in limits)
        return Polytope(np.eye(self.size), np.maximum(below, -radius), np.minimum(above, radius))

    @property
    def has_value(self) -> bool:
        return math.isfinite(self.centre.value)

    @property
    def _distances(self) -> Array:
        """From zero, which is what the rounding of x grows with."""
        return np.asarray(np.abs(self.centre.point[self._free] / self._scales))

    @property
    def _size(self) -> float:
        """Of f, and of what the rounding of x does to it."""
        value = abs(self.centre.value) if self.has_value else 0.0
        return value + self.unit * float(np.abs(self.gradient) @ self._distances)

    @property
    def noise(self) -> float:
        """Of f: what is assumed, but no more than the finest change that the last differences showed."""
        return max(EPSILON * self._size, min(_NOISE_RATES[self.precision] * self._size, self._finest_change))

    def row_noises(self, values: Array) -> Array:
        sizes = np.abs(self.jacobian) @ self._distances + np.abs(np.nan_to_num(values, posinf=0, neginf=0))
        is_linear = np.arange(values.size) >= self._rows.nonlinear_count
        return np.asarray(np.where(is_linear, EPSILON, _NOISE_RATES[min(self.precision, 1)]) * sizes)

    def coarsen(self) -> bool:
        """Assume more noise, if more can be assumed."""
        is_possible = self.precision + 1 < len(_NOISE_RATES)
        self.precision += is_possible
        return is_possible

    def fade(self, at_most: float = math.inf) -> None:
        blur = min(self.blur, at_most)
        self.blur = _BLUR_DECAY * blur if blur > _LEAST_BLUR else 0.0

    def differences(self, hessian: Hessian) -> Array:
        """The steps at which to evaluate."""
        rate = _NOISE_RATES[self.precision]
        root, distances = math.sqrt(rate), self._distances @ np.abs(hessian.axes)
        lengths = np.full(self.size, _FIRST * root)
        if hessian.is_learned:
            lengths = np.minimum(
                2 * np.sqrt(rate * self._size / self.unit / hessian.curvatures), _LONGEST * root
            )
        grain = np.minimum(_ROUNDING_OF_X * rate * distances, _LONGEST * root * np.maximum(1, distances))
        lengths = np.maximum(np.maximum(lengths, grain), max(self.blur, _SHORTEST * root))
        steps = (hessian.axes * lengths).T * (-1) ** self._retries
        return stencil(steps, self._fence(lengths.max()), is_central=self.precision > 0 or self.blur > 0)

    def _fence(self, length: float) -> Polytope:
        rows, values, count = self._rows, self.centre.row_values, self._rows.nonlinear_count
        known = self.jacobian[:count] if self.jacobian.size else np.zeros((count, self.size))
        jacobian, is_linear = np.vstack([known, self._linear]), np.arange(values.size) >= count
        chosen = is_linear | (rows.is_kept & self.has_value)
        inward = INWARD * length * np.linalg.norm(jacobian, axis=1) * ~is_linear
        lower, upper = (
            np.minimum(rows.lower - values, 0) + inward,
            np.maximum(rows.upper - values, 0) - inward,
        )
        return Polytope(jacobian[chosen], lower[chosen], upper[chosen]).joined(self.box())

    def measure(self, samples: list[Sample], hessian: Hessian) -> bool:
        """Take the differences' samples. Returns False if they are to be made again in another way."""
        centre, count = self.centre, self._rows.nonlinear_count
        steps = np.array([self.step_to(sample) for sample in samples])
        values = np.array([[sample.value, *sample.row_values[:count]] for sample in samples])
        rises = values - [centre.value, *centre.row_values[:count]]
        if self._shows_rounding(values, rises) and self.coarsen():
            return False
        jacobian, row_rank = slopes(steps, np.where(np.isinf(centre.row_values[:count]), 0.0, rises[:, 1:]))
        self.jacobian = np.vstack([jacobian, self._linear])
        if hessian.is_learned and not self.blur:
            rises[:, 0] -= self.unit * hessian.rise(steps)
        (gradient,), rank = slopes(steps, rises[:, :1])
        full_rank = slopes(steps, np.zeros((len(steps), 1)))[1] if min(rank, row_rank) < self.size else 0
        if min(row_rank, rank if self.has_value else full_rank) < full_rank and self._retries < _MAX_RETRIES:
            self._retries += 1  # some had no value, so try the other side
            return False
        gaps = np.diff(np.unique([centre.value, *values[:, 0]]))
        self._finest_change = float(gaps[np.isfinite(gaps)].min(initial=math.inf))
        self.has_slope |= bool((values[:, 0] != centre.value).any())
        self.unit = self.unit or math.hypot(*gradient)
        self.gradient, self._retries, self._is_measured = gradient / (self.unit or 1.0), 0, True
        return True

    def _shows_rounding(self, values: Array, rises: Array) -> bool:
        """Values that fit float32 or don't change. A constraint may be constant, so it counts only once."""
        if self.precision or self.blur:
            return not self._is_measured and bool((rises[:, 0] == 0).all())
        is_single = ((values.astype(np.float32) == values) & np.isfinite(values)).all(axis=0)
        has_changed = rises.any(axis=0)
        return bool((is_single & has_changed).any() or not (self._is_measured or has_changed.all()))
