"""The one loop body behind every interface: best so far, non-finite values, bounds and restarts."""

import math

import numpy as np
from scipy.optimize import OptimizeResult

from .jit import Array
from .restarts import Outcome, PolicyFactory, Starts
from .searches.base import CONVERGED, Search, Stop
from .space import Space


class _OnlyPoint(Search):
    """What is left to search when every variable is fixed."""

    points = np.empty((1, 0))

    def tell(self, values: Array) -> int:
        return Stop.NO_STEP


class Engine:
    """Evaluate `points`, without changing them, and pass the values to `advance`. Nothing is checked."""

    points: Array
    _run_best: float
    _needs_no_mapping: bool

    def __init__(self, space: Space, make_policy: PolicyFactory, rng: np.random.Generator) -> None:
        self.space = space
        self.best_point = space.x0.copy()
        self.best_value = math.inf
        self.evaluations = 0
        self.steps = 0
        self.finished_runs = 0
        self.last_stop = Stop.RUNNING
        self._converged = False
        self._best_ran_away = False
        self._nan_count = 0
        self._starts = Starts(space, rng)
        self._policy = make_policy(self._starts) if space.dimension else None
        self._begin(None)

    def advance(self, values: list[float]) -> None:
        """Take the values of `points`, and replace those with the next ones.

        Fewer values, from a step that was cut off, only count towards the result.
        """
        for value in values:
            if value < self._run_best:
                self._run_best = value
                if value < self.best_value:
                    self.best_value, self.best_point = value, self.points[values.index(value)].copy()
            elif value != value:
                self._nan_count += 1
        count = len(values)
        self.evaluations += count
        if count < len(self.points):
            return
        if self._nan_count:
            values = [value if value == value else math.inf for value in values]
        self.steps += 1
        search = self._search
        stop = search.tell_list(values)
        if not stop:
            points = search.points if self._needs_no_mapping else self.space.to_caller(search.points)
            if points is not None:
                self.points = points
                return
        self._begin(self._finish(Stop(stop or Stop.DIVERGED)))

    def result(self, ending: str, target: float | None = None) -> OptimizeResult:
        """The best so far. `ending` says why there is no more."""
        value = self.best_value
        if value == math.inf:
            success, message = False, f"No finite function value was seen, and {ending}."
            value = math.nan if 0 < self._nan_count == self.evaluations else value
        elif target is not None:
            success = value <= target
            message = "The target was reached." if success else f"The target was missed: {ending}."
        elif value == -math.inf or self._best_ran_away:
            success, message = False, f"The function seems to be unbounded below, and {ending}."
        else:
            success = self._converged
            message = f"{'A' if success else 'No'} run converged, and {ending}."
        best = {"x": self.best_point.copy(), "fun": value, "nfev": self.evaluations, "nit": self.steps}
        result = OptimizeResult()
        result.update(best, success=success, message=message)
        return result

    def _finish(self, stop: Stop) -> Outcome:
        self.last_stop = stop
        self.finished_runs += not self._search.hands_over
        if self._run_best < math.inf and not self._search.hands_over:
            self._converged |= stop in CONVERGED
        if self._run_best < self._best_before_run:
            self._best_ran_away = stop is Stop.DIVERGED
        if self.best_value < math.inf:
            self._starts.widening = 1.0
        else:
            self._starts.widen()
        return Outcome(stop, self.evaluations - self._evaluations_before_run, self._run_best)

    def _begin(self, previous: Outcome | None) -> None:
        self._run_best = math.inf
        self._best_before_run = self.best_value
        self._evaluations_before_run = self.evaluations
        for _ in range(100):
            self._search = self._policy.next_search(previous) if self._policy else _OnlyPoint()
            self._needs_no_mapping = self.space.is_identity and self._search.checks_reach
            points = self.space.to_caller(self._search.points)
            if points is not None:
                self.points = points
                return
            previous = Outcome(Stop.DIVERGED, 0, math.inf)
        raise ValueError("x0 and sigma0 span too many orders of magnitude to sample finite points")
