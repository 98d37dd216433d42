"""Evaluates the points of a step: one after another, all in one call, or side by side on workers."""

import math
import os
import pickle
import traceback
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..numerics.arrays import Array
from ..problem.evaluation import Evaluation
from ..problem.functions import Functions
from .parallel import ParallelCalls, WorkersBlocked
from .process_pool import ProcessPool

Workers = int | Executor | Callable[[Callable[[Array], Any], Iterable[Array]], Iterable[Any]]
OnDone = Callable[[int, Evaluation], None]  # takes a point's row and its evaluation
# An evaluator reports each point as its call ends, so that an exception loses no finished call.
Evaluator = Callable[[Array, OnDone], None]


@contextmanager
def parallel_calls(
    functions: Functions, workers: Any, timeout: float, asynchronous: bool, batch_size: int | None
) -> Iterator[ParallelCalls | None]:
    """None if the function is called in this process, or by the caller's `map`."""
    is_executor = hasattr(workers, "submit")
    if callable(workers) and not is_executor:
        if asynchronous or timeout < math.inf:
            raise ValueError(
                "asynchronous and eval_timeout need as workers a number, an executor or a Dask client, "
                "not a map"
            )
        yield None
    elif is_executor:
        size = _size_of(workers) or batch_size if asynchronous or timeout < math.inf else math.inf
        if size is None:
            raise ValueError("the number of this executor's workers is unknown; give it as batch_size")
        executor = workers.get_executor() if hasattr(workers, "get_executor") else workers  # a Dask client
        with _cancelling(ParallelCalls(functions, executor, size, timeout)) as calls:
            yield calls
    elif workers == 1 and timeout == math.inf:
        yield None
    else:
        with closing(ProcessPool(int(workers), functions.at_point, timeout < math.inf)) as pool:
            yield ParallelCalls(functions, pool, pool.size, timeout)


def _size_of(executor: Any) -> int | None:
    """`Executor` has no public size, but those of the standard library and of loky keep this attribute."""
    client = getattr(executor, "_client", executor)  # a Dask client's executor
    return (
        sum(client.nthreads().values())
        if hasattr(client, "nthreads")
        else getattr(executor, "_max_workers", None)
    )


@contextmanager
def _cancelling(calls: ParallelCalls) -> Iterator[ParallelCalls]:
    try:
        yield calls
    finally:
        calls.cancel()


def evaluator(
    functions: Functions, workers: Any, calls: ParallelCalls | None, vectorized: bool, finishes_step: bool
) -> Evaluator:
    """With `finishes_step`, a call's exception is raised only when the step's running calls have ended."""
    if vectorized:
        return partial(_vectorized, functions)
    if calls:
        return partial(_side_by_side, calls, finishes_step)
    return (
        partial(_mapped, workers, functions, finishes_step)
        if callable(workers)
        else partial(_in_turn, functions)
    )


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
            # The later calls of an iterator may not have begun, and those of the built-in `map` never have.
            if isinstance(results, map if finishes_step else Iterator):
                break
    if errors:
        raise errors[0]
    if count < len(points):
        raise ValueError(f"workers returned {count} values for {len(points)} points")


def _side_by_side(calls: ParallelCalls, finishes_step: bool, points: Array, on_done: OnDone) -> None:
    errors: dict[int, Exception] = {}
    for row, point in enumerate(points):
        calls.submit(row, point)
    left = len(points)
    while left:
        (row, evaluation), left = calls.next_result(), left - 1
        if isinstance(evaluation, Evaluation):
            on_done(row, evaluation)
            continue
        errors[row], left = evaluation, calls.drop_waiting()
        if isinstance(evaluation, WorkersBlocked) or not (
            finishes_step or isinstance(evaluation, CancelledError)
        ):
            break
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
