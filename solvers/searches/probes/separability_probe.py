"""A few distant points, which show whether a function is separable and whether it is rugged."""

import numpy as np

from ...numerics.arrays import Array
from ...numerics.noise import NoiseModel
from ..base import Reliance, Search, Start, Stop

_ROUNDS = 2
_ADDITIVE = 1e-9  # two effects add up if their sum is right to within this share of them
_NOISES = 10.0  # times the noise: the error of a sum of four values, with room for a poor estimate
_MAX_TOLERANCE = 1e-3  # of the effects. With more noise than this, a weak coupling would pass unseen


class SeparabilityProbe(Search):
    """Moves two random halves of the variables far, alone and together, to see if the effects add up."""

    reliance = Reliance.ALL

    def __init__(self, start: Start, value: float, noise: NoiseModel) -> None:
        self._start, self._value, self._noise = start, value, noise
        self._passed = 0
        self._values = np.full(3, np.inf)
        self._place()

    @property
    def is_separable(self) -> bool:
        return self._passed == _ROUNDS

    def is_rugged(self, point: Array, value: float, slopes: list[float]) -> bool:
        """Whether the slopes near `point` exceed the mean slope to the far points. On a bowl they don't."""
        with np.errstate(all="ignore"):
            distance = np.sqrt(np.mean((self.points - point) ** 2))
            return bool(slopes and np.median(slopes) * distance > np.mean(self._values - value))

    def _place(self) -> None:
        point, rng = self._start.point, self._start.rng
        far = rng.uniform(self._start.low, self._start.high)
        half = rng.permutation(point.size) % 2 == 0
        self.points = np.array([np.where(half, far, point), np.where(half, point, far), far])

    def tell(self, values: Array) -> int:
        self._values = values
        first, second, both = (value - self._value for value in values.tolist())
        effects = abs(first) + abs(second)
        largest = max(abs(self._value), *np.abs(values).tolist())
        tolerance = _ADDITIVE * effects + _NOISES * self._noise.at(largest)
        if both != 0 and abs(both - first - second) <= tolerance < _MAX_TOLERANCE * effects:
            self._passed += 1
            if not self.is_separable:
                self._place()
                return 0
        return Stop.FINISHED
