"""A solver as a custom `method` of `scipy.optimize.minimize`."""

import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult, OptimizeWarning

from ..problem.functions import Functions
from ..registry import DEFAULT_SOLVER, find_solver
from ..searches.options import option_names
from .arguments import as_bounds, as_count, as_limits, as_start
from .call import Call
from .settings import Settings


def scipy_method(method: str = DEFAULT_SOLVER) -> Callable[..., OptimizeResult]:
    """The solver of that name, for SciPy's `method=`.

    SciPy's `options` take `maxfev`, `maxiter`, `disp`, the keywords of our `minimize` and the solver's own
    options. With `tol`, the search ends with the first run whose values have settled within it.
    """
    return partial(_minimize_for_scipy, find_solver(method).name)


def _minimize_for_scipy(
    method: str,
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    tol: float | None = None,
    maxfev: float | None = None,
    maxiter: float | None = None,
    disp: bool = False,
    **options: Any,
) -> OptimizeResult:
    if any(derivative is not None for derivative in (jac, hess, hessp)):
        warnings.warn(f"{method} doesn't use derivatives (jac, hess, hessp)", RuntimeWarning, stacklevel=3)
    max_evals, target = options.pop("max_evals", maxfev), options.pop("target", None)
    max_time, eval_timeout = options.pop("max_time", None), options.pop("eval_timeout", None)
    has_no_budget = isinstance(max_evals, float | np.floating) and max_evals == math.inf
    has_step_limit = maxiter is not None and maxiter != math.inf
    would_never_end = has_no_budget and not has_step_limit and target is None and max_time is None
    max_restarts = options.pop("max_restarts", 0 if tol is not None or would_never_end else None)
    sigma0 = options.pop("sigma0", None)
    constraint_tol = options.pop("constraint_tol", None)
    for_call: dict[str, Any] = {"progress": bool(disp)} | _taken(
        options, "seed", "workers", "progress", "vectorized", "log", "known", "asynchronous"
    )
    for_settings = _taken(
        options, "integrality", "batch_size", "noisy", "log_scale", "residuals", "loss", "f_scale"
    )
    if unknown := sorted(set(options) - set(option_names(find_solver(method).defaults))):
        warnings.warn(f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning, stacklevel=3)
    options = {name: value for name, value in options.items() if name not in unknown}
    if tol is not None:
        options.setdefault("tol_fun", tol)

    start = as_start(x0)
    bounds = _as_slsqp_reads(bounds, start.size)
    settings = Settings.checked(
        method, start.clip(*as_bounds(bounds, start.size)), sigma0, bounds, options, **for_settings
    )
    settings, constraint_functions = settings.with_constraints(constraints, constraint_tol)
    limits = as_limits(
        start.size, None if has_no_budget else max_evals, target, max_restarts, max_time, eval_timeout
    )
    if has_no_budget:
        limits = limits._replace(evaluations=math.inf)
    if has_step_limit:
        limits = limits._replace(steps=as_count("maxiter", maxiter, 0))
    functions = Functions(fun, args, settings.constraints, constraint_functions, settings.loss)
    return Call(callback=callback, **for_call).run(functions, settings, limits)


def _as_slsqp_reads(bounds: Any, size: int) -> Any:
    """Pairs may come from an iterator and hold arrays of one number. A single pair is for all variables."""
    if not np.iterable(bounds):
        return bounds
    pairs = [[np.squeeze(limit)[()] for limit in pair] if np.iterable(pair) else pair for pair in bounds]
    return (pairs * size if len(pairs) == 1 else pairs) or None


def _taken(options: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: options.pop(name) for name in names if name in options}
