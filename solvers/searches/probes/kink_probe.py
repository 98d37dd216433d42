"""Tells a kink from a smooth point, by how a second difference shrinks with its length."""

import numpy as np

from ...numerics.arrays import Array
from ..base import Search, Stop

_SHORTER = 1 / 8
_KINKED = _SHORTER**1.5  # a kink keeps the share `_SHORTER` of a second difference, and a parabola its square
_VISIBLE = 1e4  # times the noise. In coarser values, the slopes on the two sides of a kink can't be measured


class KinkProbe(Search):
    """Evaluates four points on a line through `point`. The result is `has_kink`."""

    def __init__(self, point: Array, value: float, shift: Array, noise: float) -> None:
        self.has_kink = False
        self._value, self._noise = value, noise
        self.points = point + np.outer([1, -1, _SHORTER, -_SHORTER], shift)

    def tell(self, values: Array) -> int:
        with np.errstate(all="ignore"):
            long, short = np.abs((values - self._value).reshape(2, 2).sum(axis=1))
        self.has_kink = bool(_KINKED * long < short < long / 2 and short > _VISIBLE * self._noise)
        return Stop.FINISHED
