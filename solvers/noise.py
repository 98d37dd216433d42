"""How precise a function's values are, whatever blurs them: noise, rounding, or rounded inputs."""

import math
from typing import NamedTuple

import numpy as np

from .jit import EPSILON, Array
from .searches.base import Search, Stop

# Irregular, so that equal steps of a rounded function don't pass for a straight line.
_POSITIONS = np.array([0.0, 1.0, -1.6180, 2.3028, -0.7321, 0.4142, -2.2361, 1.7549, -1.2247, 2.6458])
_GLANCE = 1e-5  # of the spacing
_PRECISE = 1e-10  # of the value: neither noise nor rounding can be coarser than a change that was seen
_WIDENING = 30.0
_JUMP = 100.0  # a rise so far above the value, and its square above the least rise, is a penalty's edge
_CLEAN = 1e-5  # a bend below this share of the rise leaves differences five digits
_ARITHMETIC = 50 * EPSILON  # what a formula in float64 loses
_STRAIGHT = 1e-5  # of the widest spacing: so close together, a smooth function shows no bend above noise
_COARSE = 1e-9  # noise, as a share of the value, that leaves a forward difference under five digits
ROUGH = 1e-5  # and at which the bottom of a basin can't be told from a step or a ripple


class Reading(NamedTuple):
    value: float  # the function's level where it was measured
    deviation: float  # of the values from a smooth function
    is_rounding: bool = False  # nearby points had equal values


class Noise:
    """The deviation to expect at any value, from the first reading and the latest.

    Below a reading it is taken to shrink with the value, as rounding does. If that is too hopeful, a search
    stalls, and the next reading corrects it.
    """

    def __init__(self) -> None:
        self.rate = EPSILON  # by how much the deviation grows with the value
        self._latest: Reading | None = None

    def record(self, reading: Reading) -> None:
        size = max(abs(reading.value), reading.deviation)
        rate = reading.deviation / size if size else 0.0
        self.rate = max(EPSILON, rate if self._latest is None else min(self.rate, rate))
        self._latest = reading._replace(value=size)

    def at(self, value: float) -> float:
        size, latest = abs(value), self._latest
        if latest is None or not latest.deviation:
            return self.rate * size
        return max(self.rate * size, latest.deviation * min(1.0, size / latest.value))

    def is_coarse_at(self, value: float) -> bool:
        return self.at(value) > _COARSE * abs(value)

    def is_rough_at(self, value: float) -> bool:
        return self.at(value) > ROUGH * abs(value)


class Gauge(Search):
    """Reads the noise at a point, as the residual of a low polynomial through close points on a line.

    The idea is that of Moré and Wild, "Estimating computational noise" (2011). The points begin `spacing`
    apart and spread, up to `widest`, while their values are equal. If `is_hasty`, it ends as soon as the
    values are seen to be precise: by a tiny change over a tiny step, or by two points on a straight line.
    If `is_strict`, it reads again where the points may have spread so far that a bend passes for noise.
    """

    def __init__(
        self,
        point: Array,
        value: float,
        direction: Array,
        spacing: float,
        widest: float,
        is_hasty: bool,
        is_strict: bool = False,
    ) -> None:
        self.reading = Reading(value, 0.0)
        self._point, self._value, self._direction = point, value, direction
        self._spacing = max(spacing, 10 * EPSILON * float(np.abs(point / direction).max()))
        self._widest, self._is_hasty = widest, is_hasty
        self._saw_ties = self._has_narrowed = False
        self._is_strict = is_strict
        self._values = [value]
        self._is_glancing = is_hasty
        self._offer(3)
        if is_hasty:
            self.points = (point + _GLANCE * self._spacing * direction)[np.newaxis]

    def _offer(self, total: int) -> int:
        positions = _POSITIONS[len(self._values) : total, np.newaxis]
        self.points = self._point + self._spacing * positions * self._direction
        return 0

    def tell(self, values: Array) -> int:
        if self._is_glancing:
            self._is_glancing = False
            is_precise = 0 < abs(float(values[0]) - self._value) <= _PRECISE * abs(self._value)
            return Stop.CUT_SHORT if is_precise else self._offer(3)
        self._values += values.tolist()
        with np.errstate(all="ignore"):
            rises = np.array(self._values) - self._value
            jump = max(_JUMP * abs(self._value), _JUMP**2 * float(np.abs(rises[1:]).min()))
        is_valid = np.isfinite(rises) & (rises <= jump)
        if is_valid.sum() < 3:
            return Stop.CUT_SHORT
        positions, rises = _POSITIONS[: rises.size][is_valid], rises[is_valid]
        span = float(np.abs(rises).max())
        if span == 0:
            if self._spacing >= self._widest or self._has_narrowed:
                return Stop.CUT_SHORT
            self._saw_ties, self._values = True, [self._value]
            self._spacing = min(_WIDENING * self._spacing, self._widest)
            return self._offer(3)
        is_first_pair = len(self._values) == 3
        may_bend = not self._is_hasty or self._spacing > _STRAIGHT * self._widest
        level, deviation = _fit(positions, rises / span, 2 if may_bend and rises.size > 4 else 1)
        if not is_first_pair:
            is_too_wide = self._saw_ties and np.unique(rises).size == rises.size
            if is_too_wide and self._is_strict and not self._has_narrowed:
                self.reading = Reading(self._value + level * span, deviation * span, is_rounding=True)
                self._has_narrowed, self._values = True, [self._value]
                self._spacing /= math.sqrt(_WIDENING)
                return self._offer(_POSITIONS.size)
            has_ties = self._saw_ties or np.unique(rises).size < rises.size
            self.reading = Reading(self._value + level * span, deviation * span, has_ties)
            return Stop.CUT_SHORT
        is_clean = deviation <= _CLEAN or deviation * span <= _ARITHMETIC * abs(self._value)
        if self._is_hasty and is_clean and not self._saw_ties:
            return Stop.CUT_SHORT
        return self._offer((6 if may_bend else 5) if self._is_hasty else _POSITIONS.size)


def _fit(positions: Array, rises: Array, degree: int) -> tuple[float, float]:
    """The least-squares polynomial's value at zero, and the deviation from it."""
    design = np.vander(positions, degree + 1)
    coefficients = np.linalg.lstsq(design, rises)[0]
    residuals = rises - design @ coefficients
    return float(coefficients[-1]), math.sqrt(residuals @ residuals / (rises.size - degree - 1))


def random_direction(rng: np.random.Generator, dimension: int) -> Array:
    """A unit vector in which every variable takes part."""
    direction = rng.uniform(0.5, 1, dimension) * rng.choice([-1.0, 1.0], dimension)
    return np.asarray(direction / math.sqrt(direction @ direction))
