"""The one loop body behind every interface: best so far, non-finite values, and the change of searches."""

import math
from typing import Any

import numpy as np

from .course import Leg
from .jit import Array
from .plan import Plan
from .record import Standing
from .restarts import Outcome
from .searches.base import Stop, within_reach
from .stepper import Stepper

_MAX_FALSE_STARTS = 100


class Engine(Stepper):
    """Runs the searches that its plan names, one after another."""

    leg: Leg
    _leg_best: float
    _needs_no_mapping: bool

    def __init__(self, plan: Plan, first_leg: Leg | None = None) -> None:
        self.plan, self.record = plan, plan.record
        self._begin(first_leg or plan.first_leg())

    def advance(self, values: list[Any]) -> None:
        record, best = self.record, self._leg_best
        for value in values:
            if value < best:
                best = value
            elif value != value:
                record.nan_count += 1
        if best < self._leg_best:
            self._leg_best = best
            if self._search.reports_best_point:
                self._leg_best_point = self._search.points[values.index(best)].copy()
            if best < record.best_value:
                record.improve(self.points[values.index(best)], best)
        count = len(values)
        record.evaluations += count
        if count < len(self.points):
            return
        if record.nan_count:
            values = [value if value == value else math.inf for value in values]
        record.steps += 1
        search = self._search
        stop = search.tell_list(values)
        if not stop and record.evaluations >= self._pause_at:
            stop = Stop.PAUSED
        elif not stop:
            points = search.points if self._needs_no_mapping else self._placed()
            if points is not None:
                self.points = points
                return
        self._begin(self._next_leg(stop))

    def standing(self) -> Standing:
        return self.plan.standing()

    def _placed(self) -> Array | None:
        """The search's points in the caller's variables, or None if any has run away."""
        points = self._search.points
        if self._space:
            return self._space.to_caller(points)
        return points if within_reach(points) else None

    def _next_leg(self, stop: int) -> Leg:
        evaluations = self.record.evaluations - self._evaluations_before_leg
        end = self.points[0].copy() if evaluations else None
        steps = self.record.steps - self._steps_before_leg
        return self.plan.next_leg(
            Outcome(
                Stop(stop or Stop.DIVERGED), evaluations, self._leg_best, end, steps, self._leg_best_point
            )
        )

    def _begin(self, leg: Leg) -> None:
        for _ in range(_MAX_FALSE_STARTS):
            search, space, start_value = self.leg = leg
            self._search, self._space = search, None if space is None or space.is_identity else space
            self._needs_no_mapping = search.checks_reach and self._space is None
            self._leg_best, self._evaluations_before_leg = math.inf, self.record.evaluations
            self._pause_at = self.record.evaluations + search.turn
            self._leg_best_point = space.start if space else None
            stop, self._steps_before_leg = 0, self.record.steps
            is_single = len(search.points) == 1
            if (
                space
                and start_value is not None
                and is_single
                and np.array_equal(search.points[0], space.start)
            ):
                self._leg_best, stop = start_value, search.tell_list([start_value])
            if not stop and (points := self._placed()) is not None:
                self.points = points
                return
            leg = self._next_leg(stop)
        raise ValueError("x0 and sigma0 span too many orders of magnitude to sample finite points")
