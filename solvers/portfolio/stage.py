"""What a stage of the portfolio must do."""

import dataclasses
import math
from abc import ABC, abstractmethod
from typing import Any, Generic, TypeVar

import numpy as np

from ..engine.job import Outcome
from ..numerics.arrays import Array
from ..searches.base import Search, Stop
from .measurements import Iterate, IterateState, LocalSolution
from .search_factory import SearchFactory

SomeSearch = TypeVar("SomeSearch", bound=Search)


class Stage(ABC, Generic[SomeSearch]):
    """A condition (`is_due`), a search (`make_search`), and what is learned from that search (`learn`).

    A stage with a long search may pause it after a number of evaluations, to give other stages a turn. The
    search is resumed when the scheduler next chooses the stage.

    Attributes:
        measured: What all stages know about the function.
        starts: Makes a `Start` at a given point or a random one, and holds the problem and its `Space`.
        factory: Makes BFGS and CMA-ES. Its `resolution` tells a search which gains are too small to pursue.
        ended_searches: How many of this stage's searches have ended.
    """

    # Set this if the run may end when this stage's search converges. The best point is then checked at once.
    reports_stop = False
    # Set this if its search notices by itself that constraints bind or that a value is retracted, and so may
    # go on. After it the portfolio begins again, if either has happened or the problem has any feature.
    is_self_contained = False

    def __init__(self, factory: SearchFactory) -> None:
        self.factory, self.measured, self.starts = factory, factory.measured, factory.starts
        self.ended_searches = 0
        self.is_paused = False
        self.search: SomeSearch
        self._best_value = math.inf  # of its current search, over all turns

    # A stage overrides these.

    @abstractmethod
    def is_due(self) -> bool:
        """Whether it should run now. A follow-up or a descent runs again and again until this is False."""

    @abstractmethod
    def make_search(self) -> SomeSearch: ...

    def learn(self, search: SomeSearch, outcome: Outcome) -> None:
        """Write what the ended search has found into `measured`. The best value is there already."""

    def run_stop(self, outcome: Outcome, previous_stop: Stop | None) -> Stop | None:
        """Why the run may end now. With None it goes on, unless the iterate has converged.

        A follow-up that finds nothing new should return `previous_stop`, the reason before its turn.
        """
        return outcome.stop if self.reports_stop else None

    # A stage that pauses may override these too.

    def turn_length(self) -> float:
        """The number of evaluations after which its search pauses."""
        return math.inf

    def on_pause(self, outcome: Outcome) -> None:
        """Like `learn`, for a search that has only paused."""

    def resume(self, search: SomeSearch) -> bool:
        """Bring a paused search up to date. Return False to drop it, and make a new one."""
        return True

    # The scheduler calls these.

    def begin_turn(self) -> SomeSearch:
        if not (self.is_paused and self.resume(self.search)):
            self.is_paused = False
            self.search, self._best_value = self.make_search(), math.inf
        self.search.pause_after, self.search.reports_best_point = self.turn_length(), True
        return self.search

    def end_turn(self, outcome: Outcome) -> None:
        self.is_paused = outcome.stop is Stop.PAUSED
        self._best_value = min(self._best_value, outcome.best_value)
        if self.is_paused:
            self.on_pause(outcome)
            return
        self.ended_searches += 1
        if self._best_value < outcome.best_value:  # it was found in an earlier turn
            outcome = dataclasses.replace(outcome, best_value=self._best_value)
        self.learn(self.search, outcome)
        del self.search

    @property
    def has_paused_at_best_value(self) -> bool:
        return self.is_paused and self._best_value <= self.measured.best_value

    # Shorthands.

    @property
    def iterate(self) -> Iterate:
        assert self.measured.iterate
        return self.measured.iterate

    def hand_over(self, point: Array, value: float) -> None:
        """Have the local searches go on from this point: the descents, or those that handle the features."""
        self.measured.iterate = Iterate(point, value, IterateState.DESCENDING, self.starts.space.step_size)
        if self.measured.features:
            self.measured.local_solution = LocalSolution(self.to_caller(point))

    def to_caller(self, point: Array) -> Array:
        """A point in the caller's variables, or x0 if it overflows."""
        placed = self.starts.space.to_caller(point[np.newaxis])
        return self.starts.space.x0 if placed is None else np.asarray(placed[0])

    def update_merit(self) -> None:
        """Before a new search on the merit: give that the best multipliers that are known."""
        merit = self.starts.problem.merit
        if self.measured.multipliers.size and merit.is_calibrated:  # SQP has found those of the best point
            merit.reset(self.measured.multipliers)
        else:
            merit.update()

    def iterate_is(self, *states: IterateState) -> bool:
        return self.measured.iterate is not None and self.measured.iterate.state in states


AnyStage = Stage[Any]
