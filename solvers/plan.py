"""Which search the engine runs next, and in which space."""

import math

import numpy as np

from .course import Course, Leg
from .record import NOT_CONVERGED, Record, Standing
from .restarts import Outcome, PolicyFactory, Starts
from .restrictions.terms import Terms
from .sequel import Sequel
from .space import Space


class Plan:
    """A solver as its paper has it: one run after another."""

    def __init__(
        self, space: Space, make_policy: PolicyFactory, rng: np.random.Generator, terms: Terms | None = None
    ) -> None:
        self.record = Record(space.x0.copy())
        self._space, self.make_policy, self.rng, self.terms = space, make_policy, rng, terms
        self._course: Course
        self._sequel: Sequel | None = None

    def standing(self) -> Standing:
        return NOT_CONVERGED

    def first_leg(self) -> Leg:
        return self._begin_run(self._new_course(self._space))

    def next_leg(self, outcome: Outcome) -> Leg:
        course, sequel = self._course, self._sequel
        if sequel and (sequel.course is not course or sequel.errand):
            course.evaluations += outcome.evaluations
        if sequel and sequel.errand:
            leg = sequel.after_errand()
        else:
            current, record = sequel.course if sequel else course, self.record
            has_values = record.best_value < math.inf or (not record.is_feasible and record.maxcv < math.inf)
            if leg := current.continue_run(outcome, has_values):
                return leg
            assert current.last_run
            self._last_run, record.last_stop = current.last_run, current.last_run.stop
            leg = sequel.after_run(current.last_run) if sequel else None
        return leg or self._after_run(self._last_run)

    def _new_course(self, space: Space, start_value: float | None = None) -> Course:
        return Course(self._starts(space), self.make_policy, start_value)

    def _starts(self, space: Space) -> Starts:
        return Starts(space, self.rng, self.terms)

    def _begin_run(self, course: Course) -> Leg:
        self._course = course
        if self.terms and not course.policy.minds_terms:
            self._sequel = Sequel(course, self.terms, self._new_course)
            return self._sequel.begin_run()
        return course.begin_run()

    def _after_run(self, run: Outcome) -> Leg:
        self.record.runs += 1
        return self._begin_run(self._course)
