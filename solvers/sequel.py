"""Carries a run on under constraints and integers, for the solvers that know of neither."""

from collections.abc import Callable

import numpy as np

from .course import Course, Leg
from .jit import Array
from .restarts import Outcome
from .restrictions.neighbours import Neighbours
from .restrictions.survey import MeritSurvey
from .restrictions.terms import Terms
from .searches.base import Stop
from .space import Space

_MAX_ROUNDS = 15
_FIRST_TOLERANCE = 1e-4  # of f's variation: while the multipliers are rough, a precise run is wasted
_ROUGH_ROUNDS = 4  # whose tolerance is too wide to end with
_TIGHTENING = 1e-2
_FINEST_TOLERANCE = 1e-20
_FIRST_ZOOM, _CLOSEST_ZOOM = 0.1, 1e-8  # of the step sizes


class Sequel:
    """After each run, the multipliers move and the integers try their neighbours.

    If either changed anything, the solver runs again from there, with steps as long as the last move.
    """

    def __init__(self, origin: Course, terms: Terms, new_course: Callable[[Space], Course]) -> None:
        self.course = self._origin = origin
        self.errand: Neighbours | MeritSurvey | None = None  # a search that is not the solver's
        self._terms, self._new_course = terms, new_course
        self._rounds = 0
        self._point: Array | None = None
        self._is_unsettled = False
        self._tolerance = origin.starts.tolerance
        terms.merit.reset()

    def begin_run(self) -> Leg:
        if not self._terms.merit.is_ready:
            self.errand = MeritSurvey(self.course.starts.space, self._terms, self.course.starts.rng)
            return Leg(self.errand, None)
        self.course.starts.tolerance = self._tolerance
        if self._terms.rows.nonlinear and self._tolerance is not None:
            share = max(_FIRST_TOLERANCE * _TIGHTENING**self._rounds, _FINEST_TOLERANCE)
            self.course.starts.tolerance = max(self._tolerance, share * self._terms.merit.value_scale)
        return self.course.begin_run()

    def after_run(self, run: Outcome) -> Leg | None:
        terms, point = self._terms, self._terms.merit.best_point
        self._rounds += 1
        if point is None or self._rounds > _MAX_ROUNDS or run.stop in {Stop.RETRACED, Stop.CUT_SHORT}:
            return None
        if run.stop is Stop.DIVERGED:  # the penalties were too weak, unless f has no bottom
            point = self.course.starts.space.x0
            self._point = None
        self._is_unsettled = terms.merit.update() or (
            self.course.starts.tolerance != self._tolerance and self._rounds < _ROUGH_ROUNDS
        )
        if not terms.has_integers:
            return self._go_on(point) if self._is_unsettled else None
        starts = self._origin.starts
        self.errand = Neighbours(point, starts.space.all_step_sizes, terms, starts.rng, terms.has_constraints)
        return Leg(self.errand, None)

    def after_errand(self) -> Leg | None:
        neighbours, self.errand = self.errand, None
        if not isinstance(neighbours, Neighbours):
            return self.begin_run()
        assert neighbours.best
        is_open = self._is_unsettled or (neighbours.has_moved and self._terms.region.continuous.any())
        return self._go_on(neighbours.best.point) if is_open else None

    def _go_on(self, point: Array) -> Leg:
        space, zoom = self._origin.starts.space, _FIRST_ZOOM
        if self._point is not None:
            moved = np.abs(point - self._point)[space.free] / space.step_sizes
            zoom = float(np.clip(moved.max(), max(_FIRST_ZOOM**self._rounds, _CLOSEST_ZOOM), _FIRST_ZOOM))
        self._point, self.course = point, self._new_course(space.around(point, zoom * space.step_sizes))
        return self.begin_run()
