"""What all runs have found out about the function's outliers."""

import math

_KEPT = 50  # of the latest outliers
# Shares of a typical outlier's size. About the same share of all outliers is smaller than that.
_NEGLIGIBLE, _SMALL = 1e-9, 1e-3
_DISPUTES, _DISPUTES_PER_OUTLIER = 3, 0.25  # with more than these, the function is noisy at every point


class Outliers:
    def __init__(self) -> None:
        self.are_present = False  # from the first outlier on, unless twins disagree so often that f is noisy
        self.can_be_low = False  # the filter has retracted a value that was too low
        self.can_be_failures = False  # a call has failed, and one at its twin has not
        self.count, self.typical_size = 0, 0.0
        self.verified_value = math.inf  # of the last point that has passed the optimality check
        self._sizes: list[float] = []
        self._disputes = 0

    @property
    def unsuspicious_gain(self) -> float:
        """Up to this size, a gain is far more likely true than an outlier."""
        return _SMALL * self.typical_size if self.can_be_low else math.inf

    def negligible_size(self, decrease: float) -> float:
        """So small a difference is no outlier. `decrease` limits it where outliers are huge penalties."""
        return _NEGLIGIBLE * min(self.typical_size, decrease)

    def add(self, size: float) -> None:
        self._sizes, self.count = [*self._sizes[1 - _KEPT :], size], self.count + 1
        self.typical_size = sorted(self._sizes)[(len(self._sizes) - 1) // 2]
        self._weigh_disputes()

    def add_dispute(self) -> None:
        """No two twins of a point agreed."""
        self._disputes += 1
        self._weigh_disputes()

    def _weigh_disputes(self) -> None:
        self.are_present = self._disputes <= _DISPUTES + _DISPUTES_PER_OUTLIER * self.count
