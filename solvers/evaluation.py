"""Calls the user's function on a batch of points, here or in other processes."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from .checks import as_count
from .jit import Array

Objective = Callable[[Array], Any]
Workers = int | Callable[[Objective, Iterable[Array]], Iterable[Any]]
# Appends as it goes, so that the values before an exception are kept.
Evaluator = Callable[[Array, list[Any]], None]
Reader = Callable[[Any], Any]  # checks what the objective returned

_worker_objective: Objective


def call_with(fun: Callable[..., Any], args: tuple[Any, ...], x: Array) -> Any:
    return fun(x, *args)


def _install(objective: Objective) -> None:
    global _worker_objective
    _worker_objective = objective


def _call_installed(x: Array) -> Any:
    return _worker_objective(x)


def _serial(objective: Objective, read: Reader) -> Evaluator:
    def evaluate(points: Array, values: list[Any]) -> None:
        for i in range(len(points)):  # indexing is faster than iterating over an array
            value = objective(points[i])
            values.append(float(value) if isinstance(value, float) else read(value))

    return evaluate


def _mapped(map_points: Callable[[list[Array]], Iterable[Any]], read: Reader) -> Evaluator:
    def evaluate(points: Array, values: list[Any]) -> None:
        for value in map_points(list(points)):
            if len(values) == len(points):
                raise ValueError(f"workers returned more than {len(points)} values for {len(points)} points")
            values.append(read(value))
        if len(values) < len(points):
            raise ValueError(f"workers returned {len(values)} values for {len(points)} points")

    return evaluate


def as_objective(fun: Callable[..., Any], args: Any) -> Objective:
    if not callable(fun):
        raise TypeError(f"fun must be callable, not {fun!r}")
    args = args if isinstance(args, tuple) else (args,)  # as SciPy does
    return partial(call_with, fun, args) if args else fun


@contextmanager
def evaluator(objective: Objective, read: Reader, workers: Workers) -> Iterator[Evaluator]:
    if callable(workers):
        yield _mapped(partial(workers, objective), read)
    elif workers == 1:
        yield _serial(objective, read)
    else:
        # Imported late to keep start-up short. Unlike multiprocessing, loky can send lambdas and closures.
        from joblib.externals.loky import ProcessPoolExecutor, cpu_count

        count = cpu_count() if workers == -1 else as_count("workers (or -1 for all cores)", workers, 1)
        pool = ProcessPoolExecutor(count, initializer=_install, initargs=(objective,))
        try:
            yield _mapped(partial(pool.map, _call_installed), read)
        finally:
            pool.shutdown(kill_workers=True)
