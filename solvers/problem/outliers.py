"""What is known of a function's outliers: wild values that the points right next to them don't share."""

import math

import numpy as np

from ..numerics.arrays import Array
from .evaluation import Sample

TWIN_DISTANCE = 2e-13  # of each variable's size. So short a move changes f by little more than rounding does
_KEPT = 50  # of the latest outliers
_NEGLIGIBLE = 1e-9  # of a typical outlier, of which only about this share are so small
_SMALL = 1e-3  # likewise
_DISPUTES, _DISPUTES_PER_OUTLIER = 3, 0.25  # with more than these, the function is noisy at every point


class Outliers:
    """Shared by all runs. A probe or BFGS finds the first outlier, and `OutlierFilter` the rest."""

    def __init__(self) -> None:
        self.are_present = False  # from the first outlier on, unless twins disagree so often that f is noisy
        self.typical_size = 0.0
        self.corrections: dict[float, Sample] = {}  # by the wrong value, for those that were too low
        self.verified_value = math.inf  # of the last point that has passed the optimality check
        self._sizes: list[float] = []
        self._count = self._disputes = 0

    @property
    def can_be_low(self) -> bool:
        return bool(self.corrections)

    @property
    def unsuspicious_gain(self) -> float:
        """Up to this size, a gain is far more likely true than an outlier."""
        return _SMALL * self.typical_size if self.can_be_low else math.inf

    def negligible_size(self, decrease: float) -> float:
        """So small a difference is no outlier. `decrease` limits it where outliers are huge penalties."""
        return _NEGLIGIBLE * min(self.typical_size, decrease)

    def add(self, size: float) -> None:
        self._sizes, self._count = [*self._sizes[1 - _KEPT :], size], self._count + 1
        self.typical_size = sorted(self._sizes)[(len(self._sizes) - 1) // 2]
        self._weigh_disputes()

    def _weigh_disputes(self) -> None:
        self.are_present = self._disputes <= _DISPUTES + _DISPUTES_PER_OUTLIER * self._count

    def add_correction(self, wrong_value: float, sample: Sample) -> None:
        self.add(abs(sample.value - wrong_value))
        if wrong_value < sample.value:
            self.corrections = dict([*self.corrections.items(), (wrong_value, sample)][-_KEPT:])

    def add_dispute(self) -> None:
        """No two twins of a point agreed."""
        self._disputes += 1
        self._weigh_disputes()


def twin_points(points: Array, sizes: Array | float) -> Array:
    """Points that differ in their last digits only. No variable is taken to be smaller than `sizes`."""
    return np.asarray(points + TWIN_DISTANCE * np.maximum(np.abs(points), sizes))


class TwinTest:
    """Tests some suspect values for an outlier, by evaluating the twins of their points."""

    def __init__(self, points: Array, values: list[float], sizes: Array | float, tolerance: float) -> None:
        self.twins = twin_points(points, sizes)
        self._values, self._tolerance = values, tolerance

    def outlier_size(self, twin_values: Array) -> float:
        """The largest difference between a value and its twin's, or 0 if that is within the tolerance."""
        size = max(abs(twin - own) for twin, own in zip(twin_values.tolist(), self._values, strict=True))
        return size if self._tolerance < size < math.inf else 0.0
