"""The stages that take the first measurements at x0: the value, the slope, and whether the slope holds."""

import math

import numpy as np

from ...engine.job import Outcome
from ...searches.base import FixedPoints, Stop
from ...searches.local.bfgs import BFGS
from ..measurements import SLOPE_HOLDS, Iterate, IterateState
from ..stage import Stage
from .descents import MAX_TRUST_REGION_DIMENSION


class EvaluateStart(Stage[FixedPoints]):
    def is_due(self) -> bool:
        return not self.ended_searches

    def make_search(self) -> FixedPoints:
        first = self.measured.first_sample
        point = self.starts.space.to_search(first.asked) if first else self.starts.draw().point
        search = FixedPoints(point[np.newaxis])
        search.start_sample = first
        return search

    def learn(self, search: FixedPoints, outcome: Outcome) -> None:
        if math.isfinite(outcome.best_value):
            self.measured.iterate = Iterate(search.points[0], outcome.best_value)


class SteepestDescentStep(Stage[BFGS]):
    """One line search down the gradient.

    It runs even with `opening=False`, because the separability test needs a fairly good point to start from.
    """

    def is_due(self) -> bool:
        return self.iterate_is(IterateState.NEW)

    def make_search(self) -> BFGS:
        search = self.factory.bfgs_from(self.iterate)
        search.iteration_limit = 1
        if self.measured.dimension <= MAX_TRUST_REGION_DIMENSION:  # its first model will use these points
            known = [(self.starts.space.to_search(one.point), one.value) for one in self.starts.known[1:]]
            search.evaluated = [(self.iterate.point, self.iterate.value), *known]
        return search

    def learn(self, search: BFGS, outcome: Outcome) -> None:
        step_length = search.last_move or self.starts.space.step_size
        iterate = Iterate(search.point, search.value, IterateState.DESCENDING, step_length)
        iterate.neighbours, search.evaluated = search.evaluated or [], None
        iterate.next_search = search if outcome.stop is Stop.FINISHED else None
        self.measured.iterate, self.measured.first_trial = iterate, search.first_trial


class RuggednessTest(Stage[FixedPoints]):
    """If the first step down changed f far less than the slope predicted, the same step up is tried.

    If that also changes f too little, the slope at x0 belongs to a ripple.
    """

    def is_due(self) -> bool:
        trial = self.measured.first_trial
        return (
            not self.ended_searches
            and trial is not None
            and abs(trial.change) < SLOPE_HOLDS * trial.predicted_gain
        )

    def make_search(self) -> FixedPoints:
        trial = self.measured.first_trial
        assert trial
        return FixedPoints((trial.origin - trial.step)[np.newaxis])

    def learn(self, search: FixedPoints, outcome: Outcome) -> None:
        measured, trial = self.measured, self.measured.first_trial
        assert trial
        if not measured.noise.is_rough_at(trial.value):
            change = max(abs(trial.change), abs(outcome.best_value - trial.value))
            measured.slope_share = change / trial.predicted_gain
        self.iterate.is_among_ripples = measured.is_rugged
