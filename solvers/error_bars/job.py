"""The side job that measures the Jacobian, and adds the error bars to a result.

It is measured once the best point has settled or a run has ended, and again if the best point moves away. So
ask and tell gets error bars too, although it has no end. A search that is about to end measures it at once.
The optimality check measures one too, and each uses the other's.
"""

import math

import numpy as np
from scipy.optimize import OptimizeResult

from ..engine.engine import Engine
from ..engine.job import Job, Outcome
from ..optimality.monitor import OptimalityMonitor
from ..problem.evaluation import Sample
from ..problem.space import Space
from ..races.job import Races
from ..restarts.safeguards import Safeguards
from ..searches.base import Stop
from ..searches.jacobian.differences import POINTS
from ..searches.jacobian.jacobian import MAX_JACOBIAN_DIMENSION, Jacobian
from .covariance import Covariance, unknown_fields

_PATIENCE = 3  # the best point has settled if it has made no notable move in 3·(d + 1) evaluations
_NOTABLE_MOVE, _NOTABLE_GAIN = 1e-3, 1e-6  # it takes both: this share of a variable, and this of the value
_NO_EFFECT = 1e-3  # of the value. The short moves of the other variables may gain so much
_SHARE = 0.2  # the share of all evaluations that may go to Jacobians
_RESERVE = 1.5  # the last chance is when a stated budget has this many times a Jacobian's cost left
_MOST_AT_THE_END = 2  # since its own points may lower the value, and so move the best point


class ErrorBars(Job):
    patience = 0

    def __init__(
        self, engine: Engine, main: Safeguards, monitor: OptimalityMonitor, races: Races | None
    ) -> None:
        self._engine, self._problem, self._main, self._races = engine, engine.problem, main, races
        self._dimension = int(self._problem.domain.continuous.sum())
        self._unfinished: Jacobian | None = None
        self._monitor = monitor
        self._covariance: Covariance | None = None  # of some Jacobian, and made when a result needs it
        self._spent = self._runs = self._at_the_end = 0
        self._cost = POINTS * self._dimension + 1  # of the last Jacobian, or the least that one can have
        self._anchor, self._anchored_at = engine.archive.best, 0
        self._knows_outliers = self._is_ending = False

    @property
    def space(self) -> Space:
        return self._main.leading_space

    @property
    def _jacobian(self) -> Jacobian | None:
        return self._monitor.jacobian

    @property
    def is_misled(self) -> bool:
        return self._engine.archive.outliers.are_present and not self._knows_outliers

    def next_search(self, outcome: Outcome | None) -> Jacobian | None:
        engine, is_ending = self._engine, self._is_ending
        best = self._races.estimate if self._races else engine.archive.best
        runs = (self._races or self._main).runs
        if outcome and self._unfinished:
            self._record(self._unfinished, outcome)
        if self.is_misled:  # from now on each point needs a twin
            self._knows_outliers, self._spent, self._cost = True, 0, 2 * (POINTS * self._dimension + 1)
            if self._jacobian and not self._jacobian.is_precise:
                self._monitor.jacobian = None
        has_moved = (np.abs(best.point - self._anchor.point) > _NOTABLE_MOVE * np.abs(best.point)).any()
        if has_moved and not _is_as_good(self._anchor.feasible_value, best):
            self._anchor, self._anchored_at = best, engine.evaluations
        has_settled = engine.evaluations - self._anchored_at >= _PATIENCE * (self._dimension + 1)
        is_good_time = (has_settled or runs > self._runs) and self._spent <= _SHARE * engine.evaluations
        budget, reserve = engine.workload.budget or math.inf, _RESERVE * self._cost
        can_afford = self._cost <= budget - engine.evaluations and reserve <= _SHARE * budget
        is_last_chance = can_afford and budget - engine.evaluations <= reserve
        self._runs, self._is_ending = runs, False
        is_wanted = (is_good_time and not self._monitor.is_busy) or is_last_chance or is_ending
        if is_wanted and not (self._why_impossible(best) or self._holds_at(best)):
            step_sizes = self.space.in_caller_units(self.space.all_step_sizes, best.point)
            self._unfinished = Jacobian(self._problem, best.point, step_sizes, self._jacobian)
            self._at_the_end += is_ending
        return self._unfinished

    def finish(self) -> bool:
        """The search is about to end. Returns whether the error bars need more evaluations first."""
        if not self._unfinished and self._at_the_end < _MOST_AT_THE_END:
            self._is_ending = True
            self._engine.wake()
        return self._unfinished is not None and not self._engine.archive.is_complete

    def _record(self, jacobian: Jacobian, outcome: Outcome) -> None:
        self._unfinished, self._spent = None, self._spent + max(outcome.evaluations, 1)
        if outcome.stop is Stop.FINISHED:
            self._monitor.jacobian, self._cost = jacobian, outcome.evaluations

    def _holds_at(self, best: Sample) -> bool:
        """A variable without any effect may drift, for as long as the value shows that it still has none."""
        if not ((jacobian := self._jacobian) and jacobian.centre):
            return False
        is_near = np.abs(best.point - jacobian.point) <= jacobian.reach
        return bool(
            (is_near | (jacobian.is_unused & _is_as_good(jacobian.centre.value, best, _NO_EFFECT))).all()
        )

    def _why_impossible(self, best: Sample) -> str:
        if best.feasible_value == math.inf:
            return "no feasible point has had a value"
        if not self._dimension:
            return "every parameter is fixed or an integer"
        if self._dimension > MAX_JACOBIAN_DIMENSION or best.point.size > 2 * MAX_JACOBIAN_DIMENSION:
            return f"they are measured for at most {MAX_JACOBIAN_DIMENSION} parameters"
        return ""

    def add_to(self, result: OptimizeResult, best: Sample) -> None:
        count, jacobian, residuals = self._problem.residual_count, self._jacobian, best.evaluation.residuals
        if residuals is None and jacobian and np.array_equal(jacobian.point, best.point):
            residuals = jacobian.residuals  # the point was known only by its sum of squares
        if jacobian and jacobian.is_whole and self._holds_at(best):
            with np.errstate(all="ignore"):
                if not (self._covariance and self._covariance.jacobian is jacobian):
                    self._covariance = Covariance(jacobian)
                fields, remark = self._covariance.fields(best)
        else:
            reason = self._why_impossible(best) or self._why_missing(best)
            fields, remark = unknown_fields(count, best.point.size, reason)
        result.update(fields, residuals=np.full(count, math.nan) if residuals is None else residuals.copy())
        result["message"] += remark

    def _why_missing(self, best: Sample) -> str:
        if not (self._jacobian and self._holds_at(best)):
            return f"the Jacobian at x takes at least {POINTS * self._dimension + 1} more evaluations"
        if not self._jacobian.derivatives:
            return "the constraints and bounds hold every parameter"
        return "calls next to x have failed, or keep_feasible prevented them"


def _is_as_good(value: float, best: Sample, share: float = _NOTABLE_GAIN) -> bool:
    return value <= (1 + share) * best.feasible_value
