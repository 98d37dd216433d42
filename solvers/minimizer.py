"""`minimize`: the engine in a loop, with a budget, a target and a callback."""

import inspect
import math
import numbers
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from .checks import Seed, as_count
from .engine import Engine
from .evaluation import Workers, evaluator
from .optimizer import build_engine
from .registry import DEFAULT_SOLVER

EVALUATIONS_PER_VARIABLE = 10_000


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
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
) -> OptimizeResult:
    """Minimise `fun(x, *args)` from `x0`, restarting until the budget, the target or `max_restarts`.

    >>> minimize(lambda x: (x[0] - 1) ** 2 + abs(x[1]), [0, 3], target=1e-9, seed=1).success
    True

    Args:
        sigma0: The first step size, one number or one per variable. By default a quarter of a finite
            range, else max(1, |x0|/4).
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

    Returns:
        x, fun, nfev, nit, success and message. An exception that ends the search, KeyboardInterrupt
        included, carries the same as its attribute `partial_result`.
    """
    engine = build_engine(method, x0, sigma0, bounds, seed, options)
    default_budget = EVALUATIONS_PER_VARIABLE * engine.space.x0.size
    budget = default_budget if max_evals is None else as_count("max_evals", max_evals, 1)
    max_runs = math.inf if max_restarts is None else as_count("max_restarts", max_restarts, 0) + 1
    if engine.space.dimension == 0:
        max_runs = 1
    if target is not None and not (isinstance(target, numbers.Real) and target == target):
        raise ValueError(f"target must be a number, not {target!r}")
    good_enough = -math.inf if target is None else float(target)
    notify = None if callback is None else _notifier(callback)

    with evaluator(fun, args, workers) as evaluate, _progress_bar(progress, budget) as show:
        values: list[float] = []
        counted = 0
        try:
            while True:
                points, counted, values = engine.points, engine.evaluations, []
                if counted + len(points) > budget:
                    points = points[: budget - counted]
                evaluate(points.copy(), values)
                engine.advance(values)
                if show:
                    show(engine)
                if notify and not notify(engine):
                    stopped = engine.result("the callback raised StopIteration")
                    stopped["success"] = target is not None and engine.best_value <= target
                    return stopped
                if engine.best_value <= good_enough:
                    return engine.result("it returned -inf", target)
                if engine.evaluations >= budget:
                    return engine.result(f"the budget of {budget} evaluations is spent", target)
                if engine.finished_runs >= max_runs:
                    return engine.result(f"no restart is left ({engine.last_stop.reason})", target)
        except BaseException as error:
            if engine.evaluations == counted and len(values) < len(engine.points):
                engine.advance(values)
                engine.evaluations += 1  # the call that failed
            _attach_result(error, engine, target)
            raise


def _attach_result(error: BaseException, engine: Engine, target: float | None) -> None:
    result = engine.result(f"{type(error).__name__} ended the search", target)
    result["success"] = False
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
                callback(intermediate_result=engine.result("the search goes on"))
            else:
                callback(engine.best_point.copy())
        except StopIteration:
            return False
        return True

    return notify


@contextmanager
def _progress_bar(wanted: bool, budget: int) -> Iterator[Callable[[Engine], None] | None]:
    if not wanted:
        yield None
        return
    from tqdm import tqdm

    with tqdm(total=budget, unit="eval") as bar:

        def show(engine: Engine) -> None:
            bar.set_postfix_str(f"best {engine.best_value:.8g}", refresh=False)
            bar.update(engine.evaluations - bar.n)

        yield show
