"""Calls the user's function on a step's points: in turn, all at once, or in other processes."""

import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, as_completed
from contextlib import contextmanager
from functools import partial
from typing import Any

from .checks import as_count
from .jit import Array

Objective = Callable[[Array], Any]
Workers = int | Executor | Callable[[Objective, Iterable[Array]], Iterable[Any]]
Reader = Callable[[Any], Any]  # checks what the objective returned
Stream = Callable[[Array], Iterator[tuple[int, Any]]]  # yields each point's row and value as its call ends
# Fills the list as it goes, so that the values before an exception are kept. None marks a gap.
Evaluator = Callable[[Array, list[Any]], None]

_worker_objective: Objective


def call_with(fun: Callable[..., Any], args: tuple[Any, ...], x: Array) -> Any:
    return fun(x, *args)


def as_objective(fun: Callable[..., Any], args: Any) -> Objective:
    if not callable(fun):
        raise TypeError(f"fun must be callable, not {fun!r}")
    args = args if isinstance(args, tuple) else (args,)  # as SciPy does
    return partial(call_with, fun, args) if args else fun


def _install(objective: Objective) -> None:
    global _worker_objective
    _worker_objective = objective


def _call_installed(x: Array) -> Any:
    return _worker_objective(x)


def _call_anew(objective: Objective, x: Array, token: str) -> Any:
    """The token keeps Dask from answering a repeated call with the first one's value."""
    return objective(x)


def _serial(objective: Objective, read: Reader, points: Array) -> Iterator[tuple[int, Any]]:
    return ((row, read(objective(point))) for row, point in enumerate(points))


def _mapped(map_points: Callable[..., Any], read: Reader, points: Array) -> Iterator[tuple[int, Any]]:
    count = 0
    for count, value in enumerate(map_points(list(points)), 1):
        if count > len(points):
            raise ValueError(f"workers returned more than {len(points)} values for {len(points)} points")
        yield count - 1, read(value)
    if count < len(points):
        raise ValueError(f"workers returned {count} values for {len(points)} points")


def _submitted(
    executor: Executor, objective: Objective, read: Reader, is_patient: bool, points: Array
) -> Iterator[tuple[int, Any]]:
    rows, failures = {}, {}
    try:
        for row, point in enumerate(points):
            rows[executor.submit(_call_anew, objective, point, uuid.uuid4().hex)] = row
        for future in as_completed(rows):
            try:
                value = read(future.result())
            except Exception as error:
                if not is_patient:
                    raise
                failures[rows[future]] = error
            else:
                yield rows[future], value
    finally:
        for future in rows:
            future.cancel()
    if failures:
        raise failures[min(failures)]


@contextmanager
def streaming(objective: Objective, read: Reader, workers: Any, is_patient: bool) -> Iterator[Stream]:
    """If `is_patient`, the other calls of a step may end before one's exception is raised."""
    if hasattr(workers, "get_executor"):  # a Dask client
        workers = workers.get_executor()
    if hasattr(workers, "submit"):
        yield partial(_submitted, workers, objective, read, is_patient)
    elif callable(workers):
        yield partial(_mapped, partial(workers, objective), read)
    elif workers == 1:
        yield partial(_serial, objective, read)
    else:
        # Imported late to keep start-up short. Unlike multiprocessing, loky can send lambdas and closures.
        from joblib.externals.loky import ProcessPoolExecutor, cpu_count

        count = cpu_count() if workers == -1 else as_count("workers (or -1 for all cores)", workers, 1)
        pool = ProcessPoolExecutor(count, initializer=_install, initargs=(objective,))
        try:
            yield partial(_submitted, pool, _call_installed, read, is_patient)
        finally:
            pool.shutdown(kill_workers=True)


def collecting(stream: Stream) -> Evaluator:
    def evaluate(points: Array, values: list[Any]) -> None:
        values += [None] * len(points)
        for row, value in stream(points):
            values[row] = value

    return evaluate


def in_turn(objective: Objective, read: Reader) -> Evaluator:
    """The same as collecting a serial stream, at half the cost."""

    def evaluate(points: Array, values: list[Any]) -> None:
        row, count = 0, len(points)
        while row < count:  # for a few points, faster than iterating over an array or a range
            value = objective(points[row])
            values.append(float(value) if isinstance(value, float) else read(value))
            row += 1

    return evaluate
