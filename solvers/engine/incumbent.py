"""The best point so far."""

import math
import operator
import sys
from collections.abc import Sequence
from dataclasses import dataclass

from ..numerics.arrays import Array
from ..problem.evaluation import Sample
from ..problem.outliers import Outliers


@dataclass
class Incumbent:
    """The feasible point with the lowest value or, while none has a value, the one that violates least."""

    point: Array
    value: float = math.inf  # infinite until a feasible point has a value
    maxcv: float = 0.0  # the largest violation at `point`
    is_feasible: bool = True
    fallback_value: float | None = None  # what f returned at `point`, while `value` is infinite
    first_value: float = math.inf  # the first finite `value`
    margin: float = 0.0  # if `value` is a mean of noisy calls: how far above it the true value may lie
    residuals: Array | None = None  # at `point`, if they are known
    _before: tuple[Array, float, float, Array | None] | None = None  # where it was before its last move
    # The lowest and highest finite value of all samples. They are followed only for as long as they agree.
    _extremes: tuple[float, float] = math.inf, -math.inf

    @property
    def is_constant(self) -> bool:
        """Whether all values that `update` has had are the same."""
        return self._extremes[0] == self._extremes[1]

    @property
    def previous_value(self) -> float:
        return self._before[1] if self._before else math.inf

    @property
    def decrease(self) -> float:
        """How far the value has fallen in all. Tolerances are relative to this, so f may have any unit."""
        return min(self.first_value - self.value, sys.float_info.max)

    @property
    def is_informative(self) -> bool:
        """Whether any point has had a value, or at least a finite violation to go by."""
        return self.value < math.inf or (not self.is_feasible and self.maxcv < math.inf)

    def has_reached(self, target: float) -> bool:
        return self.value == -math.inf or self.value + self.margin <= target

    def update(self, samples: Sequence[Sample]) -> None:
        if not samples:
            return
        if not self._extremes[0] < self._extremes[1]:
            values = [sample.value for sample in samples if sample.value < math.inf]
            self._extremes = min([self._extremes[0], *values]), max([self._extremes[1], *values])
        best = min(samples, key=_RANK)
        if best.value < self.value and not best.violation:
            self.move_to(best.point, best.value, best.maxcv, best.evaluation.residuals)
        elif self.value == math.inf and (self.fallback_value is None or best.maxcv < self.maxcv):
            returned = best.evaluation.value
            self.point = best.point.copy()
            self.maxcv, self.residuals = best.maxcv, best.evaluation.residuals
            self.is_feasible = not best.violation
            self.fallback_value = math.nan if returned is None else returned

    def correct(self, outliers: Outliers) -> None:
        """If the value has proved an outlier, move to its twin or to the point before, whichever is lower."""
        if twin := outliers.corrections.get(self.value):
            before = self._before
            if before and before[1] < twin.value and before[1] not in outliers.corrections:
                self.move_to(*before)
            else:
                self.move_to(twin.point, twin.value, twin.maxcv, twin.evaluation.residuals)
            self.first_value, self._before = max(self.first_value, self.value), None

    def adopt(self, other: "Incumbent") -> bool:
        """Move to the other's point if its value is lower. Returns whether it was."""
        is_lower = other.value < self.value
        if is_lower:
            self.move_to(other.point, other.value, other.maxcv, other.residuals)
        return is_lower

    def move_to(self, point: Array, value: float, maxcv: float = 0.0, residuals: Array | None = None) -> None:
        """The point must be feasible."""
        self._before = self.point, self.value, self.maxcv, self.residuals
        self.point, self.value, self.maxcv, self.is_feasible = point.copy(), value, maxcv, True
        self.residuals = residuals
        if self.first_value == math.inf:
            self.first_value = value


_RANK = operator.attrgetter("violation", "value")
