"""Estimates the noise at a point, as the residual of a low polynomial through close points on a line.

The idea is that of Moré and Wild, "Estimating computational noise" (2011).
"""

import math
from enum import Enum, auto

import numpy as np

from ...numerics.arrays import EPSILON, Array
from ...numerics.noise import NoiseEstimate
from ..base import Search, Stop, Suspicion

# The points are spaced unevenly along the line. With even spacing, a rounded function could look straight.
_POSITIONS = np.array([0.0, 1.0, -1.6180, 2.3028, -0.7321, 0.4142, -2.2361, 1.7549, -1.2247, 2.6458])
_TINY_STEP = 1e-5  # of the spacing
_PRECISE = 1e-10  # a relative change this small shows that neither noise nor rounding is any coarser
_WIDENING = 30.0  # multiplies the spacing while all values are equal
_JUMP = 100.0  # a value this many times larger than f is taken for a penalty, and left out
_CLEAN = 1e-5  # a residual below this share of the change leaves finite differences five digits
_FLOAT64_NOISE = 50 * EPSILON  # the relative error of a short formula in float64
_WILD = 1e4  # a value is wild if it lies this many times further from the median than most do,
_LEAST_OUTLIER = 1e-5  # and by this share of f, which is more than rounding explains
NEGLIGIBLE_OUTLIER = 1e-12  # of the decrease so far
_STRAIGHT = 1e-5  # of the widest spacing. Over shorter distances a smooth function shows no curvature


class Effort(Enum):
    QUICK = auto()  # stop as soon as one or two points show that the values are precise
    NORMAL = auto()  # use all the positions
    THOROUGH = auto()  # also repeat with closer points, if curvature may have been taken for noise


class NoiseProbe(Search):
    """The points begin `spacing` apart. While their values are equal they spread out, up to `widest`.

    The result is `estimate`. It suspects a wild value, unless that is wrong by less than `negligible`.
    """

    def __init__(
        self,
        point: Array,
        value: float,
        direction: Array,
        spacing: float,
        widest: float,
        effort: Effort,
        negligible: float = 0.0,
    ) -> None:
        self._negligible = negligible
        self.estimate = NoiseEstimate(value, 0.0)
        self._point, self._value, self._direction = point, value, direction
        self._spacing = max(spacing, 10 * EPSILON * float(np.abs(point / direction).max()))
        self._widest, self._effort = widest, effort
        self._has_widened = self._has_narrowed = False
        self._values = [value]
        self._offer(3)
        self._tries_tiny_step = effort is Effort.QUICK
        if self._tries_tiny_step:
            self.points = (point + _TINY_STEP * self._spacing * direction)[np.newaxis]

    def _offer(self, total: int) -> int:
        """Offer the points that are lacking for `total` values."""
        positions = _POSITIONS[len(self._values) : total, np.newaxis]
        self.points = self._point + self._spacing * positions * self._direction
        return 0

    def _begin_again(self, spacing: float, total: int) -> int:
        self._spacing, self._values = spacing, [self._value]
        return self._offer(total)

    def tell(self, values: Array) -> int:
        if self._tries_tiny_step:
            self._tries_tiny_step = False
            is_precise = 0 < abs(float(values[0]) - self._value) <= _PRECISE * abs(self._value)
            return Stop.FINISHED if is_precise else self._offer(3)
        if not self.suspicion and (suspicion := self._wildest([*self._values, *values.tolist()])):
            return self.suspect(suspicion)
        self._values += values.tolist()
        with np.errstate(all="ignore"):
            rises = np.array(self._values) - self._value
            jump = max(_JUMP * abs(self._value), _JUMP**2 * float(np.abs(rises[1:]).min()))
            is_valid = np.isfinite(rises) & (rises <= jump)
        if is_valid.sum() < 3:
            return Stop.FINISHED
        if rises[is_valid].any():
            return self._on_rises(_POSITIONS[: rises.size][is_valid], rises[is_valid])
        if self._spacing >= self._widest or self._has_narrowed:
            return Stop.FINISHED
        self._has_widened = True
        return self._begin_again(min(_WIDENING * self._spacing, self._widest), 3)

    def _wildest(self, values: list[float]) -> Suspicion | None:
        """The value that is furthest from their median, if that is far more than most are."""
        middle = len(values) // 2
        median = sorted(values)[middle]
        deviations = [abs(value - median) if math.isfinite(value - median) else 0.0 for value in values]
        limit = max(_WILD * sorted(deviations)[middle], _LEAST_OUTLIER * abs(median), self._negligible)
        if not max(deviations) > limit:
            return None
        row = deviations.index(max(deviations))
        point = self._point + self._spacing * _POSITIONS[row] * self._direction
        return Suspicion(
            point[np.newaxis], [values[row]], limit, used=row < len(self._values), expected=(median,)
        )

    def _on_rises(self, positions: Array, rises: Array) -> int:
        span, is_quick = float(np.abs(rises).max()), self._effort is Effort.QUICK
        may_curve = not is_quick or self._spacing > _STRAIGHT * self._widest
        level, deviation = _fit(positions, rises / span, 2 if may_curve and rises.size > 4 else 1)
        if len(self._values) == 3:
            is_clean = deviation <= _CLEAN or deviation * span <= _FLOAT64_NOISE * abs(self._value)
            if is_quick and is_clean and not self._has_widened:
                return Stop.FINISHED
            return self._offer((6 if may_curve else 5) if is_quick else _POSITIONS.size)
        has_ties = np.unique(rises).size < rises.size
        self.estimate = NoiseEstimate(
            self._value + level * span, deviation * span, self._has_widened or has_ties
        )
        is_too_wide = self._has_widened and not has_ties
        if is_too_wide and self._effort is Effort.THOROUGH and not self._has_narrowed:
            self._has_narrowed = True
            return self._begin_again(self._spacing / math.sqrt(_WIDENING), _POSITIONS.size)
        return Stop.FINISHED


def _fit(positions: Array, rises: Array, degree: int) -> tuple[float, float]:
    """The least-squares polynomial's value at zero, and the standard deviation of its residuals."""
    design = np.vander(positions, degree + 1)
    coefficients = np.linalg.lstsq(design, rises)[0]
    residuals = rises - design @ coefficients
    return float(coefficients[-1]), math.sqrt(residuals @ residuals / (rises.size - degree - 1))
