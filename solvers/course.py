"""A restart policy at work in one space."""

import math
from typing import NamedTuple

from .restarts import Outcome, PolicyFactory, Starts
from .restrictions.terms import InformedSearch
from .searches.base import Search, Stop
from .space import Space


class Leg(NamedTuple):
    search: Search
    space: Space | None  # None if the search's points are the caller's
    start_value: float | None = None  # at the space's start, if the search need not ask for it again


class Course:
    """A run is one search, or several that follow each other up."""

    def __init__(self, starts: Starts, make_policy: PolicyFactory, start_value: float | None = None) -> None:
        self.starts = starts
        self._start_value = start_value
        self.evaluations = 0
        self.last_run: Outcome | None = None
        self.policy = make_policy(self.starts)
        self._run = Outcome(Stop.RUNNING, 0, math.inf)

    def begin_run(self) -> Leg:
        self._run = Outcome(Stop.RUNNING, 0, math.inf)
        return self._leg(self.policy.next_search(self.last_run))._replace(start_value=self._start_value)

    def _leg(self, search: Search) -> Leg:
        return Leg(search, None if isinstance(search, InformedSearch) else self.starts.space)

    def continue_run(self, outcome: Outcome, has_values: bool) -> Leg | None:
        """Take a search's outcome. If that ends the run, return None and set `last_run`."""
        self.evaluations += outcome.evaluations
        self._run = outcome._replace(
            evaluations=self._run.evaluations + outcome.evaluations,
            best_value=min(self._run.best_value, outcome.best_value),
        )
        if has_values:
            self.starts.widening = 1.0
        else:
            self.starts.widen()
        follow_up = self.policy.follow_up(outcome)
        if isinstance(follow_up, Search):
            return self._leg(follow_up)
        self.last_run = self._run._replace(stop=follow_up)
        return None
