"""The side job that decides when the best point is checked, and remembers the result.

A run that stops may have reached a minimum. But it may also have stalled on a plateau, be lost in noise or
rounding, or be stuck in a valley that is narrower than its steps. So `success` needs a check.

A point is checked when a run ends there. A run may go on long after it has found its minimum, so it is also
interrupted for a check once the best value has stopped falling. Neither rule looks at the budget, since
ask and tell has none.
"""

import logging
import math
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ..engine.engine import Engine
from ..engine.job import Job, Outcome
from ..numerics.arrays import Array
from ..problem.space import Space
from ..searches.base import CONVERGED, Search, Stop
from ..searches.jacobian.jacobian import Jacobian
from .check import FLOAT64_ERROR, OptimalityCheck
from .check_result import CheckResult, Optimality

_logger = logging.getLogger(__name__)

# A search has reached the best point if it came this close to its value, or to its place:
_SAME_VALUE = 1e-9  # of the decrease so far
_SAME_PLACE = 1e-6  # of the step sizes
_NEARBY = 1e-4  # of the step sizes. A search with points this near has narrowed down to the best point
# The best value has stopped falling if it has made no gain for the longer of these:
_PATIENCE, _PATIENCE_SHARE = 6, 0.05  # evaluations per variable, and the share of all so far
_LEAST_STEPS = 5  # and for this many steps, since one generation may be longer than either
_MORE_PATIENCE = 6  # times as long, if no search has narrowed down to the best point
_SMALL_GAIN = 1e-11  # of the decrease so far. Such a gain doesn't count
# A passed check also holds for a point that is at most this much lower, and this near:
_SLIGHT, _SAME_BASIN = 1e-9, 1e-2  # of the decrease so far, and of the step sizes
# On a multimodal function the best point keeps changing. So after the first few, checks get a limited share.
_FREE_CHECKS = 2
_SHARE_UNTIL_PASSED, _SHARE = 0.2, 0.05  # of all evaluations
_RUNAWAY = 1e20  # step sizes from x0
_CHECKED_STOPS = CONVERGED | {Stop.DEGENERATE, Stop.STALLED}


class Phase(Enum):
    WATCHING = auto()
    CHECK_IS_DUE = auto()
    CHECKING = auto()


@dataclass
class _Gain:
    """The last notable gain, with the counts of the main job at that time."""

    value: float = math.inf
    evaluations: int = 0
    steps: int = 0
    is_approached: bool = False  # a search has since narrowed down to the best point


class _LastCheck(NamedTuple):
    result: CheckResult = CheckResult(Optimality.UNCHECKED)
    point: Array | None = None
    was_interruption: bool = False
    has_gained: bool = False  # it has failed by finding lower points


class OptimalityMonitor(Job):
    """Without `interrupts`, it checks only at the end of a run. `Safeguards` sets the public attributes."""

    def __init__(self, engine: Engine, tol_fun: float, interrupts: bool) -> None:
        self.start_space, self.step_sizes = engine.problem.space, engine.problem.space.step_sizes
        self.has_long_runs = False
        self.jacobian: Jacobian | None = None  # the latest, which checks and error bars share
        self._engine, self._archive = engine, engine.archive
        self._tol_fun, self._interrupts = tol_fun, interrupts
        self._phase, self._gain, self._last = Phase.WATCHING, _Gain(), _LastCheck()
        self._check: OptimalityCheck
        self._ended_run: tuple[Outcome, bool] | None = None  # the arguments of `after_run`, if it had to wait
        self._has_diverged = False  # the run that found the best point has
        self._checks = self._spent = 0  # at the ends of runs, and the evaluations of all checks
        self._next_look = math.inf  # in evaluations of the main job

    # What it knows

    @property
    def is_busy(self) -> bool:
        return self._phase is not Phase.WATCHING

    @property
    def result(self) -> CheckResult:
        """A point that has run away and is no minimum shows an unbounded function, whichever run found it."""
        result, space = self._result_of_checks, self.start_space
        if result.is_minimum or not space.dimension:
            return result
        distances = np.abs(space.shifts(self._archive.best.point, space.x0))
        has_run_away = (distances > _RUNAWAY * space.step_sizes).any()
        return CheckResult(Optimality.UNBOUNDED) if has_run_away else result

    @property
    def _result_of_checks(self) -> CheckResult:
        last, value = self._last.result, self._archive.value
        if not self.start_space.dimension:
            return CheckResult(Optimality.ALL_FIXED)
        if self._has_diverged:
            return CheckResult(Optimality.UNBOUNDED)
        # A slightly lower point in the same place is no worse, so it passes until it has its own check.
        is_slightly_lower = 0 < last.value - value <= _SLIGHT * self._archive.decrease
        is_verified = last.optimality is Optimality.MINIMUM
        if is_verified and is_slightly_lower and self._is_within(_SAME_BASIN, self._last.point):
            return last._replace(value=value)
        if self.is_busy:
            return CheckResult(Optimality.CHECKING)
        result = last.at(value)
        if self._archive.is_constant and result.optimality is not Optimality.UNCHECKED:
            return result._replace(optimality=Optimality.CONSTANT, remark="")
        return result

    @property
    def is_up_to_date(self) -> bool:
        """Whether the last check holds for the best point. One that met an outlier was of another point."""
        optimality = self._last.result.at(self._archive.value).optimality
        return optimality not in (Optimality.UNCHECKED, Optimality.OUTLIER)

    @property
    def may_improve(self) -> bool:
        """Whether a run from the best point might get lower."""
        open_results = Optimality.UNCHECKED, Optimality.NOT_MINIMUM, Optimality.EDGE, Optimality.OUTLIER
        return math.isfinite(self._archive.value) and self._result_of_checks.optimality in open_results

    # Watching the main job

    @property
    def _evaluations(self) -> int:
        return self._engine.main.evaluations + self._spent

    @property
    def patience(self) -> float:
        return math.inf if self.is_busy else self._next_look - self._engine.main.evaluations

    def after_search(self, outcome: Outcome) -> None:
        self._look(outcome.last_point, outcome.stop in _CHECKED_STOPS and self._is_at_best(outcome))

    @property
    def _is_unchecked_fit(self) -> bool:
        """The check of a fit takes precise Gauss-Newton steps. So it helps where searches have stalled."""
        return self._archive.problem.has_residuals and not self._spent and math.isfinite(self._archive.value)

    def _look(self, point: Array | None, has_ended_at_best: bool = False) -> None:
        """`point` is where the solver's search is. It is interrupted if the best value has settled."""
        archive, gain = self._archive, self._gain
        evaluations, steps = self._evaluations, self._engine.main.steps
        if abs(gain.value - archive.value) > _SMALL_GAIN * archive.decrease:
            self._gain = gain = _Gain(archive.value, evaluations, steps)
        if not gain.is_approached and math.isfinite(archive.value):
            is_near = steps - gain.steps >= _LEAST_STEPS and self._is_within(_NEARBY, point)
            gain.is_approached = has_ended_at_best or is_near
        if not self._interrupts:
            self._next_look = math.inf
            return
        # Each look takes time. So it looks seldom if the point is verified, or if the run will soon end.
        patience = max(_PATIENCE * self.start_space.dimension, _PATIENCE_SHARE * evaluations)
        looks_often = self.has_long_runs and not self._last.result.at(archive.value).is_minimum
        interval = patience / 2 if looks_often else patience * _MORE_PATIENCE
        self._next_look = self._engine.main.evaluations + interval
        factor = 1 if gain.is_approached else _MORE_PATIENCE
        has_settled = evaluations - gain.evaluations >= factor * patience and math.isfinite(archive.value)
        if has_settled and (gain.is_approached or steps - gain.steps >= factor * _LEAST_STEPS):
            is_open = not (self.is_up_to_date or self._has_diverged) or self._last.has_gained
            if is_open and not self.is_busy:
                self._request_check(is_interruption=True)

    def after_run(self, run: Outcome, has_gained: bool) -> None:
        if self._phase is Phase.CHECKING:
            self._ended_run = run, has_gained
            return
        self._phase = Phase.WATCHING  # there is no run left to interrupt
        if has_gained:
            self._has_diverged = run.stop is Stop.DIVERGED
        if self._has_diverged or run.stop not in _CHECKED_STOPS:
            return
        result = self._result_of_checks
        may_pass_now = result.optimality is Optimality.NOT_MINIMUM or self._last.was_interruption
        is_open = not self.is_up_to_date or (may_pass_now and not result.is_minimum)
        if is_open and (self._last.has_gained or self._is_unchecked_fit or self._is_at_best(run)):
            self._request_check(is_interruption=False)

    def _is_at_best(self, run: Outcome) -> bool:
        archive = self._archive
        if archive.problem.constraints.are_binding:  # the run saw merits, which can't be compared with values
            return math.isfinite(archive.value)
        if not math.isfinite(gap := run.best_value - archive.value):
            return False
        if gap <= _SAME_VALUE * archive.decrease + FLOAT64_ERROR * abs(archive.value) + self._tol_fun:
            return True
        # If x0 is itself the minimum, there is no decrease to compare the gap with.
        return self._is_within(_SAME_PLACE, run.last_point)

    def _is_within(self, share: float, point: Array | None) -> bool:
        if point is None:
            return False
        distances = np.abs(self.start_space.shifts(point, self._archive.best.point))
        return bool((distances <= share * self.step_sizes).all())

    def _request_check(self, is_interruption: bool) -> None:
        has_passed = self._archive.outliers.verified_value < math.inf
        share = _SHARE if has_passed or not self._interrupts else _SHARE_UNTIL_PASSED
        if (self._checks < _FREE_CHECKS and not is_interruption) or self._spent <= share * self._evaluations:
            self._phase, self._is_interruption = Phase.CHECK_IS_DUE, is_interruption

    # Checking

    @property
    def space(self) -> Space:
        return self._check.space

    @property
    def is_misled(self) -> bool:
        return self._check.is_misled

    def next_search(self, outcome: Outcome | None) -> Search | None:
        main = self._engine.main
        if outcome:
            self._spent += outcome.evaluations
            earlier, following = self._check.jacobian, self._check.next_search(outcome)
            if self._check.jacobian is not earlier:
                self.jacobian = self._check.jacobian
            if isinstance(following, Search):
                return following
            self._end_check(following)
        elif main.search and main.evaluations >= self._next_look:
            self._look(main.step.points[0])
        if self._phase is not Phase.CHECK_IS_DUE:
            return None
        _logger.debug("optimality check begins at the value %.17g", self._archive.value)
        self._phase, self._checks = Phase.CHECKING, self._checks + (not self._is_interruption)
        self._check = OptimalityCheck(
            self._archive,
            self.step_sizes,
            self._engine.rng,
            self._tol_fun,
            self._is_interruption,
            self.jacobian,
        )
        return self._check.first_search()

    def _end_check(self, result: CheckResult) -> None:
        _logger.debug("optimality check ends with %s", result.optimality.name)
        self._phase, self._has_diverged = Phase.WATCHING, result.optimality is Optimality.UNBOUNDED
        has_gained = result.optimality is Optimality.NOT_MINIMUM and result.value < self._check.first_value
        if result.is_minimum:
            self._archive.outliers.verified_value = result.value
        else:  # it may have overrated the noise. So a gain of a tenth of f always calls for a new check
            result = result._replace(tolerance=min(result.tolerance, abs(result.value) / 10))
        if result.optimality is Optimality.UNCHECKED:  # f is random, so a best value that stays is only luck
            self._interrupts = False
        if self._has_diverged:
            result = result._replace(optimality=Optimality.NOT_MINIMUM)
        self._last = _LastCheck(result, self._check.best.point, self._is_interruption, has_gained)
        if ended_run := self._ended_run:
            self._ended_run = None
            self.after_run(*ended_run)
