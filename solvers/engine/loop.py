"""The loop of `minimize`: ask, evaluate and tell, until a limit is reached."""

import math
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from scipy.optimize import OptimizeResult

from ..numerics.arrays import Array
from ..problem.evaluation import Evaluation
from .engine import Engine
from .result import ALL_EVALUATED, Ending, Status
from .serial import can_run_serially, run_serially
from .workers import Evaluator

Watcher = Callable[[Engine], Ending | None]  # is called after each step, and may end the optimisation


class Limits(NamedTuple):
    """What ends an optimisation. Each number may be infinite."""

    evaluations: float
    steps: float = math.inf
    runs: float = math.inf
    target: float | None = None
    seconds: float = math.inf

    def reached_by(self, engine: Engine) -> Ending | None:
        if self.target is not None and engine.best.has_reached(self.target):
            return Ending(Status.SUCCESS, "the target was reached")
        if engine.best.value == -math.inf:
            return Ending(Status.UNBOUNDED, "the function returned -inf")
        if engine.is_exhausted:
            return ALL_EVALUATED
        if engine.evaluations >= self.evaluations:
            return Ending(Status.BUDGET, f"the budget of {self.evaluations} evaluations is spent")
        if engine.runs >= self.runs:
            return Ending(Status.NO_RESTART, f"no restart is left ({engine.main.last_stop.reason})")
        if engine.steps >= max(1, self.steps):
            return Ending(Status.STEP_LIMIT, f"the limit of {self.steps} steps is reached")
        return None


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
    ending = limits.reached_by(engine)  # known points may have reached the target already
    try:
        while not ending:
            if serial_fun and can_run_serially(engine, limits.evaluations):
                try:
                    run_serially(engine, serial_fun, limits.evaluations, target)
                except BaseException:
                    engine.evaluations += 1  # the call that failed
                    raise
            else:
                _evaluate_step(engine, evaluate, limits.evaluations)
            ending = limits.reached_by(engine)
            for watch in watchers:
                ending = watch(engine) or ending
        return engine.result(ending, limits.target)
    except BaseException as error:
        _attach_result(error, engine, limits.target)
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
        if len(finished) < len(points) and not isinstance(error, RecordingError):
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
