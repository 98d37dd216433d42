"""`minimize`: the engine in a loop, with a budget, a target and a callback."""

import inspect
import math
import numbers
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from .checks import Seed, as_count, as_generator, as_value
from .engine import Engine
from .evaluation import Objective, Reader, Workers, as_objective, evaluator
from .record import EXHAUSTED, Ending, Record, Status
from .registry import DEFAULT_SOLVER
from .restrictions.constraints import Measurement, Simulation
from .settings import Settings

EVALUATIONS_PER_VARIABLE = 10_000


class Limits(NamedTuple):
    """What ends a search. Each count may be infinite."""

    evaluations: float
    steps: float
    runs: float
    target: float | None

    @classmethod
    def checked(cls, size: int, max_evals: Any, target: Any, max_restarts: Any) -> "Limits":
        if target is not None and not (isinstance(target, numbers.Real) and target == target):
            raise ValueError(f"target must be a number, not {target!r}")
        return cls(
            EVALUATIONS_PER_VARIABLE * size if max_evals is None else as_count("max_evals", max_evals, 1),
            math.inf,
            math.inf if max_restarts is None else as_count("max_restarts", max_restarts, 0) + 1,
            None if target is None else float(target),
        )


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike | None = None,
    sigma0: ArrayLike | None = None,
    *,
    method: str = DEFAULT_SOLVER,
    bounds: Any = None,
    max_evals: float | None = None,
    target: float | None = None,
    max_restarts: int | None = None,
    seed: Seed = None,
    args: Any = (),
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
    workers: Workers = 1,
    progress: bool = False,
    constraints: Any = (),
    constraint_tol: float | None = None,
    integrality: ArrayLike | None = None,
) -> OptimizeResult:
    """Minimise `fun(x, *args)` from `x0`, restarting until the budget, the target or `max_restarts`.

    >>> minimize(lambda x: (x[0] - 1) ** 2 + abs(x[1]), [0, 3], target=1e-9, seed=1).success
    True

    Args:
        x0: The start. It may be left out if all bounds are finite, and is then their centre.
        sigma0: The first step size, one number or one per variable. By default a quarter of a finite
            range, else max(1, |x0|/4); or |x0|/4 where the function shows that to be the scale.
        method: One of `solver_names()`.
        bounds: `scipy.optimize.Bounds`, or a (low, high) pair per variable with None for an open side.
        max_evals: The most calls of `fun`; by default 10,000 per variable.
        target: Stop after the step in which a value is at most this.
        max_restarts: 0 ends with the first run.
        seed: An integer or a NumPy Generator.
        callback: Called after each step with `intermediate_result`, if that is its parameter's name, or
            else with the best x. It may raise StopIteration.
        options: The solver's own parameters.
        workers: A number of processes (-1 for all cores) or a function like `map`.
        progress: Show a bar on standard error.
        constraints: As in SciPy: dictionaries, `LinearConstraint` and `NonlinearConstraint`.
        constraint_tol: The violation up to which a point is feasible. By default 1e-8, and less for a
            constraint whose values are all far below 1.
        integrality: True for each variable that must be a whole number.

    Returns:
        x, fun, nfev, nit, success, status, message and maxcv. Without a target, success means that a run
        converged at x, and that a check found a minimum there. An exception that ends the search,
        KeyboardInterrupt included, carries the same as its attribute `partial_result`.
    """
    settings = Settings.checked(method, x0, sigma0, bounds, options, integrality)
    settings, functions = settings.constrained(constraints, constraint_tol)
    limits = Limits.checked(len(settings.x0), max_evals, target, max_restarts)
    return search(as_objective(fun, args), functions, settings, limits, seed, callback, workers, progress)


def search(
    objective: Objective,
    constraint_functions: list[Any],
    settings: Settings,
    limits: Limits,
    seed: Seed = None,
    callback: Callable[..., Any] | None = None,
    workers: Workers = 1,
    progress: bool = False,
) -> OptimizeResult:
    budget, max_steps, max_runs, target = limits
    read: Reader = as_value
    if settings.constraints:
        objective, read = Simulation(settings.constraints, constraint_functions, objective), Measurement._make
    engine = settings.engine(as_generator(seed))
    record = engine.record
    if all(low == high for low, high in settings.bounds):
        max_runs = 1
    good_enough = -math.inf if target is None else target
    notify = None if callback is None else _notifier(callback)

    with evaluator(objective, read, workers) as evaluate, _progress_bar(progress, budget) as show:
        values: list[Any] = []
        counted = 0
        try:
            while True:
                points, counted, values = engine.points, record.evaluations, []
                if counted + len(points) > budget:
                    points = points[: int(budget) - counted]
                evaluate(points.copy(), values)
                engine.advance(values)
                if show:
                    show(record)
                if notify and not notify(engine):
                    ending = Ending(Status.CALLBACK, "the callback raised StopIteration")
                elif record.best_value <= good_enough:
                    ending = Ending(Status.UNBOUNDED, "it returned -inf")
                elif record.is_exhausted:
                    ending = EXHAUSTED
                elif record.evaluations >= budget:
                    ending = Ending(Status.BUDGET, f"the budget of {budget} evaluations is spent")
                elif record.runs >= max_runs:
                    ending = Ending(Status.NO_RESTART, f"no restart is left ({engine.plan.last_stop.reason})")
                elif record.steps >= max_steps:
                    ending = Ending(Status.STEP_LIMIT, f"the limit of {max_steps} steps is reached")
                else:
                    continue
                return engine.result(ending, target)
        except BaseException as error:
            if record.evaluations == counted and len(values) < len(engine.points):
                with suppress(ValueError):  # they may be what was wrong
                    engine.advance(values)
                record.evaluations += 1  # the call that failed
            _attach_result(error, engine, target)
            raise


def _attach_result(error: BaseException, engine: Engine, target: float | None) -> None:
    result = engine.result(Ending(Status.ERROR, f"{type(error).__name__} ended the search"), target)
    vars(error)["partial_result"] = result  # also works on exceptions that forbid new attributes
    if result.fun < math.inf:
        note = f"Best so far, also in this exception's partial_result: f({result.x.tolist()}) = {result.fun}"
        vars(error).setdefault("__notes__", []).append(note)


def _notifier(callback: Callable[..., Any]) -> Callable[[Engine], bool]:
    """Calls back as SciPy does, and returns whether to go on."""
    if not callable(callback):
        raise TypeError(f"callback must be callable, not {callback!r}")
    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # some built-ins have no signature
        wants_result = False

    def notify(engine: Engine) -> bool:
        try:
            if wants_result:
                callback(intermediate_result=engine.result(Ending(Status.RUNNING, "the search goes on")))
            else:
                callback(engine.record.best_point.copy())
        except StopIteration:
            return False
        return True

    return notify


@contextmanager
def _progress_bar(wanted: bool, budget: float) -> Iterator[Callable[[Record], None] | None]:
    if not wanted:
        yield None
        return
    from tqdm import tqdm

    with tqdm(total=budget if budget < math.inf else None, unit="eval") as bar:

        def show(record: Record) -> None:
            bar.set_postfix_str(f"best {record.best_value:.8g}", refresh=False)
            bar.update(record.evaluations - bar.n)

        yield show
