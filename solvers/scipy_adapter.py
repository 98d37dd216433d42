"""A solver as a custom `method` of `scipy.optimize.minimize`."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from .minimizer import minimize
from .registry import DEFAULT_SOLVER, find_solver

_ARGUMENTS = ("sigma0", "target", "max_restarts", "seed", "workers", "progress", "max_evals")


def scipy_method(method: str = DEFAULT_SOLVER) -> Callable[..., OptimizeResult]:
    """The solver of that name, for SciPy's `method=`.

    SciPy's `options` take `maxfev`, `disp`, the keywords of our `minimize` and the solver's own options.
    With `tol`, the search ends with the first run whose values have settled within it.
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
    disp: bool = False,
    **options: Any,
) -> OptimizeResult:
    if constraints is not None and not (isinstance(constraints, list | tuple) and len(constraints) == 0):
        raise ValueError(f"{method} can't handle constraints, only bounds; add a penalty to the function")
    if any(derivative is not None for derivative in (jac, hess, hessp)):
        warnings.warn(f"{method} doesn't use derivatives (jac, hess, hessp)", RuntimeWarning, stacklevel=3)
    arguments = {"max_evals": maxfev, "progress": disp}
    arguments |= {name: options.pop(name) for name in _ARGUMENTS if name in options}
    if tol is not None:
        options.setdefault("tol_fun", tol)
        arguments.setdefault("max_restarts", 0)
    keywords: dict[str, Any] = arguments
    return minimize(
        fun, x0, method=method, bounds=bounds, args=args, callback=callback, options=options, **keywords
    )
