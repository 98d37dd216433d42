"""Chooses among a few points by repeated noisy calls."""

import math
from dataclasses import dataclass, field

import numpy as np

from ..numerics.arrays import Array
from ..problem.evaluation import Sample
from ..searches.base import Reliance, SampleSearch, Stop

_FIRST_REPEATS = 2
_LEAST_REPEATS = 4  # a rank test can show nothing with fewer calls
_SIGNIFICANT = 2.3  # standard deviations of the rank sum
# Two candidates differ for certain if the gap between them is this many times the ranges of their values.
_CLEAR_GAP = 10.0
_CONFIDENCE = 3.0  # standard errors. The target is tested after every race, so two would be too few


@dataclass(eq=False)
class Candidate:
    point: Array
    support: int = 0  # the number of evaluations from which the point was estimated
    values: list[float] = field(default_factory=list)  # infinite where a call gave none
    _first: Sample | None = None  # of the calls that had a value
    _maxcv: float = 0.0  # the largest violation in those
    _residuals: Array | None = None  # and their mean

    def add(self, sample: Sample) -> None:
        """A twin that has replaced an outlier says nothing of the value at the point itself."""
        is_elsewhere = sample.is_twin or (self._first and (sample.point != self._first.point).any())
        self.values.append(math.inf if is_elsewhere else sample.feasible_value)
        if self.values[-1] < math.inf:
            self._first, self._maxcv = self._first or sample, max(self._maxcv, sample.maxcv)
            if (residuals := sample.evaluation.residuals) is not None:
                mean = residuals if self._residuals is None else self._residuals
                self._residuals = mean + (residuals - mean) / self._usable.size

    def as_sample(self) -> Sample:
        """With the means of its calls."""
        assert self._first
        sample = Sample.of(self._first.evaluation._replace(value=self.mean, residuals=self._residuals))
        sample.maxcv = self._maxcv
        return sample

    @property
    def _usable(self) -> Array:
        return np.array([value for value in self.values if value < math.inf])

    @property
    def mean(self) -> float:
        """Infinite unless most calls had a value."""
        usable = self._usable
        if 2 * usable.size <= len(self.values):
            return math.inf
        return float(usable[0] if usable.min() == usable.max() else (usable / usable.size).sum())

    @property
    def margin(self) -> float:
        """How far the true value may lie above the mean."""
        from scipy.special import ndtr, stdtrit

        usable = self._usable
        with np.errstate(all="ignore"):
            if usable.min() == usable.max():
                return 0.0
            size = float(np.abs(usable).max())
            error = size * float(np.std(usable / size, ddof=1)) / math.sqrt(usable.size)
        return float(stdtrit(usable.size - 1, ndtr(_CONFIDENCE))) * error

    def is_worse_than(self, other: "Candidate") -> bool:
        """By Mann and Whitney's test, which heavy tails don't mislead, or by a wide gap."""
        ours, theirs = self.values, np.sort(other.values)
        if math.inf in (self.mean, other.mean):
            return other.mean < self.mean
        if min(ours) - max(other.values) > _CLEAR_GAP * (
            max(ours) - min(ours) + max(other.values) - min(other.values)
        ):
            return True
        losses = (theirs.searchsorted(ours, "left") + theirs.searchsorted(ours, "right")).sum() / 2
        pairs = len(ours) * len(theirs)
        return bool(losses - pairs / 2 > _SIGNIFICANT * math.sqrt(pairs * (len(ours) + len(theirs) + 1) / 12))


class Race(SampleSearch):
    """Doubles the calls at each candidate, and drops those that are clearly worse than another.

    An average of many points is closer to the minimiser than a few calls can show. So among candidates that
    can't be told apart, the one with the most support wins.
    """

    needs_new_calls = needs_residuals = takes_points_as_told = True
    reliance = Reliance.ALL  # repeats would confirm an outlier that is fixed at its point

    def __init__(self, candidates: list[Candidate], evaluations_before: int, batch_size: int | None) -> None:
        self.winner: Candidate | None = None
        self._candidates, self._batch_size = candidates, batch_size
        self._enough = max(_LEAST_REPEATS, int(math.sqrt(evaluations_before) / 2))
        self._repeats = _FIRST_REPEATS
        self._offer()

    def _offer(self) -> None:
        """Offer the points of the candidates that have had the fewest calls."""
        counts = np.array([len(candidate.values) for candidate in self._candidates])
        self._offered = []
        for _ in range(self._batch_size or max(1, np.maximum(self._repeats - counts, 0).sum())):
            self._offered.append(self._candidates[least := counts.argmin()])
            counts[least] += 1
        self.points = np.array([candidate.point for candidate in self._offered])

    def _on_samples(self, samples: list[Sample]) -> int:
        for candidate, sample in zip(self._offered, samples, strict=True):
            candidate.add(sample)
        if min(len(candidate.values) for candidate in self._candidates) >= self._repeats:
            before = self._candidates
            self._candidates = [one for one in before if not any(map(one.is_worse_than, before))] or before
            fewest = min(len(candidate.values) for candidate in self._candidates)
            is_exact = all(len(set(candidate.values)) == 1 for candidate in self._candidates)
            is_decided = len(self._candidates) == 1 and fewest >= min(self._enough, 2 * _LEAST_REPEATS)
            if fewest >= self._enough or is_exact or is_decided:
                self.winner = max(self._candidates, key=lambda one: (one.support, -one.mean))
                return Stop.FINISHED
            self._repeats = min(2 * fewest, self._enough)
        self._offer()
        return 0
