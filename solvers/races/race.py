"""Chooses among a few points by repeated noisy calls."""

import math
from typing import NamedTuple

import numpy as np

from ..problem.evaluation import Sample
from ..searches.base import Reliance, SampleSearch, Stop
from .candidate import Candidate

_FIRST_REPEATS = 2
_LEAST_REPEATS = 4  # a rank test can show nothing with fewer calls
_MOST_ERRORS = 2.5  # a candidate may win by its support if its mean is higher by so many standard errors,
_PER_ERROR = 200  # but by only one for so many evaluations. The mean of a search's first points says little
_MODEL_REPEATS = 3


class Rules(NamedTuple):
    enough: int  # calls at each candidate
    most_errors: float

    @classmethod
    def after(cls, evaluations: int, is_modelled: bool) -> "Rules":
        """A search that models the noise has weighed all values already, so its estimate needs few calls."""
        if is_modelled:
            return cls(_MODEL_REPEATS, _MOST_ERRORS)
        enough = max(_LEAST_REPEATS, int(math.sqrt(evaluations) / 2))
        return cls(enough, min(evaluations / _PER_ERROR, _MOST_ERRORS))


class Race(SampleSearch):
    """Doubles the calls at each candidate, and drops those that are clearly worse than another.

    An average of many points is closer to the minimiser than a few calls can show. So among candidates that
    can't be told apart, the one with the most support wins.
    """

    needs_new_calls = needs_residuals = takes_points_as_told = True
    reliance = Reliance.ALL  # repeats would confirm an outlier that is fixed at its point

    def __init__(
        self, candidates: list[Candidate], rules: Rules, most_calls: float, batch_size: int | None
    ) -> None:
        """It ends once each has had enough calls, or they have had `most_calls` together."""
        self.winner: Candidate | None = None
        self._candidates, self._batch_size = candidates, batch_size
        (self._enough, self._most_errors), self._calls_left = rules, most_calls
        self._repeats = _FIRST_REPEATS
        self._offer()

    def _offer(self) -> None:
        """Offer the points of the candidates that have had the fewest calls."""
        counts = np.array([len(candidate.values) for candidate in self._candidates])
        self._offered = []
        wanted = self._batch_size or np.maximum(self._repeats - counts, 0).sum()
        for _ in range(int(max(1, min(wanted, self._calls_left)))):
            self._offered.append(self._candidates[least := counts.argmin()])
            counts[least] += 1
        self.points = np.array([candidate.point for candidate in self._offered])

    def _on_samples(self, samples: list[Sample]) -> int:
        for candidate, sample in zip(self._offered, samples, strict=True):
            candidate.add(sample)
        self._calls_left -= len(samples)
        is_over = self._calls_left <= 0
        if min(len(candidate.values) for candidate in self._candidates) >= self._repeats:
            before = self._candidates
            self._candidates = [one for one in before if not any(map(one.is_worse_than, before))] or before
            fewest = min(len(candidate.values) for candidate in self._candidates)
            is_exact = all(
                len(set(one.values)) == 1 and not one.has_noisy_constraints for one in self._candidates
            )
            is_decided = len(self._candidates) == 1 and fewest >= min(self._enough, 2 * _LEAST_REPEATS)
            is_over |= fewest >= self._enough or is_exact or is_decided
            self._repeats = min(2 * fewest, self._enough)
        if is_over:
            self.winner = self._choose_winner()
            return Stop.FINISHED
        self._offer()
        return 0

    def _choose_winner(self) -> Candidate | None:
        candidates = [one for one in self._candidates if len(one.values) >= _FIRST_REPEATS]
        standing = min((one.standing for one in candidates), default=None)
        if not (finalists := [one for one in candidates if one.standing == standing and one.mean < math.inf]):
            return None
        lowest = min(finalists, key=lambda one: one.mean)
        close = [one for one in finalists if one.errors_above(lowest, finalists) <= self._most_errors]
        return max(close or [lowest], key=lambda one: (one.support, -one.mean))
