"""What `minimize` and `create` put around a solver, since a user's function comes with no promises.

1. x0 is evaluated, and the scales of doubtful variables are surveyed.
2. The solver runs at those scales. If they aren't the defaults, it also gets runs at the defaults, so that a
   wrong survey only costs time, and a wide box is still searched.
3. When a run converges at the best point, the judge has that point checked.
4. While no run has converged there, some runs return to it, with ever smaller steps.

Known points move the start, and narrow the first run. What side runs find is taken over between runs.
"""

import math
from typing import NamedTuple

import numpy as np

from .course import Course, Leg
from .jit import Array
from .judge import Judge
from .known import Known
from .plan import Plan
from .record import Record, Standing
from .restarts import Outcome, PolicyFactory, Starts
from .restrictions.terms import Terms
from .scales import ScaleSurvey, doubtful_variables, modest_steps
from .searches.base import Batch, Stop
from .space import Space

_SETTLED = 1e-24  # of the best value before a run. It ends runs towards zero; rounding ends the others
_LEADER_SHARE = 3.0  # evaluations at the scales that found the best point, per one at the others
_RETURN_SHARE = 0.25  # of the evaluations of other runs
_ZOOM_LEVELS = 8  # powers of ten, after which the returns' steps begin again
_NARROW = 0.3  # of the steps: a spread of the best known points that is worth a run of its own
_MOST_CHASES = 3  # returns to a side run's find that don't count as restarts


class Care(NamedTuple):
    """What the caller has left to us."""

    surveys_scales: bool
    tol_fun: float | None  # the caller's own
    width: int = 1  # the points that are evaluated at once
    is_noisy: bool = False

    def set_tolerance(self, starts: Starts, best_value: float) -> None:
        if self.tol_fun is None:
            starts.tolerance = _SETTLED * abs(best_value) if math.isfinite(best_value) else 0.0


class SidePlan(Plan):
    """Runs from random starts, to fill a batch."""

    def __init__(self, space: Space, main: "CarefulPlan") -> None:
        super().__init__(space, main.make_policy, main.rng, main.terms and main.terms.for_side_run())
        self.care, self._best_value = main.care, main.record.best_value

    def _starts(self, space: Space) -> Starts:
        starts = super()._starts(space)
        starts.has_used_x0 = space is self._space
        self.care.set_tolerance(starts, self._best_value)
        return starts


class CarefulPlan(Plan):
    def __init__(
        self,
        space: Space,
        make_policy: PolicyFactory,
        rng: np.random.Generator,
        care: Care,
        terms: Terms | None,
        known: Known | None = None,
    ) -> None:
        super().__init__(space, make_policy, rng, terms)
        self.care, self._known = care, known
        if known:
            self.record = known.record
        self.overall: Record = self.record  # with the finds of side runs, if there are any
        self._chases, self._is_behind = 0, False
        self._judge = Judge(self.record, space, rng, terms, care.tol_fun)
        self._survey: ScaleSurvey | None = None
        self._start_value: float | None = None
        self._courses: list[Course] = []  # the one that found the best point is first
        self._best_before_run = math.inf
        self._return_evaluations = self._zoom = 0
        self._is_thriving = False  # the solver's own restarts are gaining

    @property
    def leading_space(self) -> Space:
        """At the scales that have served best."""
        return self._courses[0].starts.space if self._courses else self._space

    def standing(self) -> Standing:
        return self._judge.standing()

    def first_leg(self) -> Leg:
        if self._known and self._known.has_x0 and self._space.dimension:
            return self._after_start()
        return Leg(Batch(self._space.x0[np.newaxis].copy()), None)

    def _starts(self, space: Space) -> Starts:
        starts = super()._starts(space)
        starts.width = self.care.width
        if self._known and not self.terms and np.array_equal(space.x0, self._space.x0):
            starts.samples = self._known.samples(space)
        return starts

    def next_leg(self, outcome: Outcome) -> Leg:
        if not self._courses:
            return self._begin(self._survey.step_sizes) if self._survey else self._after_start()
        if self._judge.is_checking:
            return self._judge.continue_check(outcome) or self._restart()
        return super().next_leg(outcome)

    def _after_start(self) -> Leg:
        given = self._space
        if self._known:
            self._space = given.moved_to(self.record.best_point, self.care.surveys_scales)
        space, value = self._space, self.record.best_value
        if space.dimension == 0:
            self.record.runs += 1
            self.record.last_stop = Stop.NO_STEP
            return self.first_leg()
        if self.terms and self.terms.has_constraints:  # x0 may have been repaired, and may be infeasible
            space = space.around(self.record.best_point, space.step_sizes)
        if np.array_equal(self.record.best_point, space.x0):
            self._start_value = value
            # A known point may be small by chance, where the caller's x0 has told the scale.
            is_doubtful = doubtful_variables(space) & (
                doubtful_variables(given) | (given.x0[given.free] == 0)
            )
            if self.care.surveys_scales and math.isfinite(value) and is_doubtful.any():
                self._survey = ScaleSurvey(space, value)
                return Leg(self._survey, None)
        return self._begin(modest_steps(space) if self.care.surveys_scales else space.step_sizes)

    def _begin(self, step_sizes: Array) -> Leg:
        space = self._space
        spaces = (
            [space] if (step_sizes == space.step_sizes).all() else [space.around(space.x0, step_sizes), space]
        )
        self._courses = [self._new_course(each, self._start_value) for each in spaces]
        if self._known and self.care.surveys_scales and (spread := self._known.spread(spaces[0])) < _NARROW:
            return self._begin_run(self._new_course(spaces[0].narrowed(spread), self._start_value))
        return self._begin_run(self._courses[0])

    def _begin_run(self, course: Course) -> Leg:
        self._best_before_run = self.record.best_value
        self.care.set_tolerance(course.starts, self.record.best_value)
        return super()._begin_run(course)

    def _after_run(self, run: Outcome) -> Leg:
        course = self._course
        has_gained = self.record.best_value < self._best_before_run and not self._judge.has_ruled
        self._is_thriving = has_gained and course in self._courses
        if course not in self._courses:
            self._return_evaluations += run.evaluations
            self._zoom = (self._zoom + (not has_gained)) % _ZOOM_LEVELS
        elif has_gained:
            self._courses.sort(key=lambda other: other is not course)
        self._catch_up()
        return self._judge.review(run, has_gained, self.leading_space.step_sizes) or self._restart()

    def _catch_up(self) -> None:
        if self.overall.best_value < self.record.best_value:
            self.record.improve(self.overall.best_point, self.overall.best_value)
            self.record.maxcv, self._is_behind = self.overall.maxcv, True

    def _restart(self) -> Leg:
        record = self.record
        self._catch_up()
        is_chase = self._is_behind and self._chases < _MOST_CHASES and self._judge.wants_more_search
        self._chases, self._is_behind = self._chases + is_chase, False
        record.runs += not is_chase
        spent = sum(course.evaluations for course in self._courses)
        is_due = not self._is_thriving and self._return_evaluations <= _RETURN_SHARE * spent
        if self.care.is_noisy and (record.best_point != self._space.x0).any():  # the best point is mere luck
            is_due = is_chase = False
        if (is_due or is_chase) and self._judge.wants_more_search:
            space = self._space.around(
                record.best_point, self.leading_space.step_sizes / 10 ** (self._zoom + 1)
            )
            return self._begin_run(self._new_course(space, record.best_value))
        leader, other = self._courses[0], self._courses[-1]
        return self._begin_run(other if leader.evaluations > _LEADER_SHARE * other.evaluations else leader)
