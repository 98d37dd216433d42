"""A local search on the integer variables."""

import itertools
import math

import numpy as np

from ...numerics.arrays import Array
from ...problem.evaluation import Sample
from ...problem.problem import Problem
from ..base import SampleSearch, Stop
from .sqp.sqp import SQP

_MOST_PAIRS = 400
_MOST_REFITS = 20
_REFIT_GAIN = 1e-12  # a smaller relative gain is only rounding


class IntegerSearch(SampleSearch):
    """Moves each integer by one, and follows what gains, until nothing does.

    With `is_thorough` it then moves two integers at once, which lets it follow a constraint. At last it tries
    each single move again, and lets SQP refit the continuous variables to it.
    """

    def __init__(
        self, point: Array, step_sizes: Array, problem: Problem, rng: np.random.Generator, is_thorough: bool
    ) -> None:
        self.points = point[np.newaxis]
        self.has_moved = False
        self.is_level = True  # no neighbour has had another value
        self._problem, self._domain, self._step_sizes = problem, problem.domain, step_sizes
        self._rng, self._is_thorough = rng, is_thorough
        self._neighbours: list[Sample] = []
        self._refit: SQP | None = None
        self._centre: Sample | None = None
        self._stage = "start"

    def _on_samples(self, samples: list[Sample]) -> int:
        centre, best, stage = self._centre, self.best, self._stage
        assert best
        if self._refit and centre:
            if not self._refit.tell_samples(samples):
                self.points = self._refit.points
                return 0
            least_gain, self._refit = _REFIT_GAIN * abs(centre.value), None
            if not (best.violation < centre.violation / 2 or best.value < centre.value - least_gain):
                return self._offer_refit()
        if stage == "singles":
            self._neighbours = sorted(samples, key=lambda sample: sample.value)[:_MOST_REFITS]
        self._centre = best
        if centre is None:
            return self._offer("singles", self._singles())
        self.is_level &= all(sample.rank == centre.rank for sample in samples)
        if best is not centre:
            self.has_moved = True
            moves = [sample.point - centre.point for sample in samples if sample.rank < centre.rank]
            if stage == "singles":  # all gains at once, and the best one twice
                together = np.sign(np.sum(moves, axis=0)) * self._domain.integers
                self._leap = best.point - centre.point
                return self._offer("leap", np.array([together - self._leap, self._leap]))
            if stage == "leap" and np.array_equal(best.point - centre.point, self._leap):
                self._leap = 2 * self._leap
                return self._offer("leap", self._leap[np.newaxis])
        if best is not centre or stage == "leap":
            return self._offer("singles", self._singles())
        if stage == "singles" and self._is_thorough and (pairs := self._pairs()).size:
            return self._offer("pairs", pairs)
        return self._offer_refit()

    def _offer_refit(self) -> int:
        assert self._centre
        if not (self._is_thorough and self._neighbours and self._domain.continuous.any()):
            return Stop.TOL_X
        cutoff = math.inf if self._centre.violation else self._centre.value
        self._refit = SQP(
            self._neighbours.pop(0).point, self._step_sizes, self._problem, self._rng, cutoff=cutoff
        )
        self._stage, self.points = "refit", self._refit.points
        return 0

    def _singles(self) -> Array:
        assert self._centre
        domain, point = self._domain, self._centre.point
        axes = np.eye(point.size)
        return np.vstack(
            [axes[domain.integers & (point < domain.upper)], -axes[domain.integers & (point > domain.lower)]]
        )

    def _pairs(self) -> Array:
        singles = self._singles()
        chosen = np.array(list(itertools.combinations(range(len(singles)), 2)), np.intp).reshape(-1, 2)
        if len(chosen) > _MOST_PAIRS:
            chosen = self._rng.choice(chosen, _MOST_PAIRS, replace=False)
        return np.asarray(singles[chosen].sum(axis=1))

    def _offer(self, stage: str, moves: Array) -> int:
        assert self._centre
        self._stage, self.points = stage, self._centre.point + moves
        return 0
