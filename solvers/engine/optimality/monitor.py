"""Decides when the best point is checked, and keeps the result for as long as it holds.

A stopping rule only says that a search has stopped gaining. It may sit on a plateau, have lost its
differences in rounding, or be stuck in a valley that is narrower than its steps. So `success` needs a check.
"""

import math

import numpy as np

from ...numerics.arrays import Array
from ...searches.base import CONVERGED, Search, Stop
from ..restarts.base import Outcome, Starts
from .check import FLOAT64_ERROR, OptimalityCheck
from .check_result import CheckResult, Optimality

# A run has reached the best point if it came this close to its value, or to its place:
_SAME_VALUE = 1e-9  # of the decrease so far
_SAME_PLACE = 1e-6  # of the step sizes
# On a multimodal function the best point keeps changing. So after the first few, checks get a limited share.
_FREE_CHECKS = 2
_CHECK_SHARE = 0.05  # of all evaluations

_CHECKED_STOPS = CONVERGED | {Stop.DEGENERATE, Stop.STALLED}


class OptimalityMonitor:
    def __init__(self, starts: Starts, tol_fun: float) -> None:
        self.check: OptimalityCheck | None = None  # the one that is under way
        self._problem = starts.problem
        self._incumbent = starts.incumbent
        self._rng = starts.rng
        self._tol_fun = tol_fun
        self._last_result = CheckResult(Optimality.UNCHECKED)
        self._has_diverged = False  # True if the run that found the best point has diverged
        self._checks = self._check_evaluations = 0

    @property
    def result(self) -> CheckResult:
        if self._problem.space.dimension == 0:
            return CheckResult(Optimality.ALL_FIXED)
        if self._has_diverged:
            return CheckResult(Optimality.UNBOUNDED)
        if self.check:
            return CheckResult(Optimality.CHECKING)
        return self._last_result.at(self._incumbent.value)

    @property
    def is_up_to_date(self) -> bool:
        """Whether the last check still holds for the best point."""
        return self._last_result.at(self._incumbent.value).optimality is not Optimality.UNCHECKED

    @property
    def may_improve(self) -> bool:
        """Whether a run from the best point might get lower."""
        open_results = Optimality.UNCHECKED, Optimality.NOT_MINIMUM, Optimality.EDGE
        return math.isfinite(self._incumbent.value) and self.result.optimality in open_results

    def after_run(self, run: Outcome, has_gained: bool, step_sizes: Array, evaluations: int) -> Search | None:
        """If the best point now needs a check, begin one, and return its first search."""
        if has_gained:
            self._has_diverged = run.stop is Stop.DIVERGED
        is_open = self.result.optimality in {Optimality.UNCHECKED, Optimality.NOT_MINIMUM}
        is_affordable = self._checks < _FREE_CHECKS or self._check_evaluations <= _CHECK_SHARE * evaluations
        if not (
            is_open and is_affordable and run.stop in _CHECKED_STOPS and self._is_at_best(run, step_sizes)
        ):
            return None
        self._checks += 1
        self.check = OptimalityCheck(self._problem, self._incumbent, step_sizes, self._rng, self._tol_fun)
        return self.check.first_search()

    def _is_at_best(self, run: Outcome, step_sizes: Array) -> bool:
        best = self._incumbent
        if self._problem.has_constraints:  # the run saw merits, which can't be compared with values
            return math.isfinite(best.value)
        gap = run.best_value - best.value
        if not math.isfinite(gap):
            return False
        if gap <= _SAME_VALUE * best.decrease + FLOAT64_ERROR * abs(best.value) + self._tol_fun:
            return True
        # If x0 is itself the minimum, there is no decrease to compare the gap with.
        if run.last_point is None:
            return False
        distances = np.abs(run.last_point - best.point)[self._problem.space.free]
        return bool(np.all(distances <= _SAME_PLACE * step_sizes))

    def continue_check(self, outcome: Outcome) -> Search | None:
        """Take the outcome of the check's search. Returns the next one, or None when the check is over."""
        assert self.check
        self._check_evaluations += outcome.evaluations
        following = self.check.next_search(outcome)
        if isinstance(following, Search):
            return following
        self.check, self._has_diverged = None, following.optimality is Optimality.UNBOUNDED
        # A failed check may have overrated the noise. So a gain of a tenth of f always calls for a new one.
        if not following.is_minimum:
            following = following._replace(tolerance=min(following.tolerance, abs(following.value) / 10))
        self._last_result = (
            following._replace(optimality=Optimality.NOT_MINIMUM) if self._has_diverged else following
        )
        return None
