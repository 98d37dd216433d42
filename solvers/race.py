"""Chooses among a few points by repeated noisy calls."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .jit import Array

_FIRST_REPEATS = 2
_LEAST_REPEATS = 4  # with fewer, ranks can show nothing
_SIGNIFICANT = 2.3  # standard deviations of the rank sum
_APART = 10.0  # times their ranges: a gap between two samples that needs no more calls
_CONFIDENCE = 3.0  # standard errors; a target is looked at after every race, so two would be too few


@dataclass(eq=False)
class Candidate:
    point: Array
    support: int = 0  # the evaluations that were averaged to find it
    values: list[float] = field(default_factory=list)  # infinite where a call gave none
    measurements: list[Any] = field(default_factory=list)  # of the calls with a value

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
        if min(ours) - max(other.values) > _APART * (
            max(ours) - min(ours) + max(other.values) - min(other.values)
        ):
            return True
        losses = (theirs.searchsorted(ours, "left") + theirs.searchsorted(ours, "right")).sum() / 2
        pairs = len(ours) * len(theirs)
        return bool(losses - pairs / 2 > _SIGNIFICANT * math.sqrt(pairs * (len(ours) + len(theirs) + 1) / 12))


class Race:
    """Doubles the calls at each candidate, and drops those that are clearly worse than another.

    An average of many points is closer to the minimiser than a few calls can show. So among candidates that
    can't be told apart, the one with the most support wins.
    """

    def __init__(self, candidates: list[Candidate], evaluations_before: int, width: int | None) -> None:
        self.winner: Candidate | None = None
        self.evaluations = 0
        self._field, self._width = candidates, width
        self._enough = max(_LEAST_REPEATS, int(math.sqrt(evaluations_before) / 2))
        self._repeats = _FIRST_REPEATS
        self._offer()

    def _offer(self) -> None:
        """Each step goes to those with the fewest calls."""
        counts = np.array([len(candidate.values) for candidate in self._field])
        self._turns = []
        for _ in range(self._width or max(1, np.maximum(self._repeats - counts, 0).sum())):
            self._turns.append(self._field[least := counts.argmin()])
            counts[least] += 1
        self.points = np.array([candidate.point for candidate in self._turns])

    def tell(self, values: Array, measurements: list[Any]) -> None:
        self.evaluations += len(values)
        for candidate, value, measurement in zip(self._turns, values.tolist(), measurements, strict=True):
            candidate.values.append(value)
            candidate.measurements += [measurement] * (value < math.inf)
        if min(len(candidate.values) for candidate in self._field) >= self._repeats:
            field = self._field
            self._field = [one for one in field if not any(map(one.is_worse_than, field))] or field
            fewest = min(len(candidate.values) for candidate in self._field)
            is_exact = all(len(set(candidate.values)) == 1 for candidate in self._field)
            is_decided = len(self._field) == 1 and fewest >= min(self._enough, 2 * _LEAST_REPEATS)
            if fewest >= self._enough or is_exact or is_decided:
                self.winner = max(self._field, key=lambda one: (one.support, -one.mean))
                return
            self._repeats = min(2 * fewest, self._enough)
        self._offer()
