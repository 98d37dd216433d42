"""Which search the engine runs next, and in which space."""

import math
from typing import NamedTuple

import numpy as np

from .record import NOT_CONVERGED, Record, Standing
from .restarts import Outcome, PolicyFactory, Starts
from .searches.base import Search, Stop
from .space import Space


class Leg(NamedTuple):
    search: Search
    space: Space | None  # None if the search's points are the caller's
    start_value: float | None = None  # at the space's start, if the search need not ask for it again


class Course:
    """A restart policy at work in one space. A run is one search, or several that follow each other up."""

    def __init__(
        self,
        space: Space,
        make_policy: PolicyFactory,
        rng: np.random.Generator,
        start_value: float | None = None,
    ) -> None:
        self.starts = Starts(space, rng)
        self._start_value = start_value
        self.evaluations = 0
        self.last_run: Outcome | None = None
        self._policy = make_policy(self.starts)
        self._run = Outcome(Stop.RUNNING, 0, math.inf)

    def begin_run(self) -> Leg:
        self._run = Outcome(Stop.RUNNING, 0, math.inf)
        return Leg(self._policy.next_search(self.last_run), self.starts.space, self._start_value)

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
        follow_up = self._policy.follow_up(outcome)
        if isinstance(follow_up, Search):
            return Leg(follow_up, self.starts.space)
        self.last_run = self._run._replace(stop=follow_up)
        return None


class Plan:
    """A solver as its paper has it: one run after another."""

    def __init__(self, space: Space, make_policy: PolicyFactory, rng: np.random.Generator) -> None:
        self.record = Record(space.x0.copy())
        self.last_stop = Stop.RUNNING
        self._space, self._make_policy, self._rng = space, make_policy, rng
        self._course: Course

    def standing(self) -> Standing:
        return NOT_CONVERGED

    def first_leg(self) -> Leg:
        self._course = Course(self._space, self._make_policy, self._rng)
        return self._course.begin_run()

    def next_leg(self, outcome: Outcome) -> Leg:
        course = self._course
        if leg := course.continue_run(outcome, self.record.best_value < math.inf):
            return leg
        assert course.last_run
        self.last_stop = course.last_run.stop
        return self._after_run(course.last_run)

    def _after_run(self, run: Outcome) -> Leg:
        self.record.runs += 1
        return self._course.begin_run()
