"""The loop of `minimize`: ask, evaluate and tell, until a limit is reached."""

import math
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

from scipy.optimize import OptimizeResult

from ..engine.engine import Engine
from ..optimality.result import ALL_EVALUATED, Ending, Status
from ..optimisation import Optimisation
from ..problem.evaluation import Evaluation
from .evaluators import Evaluator
from .parallel import Calls, Interruption, WorkersBlocked
from .serial import SerialFunction, run_serially

Watcher = Callable[[Optimisation], Ending | None]  # is called after each step, and may end the optimisation

# A caller who sets a timeout has costly calls, and so the search ends if this many fail from the start.
_FAILURES, _FAILURES_PER_VARIABLE, _MOST_FAILURES = 10, 2, 50
# A fit ends if so many calls have failed by the very same residuals, and none has had a value.
_GAPS, _GAPS_PER_VARIABLE, _MOST_GAPS = 20, 10, 100
_EARLY_ENDS = {Status.SUCCESS, Status.NO_RESTART}


class Limits(NamedTuple):
    """What ends an optimisation. Each number may be infinite."""

    evaluations: float
    steps: float = math.inf
    runs: float = math.inf
    target: float | None = None
    seconds: float = math.inf
    seconds_per_call: float = math.inf
    has_default_budget: bool = True

    @property
    def stated_budget(self) -> int | None:
        """The default budget says nothing of how costly the calls are, so no solver plans by it."""
        return None if self.has_default_budget else int(self.evaluations)

    def ending_for(self, optimisation: Optimisation) -> Ending | None:
        """None to go on. A search that has finished early goes on for its error bars, which this begins."""
        ending, error_bars = self._first_reached(optimisation), optimisation.error_bars
        has_budget = optimisation.engine.evaluations < self.evaluations
        is_early = ending and ending.status in _EARLY_ENDS and has_budget
        return None if is_early and error_bars and error_bars.finish() else ending

    def _first_reached(self, optimisation: Optimisation) -> Ending | None:
        engine = optimisation.engine
        if self.target is not None and optimisation.has_reached(self.target):
            return Ending(Status.SUCCESS, "the target was reached")
        if optimisation.best.feasible_value == -math.inf:
            return Ending(Status.UNBOUNDED, "the function returned -inf")
        if engine.archive.is_complete:
            return ALL_EVALUATED
        if _lacks_data(engine) or (self.seconds_per_call < math.inf and _fails_everywhere(engine)):
            return Ending(Status.NO_VALUE, "the search was given up")
        if engine.evaluations >= self.evaluations:
            return Ending(Status.BUDGET, f"the budget of {self.evaluations} evaluations is spent")
        if optimisation.runs >= self.runs:
            return Ending(Status.NO_RESTART, f"no restart is left ({engine.main.job.last_stop.reason})")
        if engine.steps >= max(1, self.steps):
            return Ending(Status.STEP_LIMIT, f"the limit of {self.steps} steps is reached")
        return None


def _lacks_data(engine: Engine) -> bool:
    enough = _GAPS + _GAPS_PER_VARIABLE * engine.problem.space.dimension
    return engine.problem.common_gaps.calls >= min(enough, _MOST_GAPS)


def _fails_everywhere(engine: Engine) -> bool:
    enough = _FAILURES + _FAILURES_PER_VARIABLE * engine.problem.space.dimension
    return engine.failures == engine.evaluations >= min(enough, _MOST_FAILURES)


def advance(
    engine: Engine, evaluate: Evaluator, limits: Limits, serial_fun: SerialFunction | None = None
) -> None:
    """Evaluate one step or, if `serial_fun` may be called on the fast path of `serial.py`, several.

    Evaluations are told in the order of their points, so the run doesn't depend on the workers.
    """
    finished: dict[int, Evaluation] = {}
    count = math.inf  # of the step's points
    try:
        target = -math.inf if limits.target is None else limits.target
        if serial_fun and run_serially(engine, serial_fun, limits.evaluations, target):
            return
        points = engine.ask()[: int(min(limits.evaluations - engine.evaluations, sys.maxsize))]
        if count := len(points):
            evaluate(points, finished.__setitem__)
    except BaseException as error:
        with suppress(ValueError):  # these evaluations may be what was wrong
            engine.tell([finished[row] for row in sorted(finished)])
        engine.evaluations += len(finished) < count and not isinstance(error, Interruption)  # the failed call
        raise
    assert count or engine.archive.is_complete
    engine.tell([finished[row] for row in range(len(points))])


def run_to_limit(
    optimisation: Optimisation,
    evaluate: Evaluator,
    limits: Limits,
    watchers: Sequence[Watcher] = (),
    serial_fun: SerialFunction | None = None,
) -> OptimizeResult:
    if watchers or limits.steps < math.inf:  # both need to see every step
        serial_fun = None

    def take_steps() -> Ending:
        ending = limits.ending_for(optimisation)  # known points may have reached the target already
        while not ending:
            advance(optimisation.engine, evaluate, limits, serial_fun)
            ending = _ending_after_step(optimisation, limits, watchers)
        return ending

    return _result_of(take_steps, optimisation, limits.target)


def run_asynchronously(
    optimisation: Optimisation,
    calls: Calls,
    workers: int,
    limits: Limits,
    watchers: Sequence[Watcher],
    waits_after_error: bool,
) -> OptimizeResult:
    """Give a worker its next point as soon as it is free. At the end, wait for the calls that still run.

    With `waits_after_error`, it also waits for them before it raises a call's exception. The run depends on
    nothing but the order in which calls end, so a log can replay it.
    """

    def keep_workers_busy() -> Ending:
        engine, errors = optimisation.engine, list[Exception]()
        ending, submitted, running = limits.ending_for(optimisation), 0, 0
        while running or not (ending or errors):
            free = 0 if ending or errors else int(min(workers - running, limits.evaluations - submitted))
            for point in engine.ask(free) if free else ():
                submitted, running = submitted + 1, running + 1
                calls.submit(submitted, point)
            if not running:
                assert engine.archive.is_complete
                return ALL_EVALUATED
            evaluation, running = calls.next_result()[1], running - 1
            if isinstance(evaluation, Evaluation):
                engine.tell([evaluation])
                ending = ending or _ending_after_step(optimisation, limits, watchers)
            elif isinstance(evaluation, WorkersBlocked):
                raise evaluation
            else:
                engine.evaluations += 1
                errors.append(evaluation)
                if not waits_after_error:
                    break
        if errors:
            raise errors[0]
        assert ending
        return ending

    return _result_of(keep_workers_busy, optimisation, limits.target)


def _ending_after_step(
    optimisation: Optimisation, limits: Limits, watchers: Sequence[Watcher]
) -> Ending | None:
    ending = limits.ending_for(optimisation)
    for watch in watchers:
        ending = watch(optimisation) or ending
    return ending


def _result_of(
    search: Callable[[], Ending], optimisation: Optimisation, target: float | None
) -> OptimizeResult:
    try:
        return optimisation.result(search(), target)
    except WorkersBlocked:
        reason = "every worker of the executor is held by a call that has timed out, and we can't end those"
        return optimisation.result(Ending(Status.BLOCKED, reason), target)
    except BaseException as error:
        result = optimisation.result(Ending(Status.ERROR, f"{type(error).__name__} ended the search"), target)
        vars(error)["partial_result"] = result  # also works on exceptions that forbid new attributes
        if result.fun < math.inf:
            point = result.get("params", result.x.tolist()) if result.x.size <= 100 else "x"
            note = f"Best so far, also in this exception's partial_result: f({point}) = {result.fun}"
            vars(error).setdefault("__notes__", []).append(note)
        raise
