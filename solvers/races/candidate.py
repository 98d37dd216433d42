"""A point in a race, and what its repeated calls show."""

import math
from collections.abc import Sequence

import numpy as np

from ..numerics.arrays import Array
from ..problem.constraint_set import ConstraintSet
from ..problem.evaluation import Sample

_SIGNIFICANT = 2.3  # standard deviations of the rank sum
# Two candidates differ for certain if the gap between them is this many times the ranges of their values.
_CLEAR_GAP = 10.0
_CONFIDENCE = 3.0  # standard errors. The target is tested after every race, so two would be too few
_SAFE = 1.0  # a candidate whose constraints hold by so many standard errors beats one whose don't


class Candidate:
    """`support` is the number of evaluations from which the point was estimated."""

    def __init__(self, point: Array, constraints: ConstraintSet, support: int = 0) -> None:
        self.point, self.support, self._constraints = point, support, constraints
        self.values: list[float] = []  # infinite where a call gave none
        self._calls: list[Sample] = []  # those that gave numbers for all constraints
        self._residuals: Array | None = None  # their mean

    def add(self, sample: Sample) -> None:
        """A twin that has replaced an outlier says nothing of the value at the point itself."""
        is_elsewhere = sample.is_twin or (self._calls and (sample.point != self._calls[0].point).any())
        is_usable = not is_elsewhere and sample.maxcv < math.inf
        self.values.append(sample.value if is_usable else math.inf)
        if is_usable:
            self._calls.append(sample)
        if self.values[-1] < math.inf and (residuals := sample.evaluation.residuals) is not None:
            mean = residuals if self._residuals is None else self._residuals
            self._residuals = mean + (residuals - mean) / self._usable.size

    def as_sample(self) -> Sample:
        """With the means of its calls."""
        first = self._calls[0]
        sample = Sample.of(first.evaluation._replace(value=self.mean, residuals=self._residuals))
        sample.constraint_values, sample.violation = _mean(self._rows), self.violation()
        maxcv = self._constraints.excesses(sample.constraint_values).max(initial=0.0)
        sample.maxcv = float(maxcv) if self.has_noisy_constraints else first.maxcv
        return sample

    # The value

    @property
    def _usable(self) -> Array:
        return np.array([value for value in self.values if value < math.inf])

    @property
    def mean(self) -> float:
        """Infinite unless most calls had a value."""
        usable = self._usable
        return float(_mean(usable)) if 2 * usable.size > len(self.values) else math.inf

    @property
    def margin(self) -> float:
        """How far the true value may lie above the mean."""
        return _quantile(self._usable.size) * float(_standard_error(self._usable))

    # The constraints

    @property
    def _rows(self) -> Array:
        return np.array([sample.constraint_values for sample in self._calls])

    @property
    def has_noisy_constraints(self) -> bool:
        return bool(self._calls) and bool((self._rows != self._rows[0]).any())

    def violation(self, errors: float = 0.0) -> float:
        """That of the constraints' means, once they are so many standard errors worse."""
        if not self.has_noisy_constraints:
            return min((sample.violation for sample in self._calls), default=math.inf)
        means, margins = _mean(self._rows), errors * _standard_error(self._rows)
        return float(
            self._constraints.violations(np.array([means - margins, means + margins]), self.point).max()
        )

    @property
    def is_surely_feasible(self) -> bool:
        return not self.violation(_quantile(len(self._calls)))

    @property
    def standing(self) -> tuple[bool, float, bool]:
        """Sorts those with a value first, then by violation, and then the safely feasible ones first."""
        return self.mean == math.inf, self.violation(), self.violation(_SAFE) > 0

    # Comparisons

    def is_worse_than(self, other: "Candidate") -> bool:
        """By Mann and Whitney's test, which heavy tails don't mislead, or by a wide gap.

        A few noisy readings don't rule a candidate out as infeasible, nor let it rule another one out.
        """
        if self.standing != other.standing:
            if not (self.has_noisy_constraints or other.has_noisy_constraints) or self.mean == math.inf:
                return other.standing < self.standing
            if self._is_clearly_infeasible and other.standing < self.standing:
                return True
        if any(other.standing) or self.mean == math.inf:
            return False
        ours, theirs = self.values, np.sort(other.values)
        ranges = max(ours) - min(ours) + max(other.values) - min(other.values)
        if min(ours) - max(other.values) > _CLEAR_GAP * ranges:
            return True
        losses = (theirs.searchsorted(ours, "left") + theirs.searchsorted(ours, "right")).sum() / 2
        pairs = len(ours) * len(theirs)
        return bool(losses - pairs / 2 > _SIGNIFICANT * math.sqrt(pairs * (len(ours) + len(theirs) + 1) / 12))

    @property
    def _is_clearly_infeasible(self) -> bool:
        excesses = self._constraints.excesses(_mean(self._rows))
        return bool((excesses > _quantile(len(self._calls)) * _standard_error(self._rows)).any())

    def errors_above(self, other: "Candidate", all_candidates: Sequence["Candidate"]) -> float:
        """By how many standard errors its mean is higher. All candidates together show the noise."""
        counts = np.array([one._usable.size for one in all_candidates])
        errors = np.array([_standard_error(one._usable) for one in all_candidates])
        deviation = math.hypot(*errors * np.sqrt(counts * (counts - 1) / max((counts - 1).sum(), 1)))
        error = deviation * math.sqrt(1 / self._usable.size + 1 / other._usable.size)
        return (self.mean - other.mean) / error if error else math.inf if self.mean > other.mean else 0.0


def _mean(numbers: Array) -> Array:
    """Along the first axis. It doesn't overflow, and that of equal numbers is exact."""
    with np.errstate(all="ignore"):
        means = (numbers / len(numbers)).sum(axis=0)
    return np.asarray(np.where((numbers == numbers[0]).all(axis=0), numbers[0], means))


def _standard_error(numbers: Array) -> Array:
    with np.errstate(all="ignore"):
        sizes = np.abs(numbers).max(axis=0)
        errors = sizes * (numbers / sizes).std(axis=0) / math.sqrt(max(len(numbers) - 1, 1))
    return np.where((numbers == numbers[0]).all(axis=0), 0.0, errors)


def _quantile(calls: int) -> float:
    """Of Student's distribution, for `_CONFIDENCE`."""
    from scipy.special import ndtr, stdtrit

    return float(stdtrit(max(calls - 1, 1), ndtr(_CONFIDENCE)))
