"""The loop of `minimize`: ask, evaluate and tell, until a limit is reached."""

import math
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from scipy.optimize import OptimizeResult

from ..numerics.arrays import Array
from ..problem.evaluation import Evaluation
from .calls import Calls, WorkersBlocked
from .engine import Engine
from .result import ALL_EVALUATED, Ending, Status
from .serial import can_run_serially, run_serially
from .workers import Evaluator

Watcher = Callable[[Engine], Ending | None]  # is called after each step, and may end the optimisation


# A caller who sets a timeout has costly calls, and so the search ends if this many fail from the start.
_FAILURES, _FAILURES_PER_VARIABLE, _MOST_FAILURES = 10, 2, 50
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

    def ending_for(self, engine: Engine) -> Ending | None:
        """None to go on. A search that has finished early goes on for its error bars, which this begins."""
        ending = self._first_reached(engine)
        is_early = ending and ending.status in _EARLY_ENDS and engine.evaluations < self.evaluations
        return None if is_early and engine.finish_error_bars() else ending

    def _first_reached(self, engine: Engine) -> Ending | None:
        if self.target is not None and engine.best.has_reached(self.target):
            return Ending(Status.SUCCESS, "the target was reached")
        if engine.best.value == -math.inf:
            return Ending(Status.UNBOUNDED, "the function returned -inf")
        if engine.is_exhausted:
            return ALL_EVALUATED
        if self.seconds_per_call < math.inf and _fails_everywhere(engine):
            return Ending(Status.NO_VALUE, "the search was given up")
        if engine.evaluations >= self.evaluations:
            return Ending(Status.BUDGET, f"the budget of {self.evaluations} evaluations is spent")
        if engine.runs >= self.runs:
            return Ending(Status.NO_RESTART, f"no restart is left ({engine.main.last_stop.reason})")
        if engine.steps >= max(1, self.steps):
            return Ending(Status.STEP_LIMIT, f"the limit of {self.steps} steps is reached")
        return None


def _fails_everywhere(engine: Engine) -> bool:
    enough = _FAILURES + _FAILURES_PER_VARIABLE * engine.problem.space.dimension
    return engine.failures == engine.evaluations >= min(enough, _MOST_FAILURES)


class RecordingError(OSError):
    """An evaluation was made, but couldn't be stored."""


def run_to_limit(
    engine: Engine,
    evaluate: Evaluator,
    limits: Limits,
    watchers: Sequence[Watcher] = (),
    serial_fun: Callable[[Array], Any] | None = None,
) -> OptimizeResult:
    """`serial_fun` is the function itself, if it may be called directly on the fast path of `serial.py`."""
    if watchers or limits.steps < math.inf:  # both need to see every step
        serial_fun = None
    target = -math.inf if limits.target is None else limits.target

    def take_steps() -> Ending:
        ending = limits.ending_for(engine)  # known points may have reached the target already
        while not ending:
            if serial_fun and can_run_serially(engine, limits.evaluations):
                try:
                    run_serially(engine, serial_fun, limits.evaluations, target)
                except BaseException:
                    engine.evaluations += 1  # the call that failed
                    raise
            else:
                _evaluate_step(engine, evaluate, limits.evaluations)
            ending = _ending_after_step(engine, limits, watchers)
        return ending

    return _result_of(take_steps, engine, limits.target)


def run_asynchronously(
    engine: Engine,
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
        ending, submitted, running, errors = limits.ending_for(engine), 0, 0, list[Exception]()
        while running or not (ending or errors):
            if not (ending or errors) and (
                free := int(min(workers - running, limits.evaluations - submitted))
            ):
                for point in engine.ask(free):
                    submitted, running = submitted + 1, running + 1
                    calls.submit(submitted, point)
            evaluation, running = calls.next_result()[1], running - 1
            if isinstance(evaluation, Evaluation):
                engine.tell([evaluation])
                ending = ending or _ending_after_step(engine, limits, watchers)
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

    return _result_of(keep_workers_busy, engine, limits.target)


def _ending_after_step(engine: Engine, limits: Limits, watchers: Sequence[Watcher]) -> Ending | None:
    ending = limits.ending_for(engine)
    for watch in watchers:
        ending = watch(engine) or ending
    return ending


def _result_of(search: Callable[[], Ending], engine: Engine, target: float | None) -> OptimizeResult:
    try:
        return engine.result(search(), target)
    except WorkersBlocked:
        reason = "every worker of the executor is held by a call that has timed out, and we can't end those"
        return engine.result(Ending(Status.BLOCKED, reason), target)
    except BaseException as error:
        _attach_result(error, engine, target)
        raise


def _evaluate_step(engine: Engine, evaluate: Evaluator, budget: float) -> None:
    """Evaluations are told in the order of their points, so the run doesn't depend on the workers."""
    points = engine.ask()[: int(min(budget - engine.evaluations, sys.maxsize))]
    finished: dict[int, Evaluation] = {}
    try:
        evaluate(points, finished.__setitem__)
    except BaseException as error:
        with suppress(ValueError):  # these evaluations may be what was wrong
            engine.tell([finished[row] for row in sorted(finished)])
        if len(finished) < len(points) and not isinstance(error, RecordingError | WorkersBlocked):
            engine.evaluations += 1  # the call that failed
        raise
    engine.tell([finished[row] for row in range(len(points))])


def _attach_result(error: BaseException, engine: Engine, target: float | None) -> None:
    result = engine.result(Ending(Status.ERROR, f"{type(error).__name__} ended the search"), target)
    vars(error)["partial_result"] = result  # also works on exceptions that forbid new attributes
    if result.fun < math.inf:
        point = result.x.tolist() if result.x.size <= 100 else "x"
        note = f"Best so far, also in this exception's partial_result: f({point}) = {result.fun}"
        vars(error).setdefault("__notes__", []).append(note)
