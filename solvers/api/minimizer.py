"""`minimize`: its arguments, and what they mean."""

import os
from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ..calls.evaluators import Workers
from ..problem.functions import Functions
from ..problem.variables import Kind
from ..registry import DEFAULT_SOLVER
from .arguments import Seed, as_limits
from .call import Call
from .settings import Settings


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike | Mapping[str, Any] | None = None,
    sigma0: ArrayLike | Mapping[str, float] | None = None,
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
    noisy: bool = False,
    batch_size: int | None = None,
    vectorized: bool = False,
    max_time: float | None = None,
    log: str | os.PathLike[str] | None = None,
    known: Any = None,
    log_scale: ArrayLike | None = None,
    asynchronous: bool = False,
    eval_timeout: float | None = None,
    residuals: bool = False,
    variables: Mapping[str, Kind] | None = None,
    loss: str = "linear",
    f_scale: float = 1.0,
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
        workers: A number of processes (-1 for all cores), a `concurrent.futures` executor, a Dask client or
            a function like `map`. Set `batch_size` or `asynchronous` too, or most will be idle.
        progress: Show a bar on standard error.
        constraints: As in SciPy: dictionaries, `LinearConstraint` and `NonlinearConstraint`.
        constraint_tol: The violation up to which a point is feasible. By default 1e-8, and less for a
            constraint whose values are all far below 1.
        integrality: True for each variable that must be a whole number.
        noisy: Return the best estimate of the minimiser and a mean of repeated calls there, not the luckiest
            draw.
        batch_size: How many points are evaluated together. Make it the number of workers.
        vectorized: `fun` and the constraints get a step's points as one array, a point per row.
        max_time: Stop after the step in which this many seconds have passed.
        log: A CSV file that gets each evaluation as it ends. The same call resumes from it.
        known: Earlier evaluations, which cost no budget: `(points, values)` or the path of a log. With
            nonlinear constraints, a third entry has their values at each point.
        log_scale: True, or true for each variable that is searched by its logarithm. Its bounds must be
            positive, and its `sigma0` is in decades.
        asynchronous: Give each worker its next point as soon as it is free. The run then depends on timing.
        eval_timeout: A call that takes more seconds than this counts as failed. Unless `workers` is an
            executor, `fun` then runs in another process, which can be ended.
        residuals: `fun` returns an array or a list of arrays, whose sum of squares is minimised. The result
            then also has residuals, jac, cov and stderr.
        variables: A `Real`, an `Integer` or a `Choice` for each name, in place of `bounds`, `integrality` and
            `log_scale`. `fun`, the nonlinear constraints and the callback then get a dictionary. `x0`,
            `sigma0` and known points may be dictionaries, and the result has one as `params`.
        loss: With residuals, "soft_l1", "huber", "cauchy" or "arctan" discounts bad data points, as in
            SciPy's `least_squares`.
        f_scale: The size of a residual from which the loss discounts it.

    Returns:
        x, fun, nfev, nit, success, status, message, maxcv, constr and active_mask. Without a target, success
        means that a run converged at x, and that a check found a minimum there. An exception that ends the
        search, KeyboardInterrupt included, carries the same as its attribute `partial_result`.
    """
    settings = Settings.checked(
        method,
        x0,
        sigma0,
        bounds,
        options,
        integrality,
        batch_size,
        noisy,
        log_scale,
        residuals,
        variables,
        loss,
        f_scale,
    )
    settings, constraint_functions = settings.with_constraints(constraints, constraint_tol)
    limits = as_limits(len(settings.x0), max_evals, target, max_restarts, max_time, eval_timeout)
    call = Call(seed, callback, workers, progress, vectorized, log, known, asynchronous)
    functions = Functions(
        fun, args, settings.constraints, constraint_functions, settings.loss, settings.variables
    )
    return call.run(functions, settings, limits)
