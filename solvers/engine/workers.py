"""Evaluates the points of a step: one after another, all in one call, or side by side on workers."""

import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, as_completed
from contextlib import contextmanager
from functools import partial
from typing import Any

from ..numerics.arrays import Array
from ..problem.evaluation import Evaluation
from ..problem.functions import Functions

Workers = int | Executor | Callable[[Callable[[Array], Any], Iterable[Array]], Iterable[Any]]
OnDone = Callable[[int, Evaluation], None]  # takes a point's row and its evaluation
# An evaluator reports each point as its call ends, so that an exception loses no finished call.
Evaluator = Callable[[Array, OnDone], None]

_worker_function: Callable[[Array], Any]  # set in each of our own worker processes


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
        yield partial(_mapped, workers, functions)
    elif workers == 1:
        yield partial(_in_turn, functions)
    else:
        # Imported late to keep start-up short. Unlike multiprocessing, loky can send lambdas and closures.
        from joblib.externals.loky import ProcessPoolExecutor, cpu_count

        count = cpu_count() if workers == -1 else int(workers)
        pool = ProcessPoolExecutor(count, initializer=_set_worker_function, initargs=(functions.at_point,))
        try:
            yield partial(_on_executor, pool, _call_worker_function, functions, finishes_step)
        finally:
            pool.shutdown(kill_workers=True)


def _in_turn(functions: Functions, points: Array, on_done: OnDone) -> None:
    function = functions.at_point
    for row, point in enumerate(points):
        on_done(row, functions.read(point, function(point.copy())))  # the function may change its argument


def _vectorized(functions: Functions, points: Array, on_done: OnDone) -> None:
    for row, evaluation in enumerate(functions.vectorized(points)):
        on_done(row, evaluation)


def _mapped(map_function: Callable[..., Any], functions: Functions, points: Array, on_done: OnDone) -> None:
    count = 0
    for count, returned in enumerate(map_function(functions.at_point, list(points.copy())), 1):
        if count > len(points):
            raise ValueError(f"workers returned more than {len(points)} values for {len(points)} points")
        on_done(count - 1, functions.read(points[count - 1], returned))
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
    rows, failures = {}, {}
    try:
        for row, point in enumerate(points.copy()):
            rows[executor.submit(_call_uncached, function, point, uuid.uuid4().hex)] = row
        for future in as_completed(rows):
            row = rows[future]
            try:
                evaluation = functions.read(points[row], future.result())
            except Exception as error:
                if not finishes_step:
                    raise
                failures[row] = error
            else:
                on_done(row, evaluation)
    finally:
        for future in rows:
            future.cancel()
    if failures:
        raise failures[min(failures)]


def _call_uncached(function: Callable[[Array], Any], x: Array, token: str) -> Any:
    """The unique token keeps Dask from answering a repeated call with the first one's value."""
    return function(x)


def _set_worker_function(function: Callable[[Array], Any]) -> None:
    """The function is sent once to each process, because it may hold a lot of data."""
    global _worker_function
    _worker_function = function


def _call_worker_function(x: Array) -> Any:
    return _worker_function(x)
