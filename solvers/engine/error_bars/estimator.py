"""Decides when the Jacobian is measured, and adds the error bars to a result.

It is measured once the best point has settled or a run has ended, and again if the best point moves away. So
ask and tell gets error bars too, although it has no end. A search that is about to end measures it at once.
"""

import math

import numpy as np
from scipy.optimize import OptimizeResult

from ...searches.base import Reliance
from ..incumbent import Incumbent
from ..outlier_filter import OutlierFilter
from ..pending import Step
from ..restarts.safeguards import Safeguards
from .covariance import Covariance, unknown_fields
from .differences import POINTS
from .jacobian import Jacobian

_MAX_DIMENSION = 1000
_PATIENCE = 3  # the best point has settled if it has made no notable move in 3·(d + 1) evaluations
_NOTABLE_MOVE, _NOTABLE_GAIN = 1e-3, 1e-6  # it takes both: this share of a variable, and this of the value
_SHARE = 0.2  # the share of all evaluations that may go to Jacobians
_RESERVE = 1.5  # the last chance is when a stated budget has this many times a Jacobian's cost left
_MOST_AT_THE_END = 2  # since its own points may lower the value, and so move the best point


class ErrorBars:
    """`step` holds the points that it needs. It is empty between two Jacobians."""

    def __init__(self, strategy: Safeguards) -> None:
        self._strategy, self._problem = strategy, strategy.starts.problem
        self.step = Step(np.empty((0, self._problem.space.x0.size)))
        self._dimension = int(self._problem.domain.continuous.sum())
        self._unfinished: Jacobian | None = None
        self._jacobian: Jacobian | None = None
        self._covariance: Covariance | None = None  # None if the last Jacobian had failed calls
        self._filter: OutlierFilter | None = None  # made when the first outlier is found
        self._spent = self._runs = self._at_the_end = 0
        self._cost = POINTS * self._dimension + 1  # of the last Jacobian, or the least that one can have
        self._anchor, self._anchored_at = Incumbent(self._problem.space.x0), 0

    def advance(self, best: Incumbent, evaluations: int, runs: int) -> None:
        """Go on with the Jacobian if its step is complete, or begin one if it is time."""
        if self._problem.outliers.are_present and not self._filter:
            self._begin_filtering()
        has_moved = (np.abs(best.point - self._anchor.point) > _NOTABLE_MOVE * np.abs(best.point)).any()
        if has_moved and not _is_as_good(self._anchor.value, best):
            self._anchor, self._anchored_at = Incumbent(best.point, best.value), evaluations
        if self._unfinished and self.step.is_complete:
            self._go_on(self._unfinished)
        if self._unfinished:
            return
        has_settled = evaluations - self._anchored_at >= _PATIENCE * (self._dimension + 1)
        is_good_time = (has_settled or runs > self._runs) and self._spent <= _SHARE * evaluations
        budget, reserve = self._strategy.starts.workload.budget or math.inf, _RESERVE * self._cost
        can_afford = self._cost <= budget - evaluations and reserve <= _SHARE * budget
        is_last_chance = can_afford and budget - evaluations <= reserve
        self._runs = runs
        if is_good_time or is_last_chance:
            self._begin_if_outdated(best)

    def _begin_filtering(self) -> None:
        """Drop what may hold outliers. From now on each point needs a twin."""
        starts = self._strategy.starts
        self._filter = OutlierFilter(self._problem, starts.incumbent, starts.rng)
        self._unfinished, self.step = None, Step(self.step.points[:0])
        self._spent, self._cost = 0, 2 * (POINTS * self._dimension + 1)
        if self._jacobian and not self._jacobian.is_precise:
            self._jacobian = self._covariance = None

    def finish(self, best: Incumbent) -> bool:
        """Returns whether a Jacobian is being measured."""
        if not self._unfinished and self._at_the_end < _MOST_AT_THE_END:
            self._at_the_end += self._begin_if_outdated(best)
        return self._unfinished is not None

    def _begin_if_outdated(self, best: Incumbent) -> bool:
        if self._why_impossible(best) or self._holds_at(best):
            return False
        space = self._strategy.leading_space
        step_sizes = space.in_caller_units(space.all_step_sizes, best.point)
        self._unfinished = Jacobian(self._problem, best.point, step_sizes)
        self.step, self._cost = Step(self._unfinished.points, keeps_residuals=True), 0
        return True

    def _go_on(self, jacobian: Jacobian) -> None:
        self._spent += len(self.step.points)
        self._cost += len(self.step.points)
        samples = self._problem.assess(self.step.evaluations)
        if self._filter and not (samples := self._filter.take(samples, Reliance.ALL)):
            self.step = Step(self._filter.twins(), keeps_residuals=True)
            return
        jacobian.tell(samples)
        self.step = Step(jacobian.points, keeps_residuals=True)
        if not len(jacobian.points):
            self._unfinished, self._jacobian = None, jacobian
            is_whole = jacobian.derivatives and all(one.slopes is not None for one in jacobian.derivatives)
            with np.errstate(all="ignore"):
                self._covariance = Covariance(self._problem, jacobian) if is_whole else None

    def _holds_at(self, best: Incumbent) -> bool:
        """A variable without any effect may drift, for as long as the value shows that it still has none."""
        if not (jacobian := self._jacobian):
            return False
        is_near = np.abs(best.point - jacobian.point) <= jacobian.reach
        return bool((is_near | (jacobian.is_unused & _is_as_good(jacobian.value, best))).all())

    def _why_impossible(self, best: Incumbent) -> str:
        if best.value == math.inf:
            return "no feasible point has had a value"
        if not self._dimension:
            return "every parameter is fixed or an integer"
        if self._dimension > _MAX_DIMENSION or best.point.size > 2 * _MAX_DIMENSION:
            return f"they are measured for at most {_MAX_DIMENSION} parameters"
        return ""

    def add_to(self, result: OptimizeResult, best: Incumbent) -> None:
        count, jacobian, residuals = self._problem.residual_count, self._jacobian, best.residuals
        if residuals is None and jacobian and np.array_equal(jacobian.point, best.point):
            residuals = jacobian.residuals  # the point was known only by its sum of squares
        if self._covariance and self._holds_at(best):
            fields, remark = self._covariance.fields(best.point, best.value)
        else:
            fields, remark = unknown_fields(
                count, best.point.size, self._why_impossible(best) or self._why_missing(best)
            )
        result.update(fields, residuals=np.full(count, math.nan) if residuals is None else residuals.copy())
        result["message"] += remark

    def _why_missing(self, best: Incumbent) -> str:
        if not (self._jacobian and self._holds_at(best)):
            return f"the Jacobian at x takes at least {POINTS * self._dimension + 1} more evaluations"
        if not self._jacobian.derivatives:
            return "the constraints and bounds hold every parameter"
        return "calls next to x have failed, or keep_feasible prevented them"


def _is_as_good(value: float, best: Incumbent) -> bool:
    return value <= (1 + _NOTABLE_GAIN) * best.value
