"""Evaluates the points of a step: one after another, all in one call, or side by side on workers."""

import os
import pickle
import queue
import traceback
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..numerics.arrays import Array
from ..problem.evaluation import Evaluation
from ..problem.functions import Functions
from .process_pool import call_pool_function, process_pool

Workers = int | Executor | Callable[[Callable[[Array], Any], Iterable[Array]], Iterable[Any]]
OnDone = Callable[[int, Evaluation], None]  # takes a point's row and its evaluation
# An evaluator reports each point as its call ends, so that an exception loses no finished call.
Evaluator = Callable[[Array, OnDone], None]


@contextmanager
def evaluator(
    functions: Functions, workers: Any, vectorized: bool, finishes_step: bool
) -> Iterator[Evaluator]:
    """With `finishes_step`, a call's exception is raised only when the step's other calls have ended."""
    if hasattr(workers, "get_executor"):  # a Dask client
        workers = workers.get_executor()
    if vectorized:
        yield partial(_vectorized, functions)
    elif hasattr(workers, "submit"):
        yield partial(_on_executor, workers, functions.at_point, functions, finishes_step)
    elif callable(workers):
        yield partial(_mapped, workers, functions, finishes_step)
    elif workers == 1:
        yield partial(_in_turn, functions)
    else:
        with process_pool(int(workers), functions.at_point) as pool:
            yield partial(_on_executor, pool, call_pool_function, functions, finishes_step)


def _in_turn(functions: Functions, points: Array, on_done: OnDone) -> None:
    function = functions.at_point
    for row, point in enumerate(points):
        on_done(row, functions.read(point, function(point.copy())))  # the function may change its argument


def _vectorized(functions: Functions, points: Array, on_done: OnDone) -> None:
    for row, evaluation in enumerate(functions.vectorized(points)):
        on_done(row, evaluation)


def _mapped(
    map_function: Callable[..., Any],
    functions: Functions,
    finishes_step: bool,
    points: Array,
    on_done: OnDone,
) -> None:
    results = map_function(partial(_call_catching, functions.at_point, os.getpid()), list(points.copy()))
    count, errors = 0, []
    for count, returned in enumerate(results, 1):
        if count > len(points):
            raise ValueError(f"workers returned more than {len(points)} values for {len(points)} points")
        evaluation = _read(functions, points[count - 1], returned)
        if isinstance(evaluation, Evaluation):
            on_done(count - 1, evaluation)
        else:
            errors.append(evaluation)
            if not finishes_step and isinstance(results, Iterator):  # whose later calls may not have begun
                break
    if errors:
        raise errors[0]
    if count < len(points):
        raise ValueError(f"workers returned {count} values for {len(points)} points")


def _on_executor(
    executor: Executor,
    function: Callable[[Array], Any],
    functions: Functions,
    finishes_step: bool,
    points: Array,
    on_done: OnDone,
) -> None:
    rows: dict[Future[Any], int] = {}
    errors: dict[int, Exception] = {}
    # `as_completed` would wait for ever for a future that the executor's `shutdown` has cancelled.
    ended: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
    try:
        for row, point in enumerate(points.copy()):
            try:
                future = executor.submit(_call_uncached, function, point, uuid.uuid4().hex)
            except Exception as error:  # the executor is shut down or broken, but earlier calls may still end
                errors[row] = error
                break
            rows[future] = row
            future.add_done_callback(ended.put)
        for _ in rows:
            row = rows[future := ended.get()]
            evaluation = _read(functions, points[row], _outcome_of(future))
            if isinstance(evaluation, Evaluation):
                on_done(row, evaluation)
            else:
                errors[row] = evaluation
                if not (finishes_step or future.cancelled()):
                    break
    finally:
        for future in rows:
            future.cancel()
    if errors:
        raise errors[min(errors)]


@dataclass
class _Raised:
    """Stands for the value of a call that has raised an exception."""

    error: Exception


def _read(functions: Functions, point: Array, returned: Any) -> Evaluation | Exception:
    if isinstance(returned, _Raised):
        return returned.error
    try:
        return functions.read(point, returned)
    except Exception as error:
        return error


def _outcome_of(future: Future[Any]) -> Any:
    if future.cancelled():
        return _Raised(CancelledError("the executor has cancelled a call of the function"))
    try:
        return future.result()
    except Exception as error:
        return _Raised(error)


def _call_catching(function: Callable[[Array], Any], caller_pid: int, x: Array) -> Any:
    """A `map` that saw the exception would drop the other values, or take StopIteration for its end."""
    try:
        return function(x)
    except Exception as error:
        if os.getpid() == caller_pid:
            return _Raised(error)
        note = f"In the worker process:\n{traceback.format_exc()}"  # a pickle doesn't keep the traceback
        try:
            sendable = pickle.loads(pickle.dumps(error))
        except Exception:
            sendable = RuntimeError(repr(error))
        vars(sendable).setdefault("__notes__", []).append(note)
        return _Raised(sendable)


def _call_uncached(function: Callable[[Array], Any], x: Array, token: str) -> Any:
    """The unique token keeps Dask from answering a repeated call with the first one's value."""
    return function(x)
