"""The loop of `minimize`: evaluate and advance, until a limit is reached."""

import inspect
import math
import numbers
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from scipy.optimize import OptimizeResult

from .checks import as_count
from .evaluation import Evaluator
from .logs.file import WriteError
from .record import EXHAUSTED, Ending, Record, Status
from .stepper import Stepper

EVALUATIONS_PER_VARIABLE = 10_000

Watcher = Callable[[Stepper], Ending | None]  # is called after each step, and may end the search


class Limits(NamedTuple):
    """What ends a search. Each count may be infinite."""

    evaluations: float
    steps: float
    runs: float
    target: float | None
    seconds: float

    @classmethod
    def checked(cls, size: int, max_evals: Any, target: Any, max_restarts: Any, max_time: Any) -> "Limits":
        if target is not None and not (isinstance(target, numbers.Real) and target == target):
            raise ValueError(f"target must be a number, not {target!r}")
        is_number = isinstance(max_time, numbers.Real) and not isinstance(max_time, bool)
        if max_time is not None and not (is_number and max_time >= 0):
            raise ValueError(f"max_time must be a number of seconds, at least 0, not {max_time!r}")
        return cls(
            EVALUATIONS_PER_VARIABLE * size if max_evals is None else as_count("max_evals", max_evals, 1),
            math.inf,
            math.inf if max_restarts is None else as_count("max_restarts", max_restarts, 0) + 1,
            None if target is None else float(target),
            math.inf if max_time is None else float(max_time),
        )


_BOTTOM = Ending(Status.UNBOUNDED, "it returned -inf")  # or the target was reached, which the record tells


def run(engine: Stepper, evaluate: Evaluator, limits: Limits, watchers: list[Watcher]) -> OptimizeResult:
    budget, max_steps, max_runs, target, _ = limits
    record, good_enough = engine.record, -math.inf if target is None else target
    values: list[Any] = []
    counted = 0
    ending = _BOTTOM if record.has_reached(good_enough) else None  # by a known point
    try:
        while not ending:
            points, counted, values = engine.points, record.evaluations, []
            if counted + len(points) > budget:
                points = points[: int(budget) - counted]
            evaluate(points.copy(), values)
            engine.advance(values)
            if record.best_value <= good_enough and record.has_reached(good_enough):
                ending = _BOTTOM
            elif record.is_exhausted:
                ending = EXHAUSTED
            elif record.evaluations >= budget:
                ending = Ending(Status.BUDGET, f"the budget of {budget} evaluations is spent")
            elif record.runs >= max_runs:
                ending = Ending(Status.NO_RESTART, f"no restart is left ({record.last_stop.reason})")
            elif record.steps >= max_steps:
                ending = Ending(Status.STEP_LIMIT, f"the limit of {max_steps} steps is reached")
            if watchers:
                for watch in watchers:
                    ending = watch(engine) or ending
        return engine.result(ending, target)
    except BaseException as error:
        if record.evaluations == counted:
            done = [row for row, value in enumerate(values) if value is not None]
            with suppress(ValueError):  # they may be what was wrong
                engine.note(engine.points[done], [values[row] for row in done])
            if len(done) < len(engine.points) and not isinstance(error, WriteError):
                record.evaluations += 1  # the call that failed
        _attach_result(error, engine, target)
        raise


def _attach_result(error: BaseException, engine: Stepper, target: float | None) -> None:
    result = engine.result(Ending(Status.ERROR, f"{type(error).__name__} ended the search"), target)
    vars(error)["partial_result"] = result  # also works on exceptions that forbid new attributes
    if result.fun < math.inf:
        point = result.x.tolist() if result.x.size <= 100 else "x"
        note = f"Best so far, also in this exception's partial_result: f({point}) = {result.fun}"
        vars(error).setdefault("__notes__", []).append(note)


def calling_back(callback: Callable[..., Any]) -> Watcher:
    """As SciPy does."""
    if not callable(callback):
        raise TypeError(f"callback must be callable, not {callback!r}")
    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # some built-ins have no signature
        wants_result = False

    def notify(engine: Stepper) -> Ending | None:
        try:
            if wants_result:
                callback(intermediate_result=engine.result(Ending(Status.RUNNING, "the search goes on")))
            else:
                callback(engine.record.best_point.copy())
        except StopIteration:
            return Ending(Status.CALLBACK, "the callback raised StopIteration")
        return None

    return notify


def timing(seconds: float, is_replaying: Callable[[], bool]) -> Watcher:
    """A replay always runs to its end, or the result would miss what the log holds."""
    deadline = time.monotonic() + seconds
    ending = Ending(Status.TIME_LIMIT, f"the time limit of {seconds:g} s is reached")
    return lambda engine: ending if time.monotonic() >= deadline and not is_replaying() else None


@contextmanager
def progress_bar(budget: float) -> Iterator[Watcher]:
    from tqdm import tqdm

    with tqdm(total=budget if budget < math.inf else None, unit="eval") as bar:

        def show(engine: Stepper) -> None:
            record: Record = engine.record
            bar.set_postfix_str(f"best {record.best_value:.8g}", refresh=False)
            bar.update(record.evaluations - bar.n)

        yield show
