"""The methods of `scipy.optimize.minimize` as `solve(problem, budget, seed)`."""

import difflib
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

from ...postprocess.suites import SuiteFacts

_WITH_BOUNDS = ("nelder-mead", "powell", "l-bfgs-b", "tnc", "cobyla", "cobyqa", "slsqp", "trust-constr")
_WITH_CONSTRAINTS = ("cobyla", "cobyqa", "slsqp", "trust-constr")
_METHODS = (*_WITH_BOUNDS, "bfgs", "cg")
_NEED_DERIVATIVES = ("newton-cg", "dogleg", "trust-ncg", "trust-exact", "trust-krylov")


def scipy_solver(method: str, options: dict[str, Any], suite: SuiteFacts) -> Callable[[Any, int, int], None]:
    """The first run starts at COCO's initial solution, and later ones in the middle 80% of the domain."""
    if method in _NEED_DERIVATIVES:
        raise ValueError(f"{method} needs derivatives, which COCO doesn't give; use {', '.join(_METHODS)}")
    if method not in _METHODS:
        close = difflib.get_close_matches(method, _METHODS, n=1)
        hint = f"did you mean {close[0]}?" if close else f"use {', '.join(_METHODS)}"
        raise ValueError(f"SciPy has no method {method!r}; {hint}")
    if suite.has_bounds and method not in _WITH_BOUNDS:
        raise ValueError(f"{method} can't keep to the bounds of {suite.name}; use {', '.join(_WITH_BOUNDS)}")
    refusal = f"{method} can't take the constraints of {suite.name}; use {', '.join(_WITH_CONSTRAINTS)}"
    if suite.has_constraints and method not in _WITH_CONSTRAINTS:
        raise ValueError(refusal)
    bounded = suite.has_bounds or (suite.has_integers and method in _WITH_BOUNDS)
    minimize: Any = optimize.minimize
    own = {key: value for key, value in options.items() if key != "tol"}
    settings = {"method": method, "tol": options.get("tol")}
    with warnings.catch_warnings():  # a rehearsal, because SciPy only warns of a misspelt option
        warnings.simplefilter("ignore")
        warnings.filterwarnings("error", "Unknown solver options")
        minimize(lambda x: x @ x, np.ones(2), options=dict(own), **settings)

    def solve(problem: Any, budget: int, seed: int) -> None:
        lower, upper = problem.lower_bounds, problem.upper_bounds
        start = problem.initial_solution
        if problem.evaluations:
            start = (lower + upper) / 2 + np.random.default_rng(seed).uniform(-0.4, 0.4, start.size) * (
                upper - lower
            )
        constraints = [optimize.NonlinearConstraint(problem.constraint, -np.inf, 0)] * bool(
            problem.number_of_constraints
        )
        if (
            constraints and method not in _WITH_CONSTRAINTS
        ):  # in a user's suite, only some problems may have any
            raise ValueError(refusal)
        bounds = optimize.Bounds(lower, upper, keep_feasible=method == "trust-constr") if bounded else None
        # Some methods step outside their bounds on the way.
        objective = (lambda x: problem(np.clip(x, lower, upper))) if bounded else problem
        with warnings.catch_warnings(action="ignore"):
            minimize(objective, start, bounds=bounds, constraints=constraints, options=dict(own), **settings)

    return solve
