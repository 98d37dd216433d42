"""Checks that `profile` was given a fit, and the arguments that made it."""

import difflib
import inspect
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ..api.build import build_problem
from ..api.minimizer import minimize
from ..api.settings import Settings
from ..registry import DEFAULT_SOLVER

_KEYWORDS = set(inspect.signature(minimize).parameters) - {"fun"}
_SETTINGS = "integrality", "log_scale", "variables", "loss", "f_scale"


def settings_of(result: OptimizeResult, arguments: Mapping[str, Any]) -> tuple[Settings, list[Any]]:
    """Those of the fit, with its result as the start, and the functions of its nonlinear constraints."""
    for name in sorted(set(arguments) - _KEYWORDS):
        hint = "".join(f"; did you mean {one!r}?" for one in difflib.get_close_matches(name, _KEYWORDS, 1))
        raise TypeError(f"profile() got an unexpected keyword argument {name!r}{hint}")
    if not (isinstance(result, Mapping) and {"x", "fun", "residuals", "jac", "cov", "stderr"} <= set(result)):
        raise TypeError("profile needs the result of a fit, that is of minimize with residuals=True")
    if not (
        np.isfinite(result["fun"]) and np.size(result["residuals"]) and np.isfinite(result["residuals"]).all()
    ):
        raise ValueError(f"the fit has no residuals at its x: {result.get('message')}")
    if "params" in result and list(arguments.get("variables") or ()) != list(result["params"]):
        raise ValueError(
            f"the fit has the variables {list(result['params'])}, so give profile the same variables="
        )
    given = {name: arguments[name] for name in _SETTINGS if name in arguments}
    start = result.get("params", result["x"])
    settings = Settings.checked(
        DEFAULT_SOLVER, start, None, arguments.get("bounds"), None, residuals=True, **given
    )
    settings, functions = settings.with_constraints(
        arguments.get("constraints", ()), arguments.get("constraint_tol")
    )
    if len(result.get("constr", settings.constraints)) != len(settings.constraints):
        raise ValueError(
            f"the fit has {len(result['constr'])} constraint(s), so give profile the same constraints="
        )
    if np.any(result.get("active_mask")) and np.isinf(settings.bounds).all():
        raise ValueError("the fit has a parameter on a bound, so give profile the same bounds=")
    is_unmeasured = np.isnan(result["jac"]).all(axis=0)  # as an integer's column is, and a fixed parameter's
    domain = build_problem(settings).domain
    if not is_unmeasured.all() and (is_unmeasured & domain.continuous & ~domain.matrix.any(axis=0)).any():
        raise ValueError(
            "the fit has integers or fixed parameters, so give profile the same integrality= and bounds="
        )
    return settings, functions


def as_level(level: Any) -> float:
    if not (isinstance(level, numbers.Real) and 0 < float(level) < 1):
        raise ValueError(f"level must lie between 0 and 1, like 0.95, not {level!r}")
    return float(level)


def as_indices(parameters: Any, settings: Settings) -> list[int]:
    size, variables = len(settings.x0), settings.variables
    if parameters is None:
        return list(range(size))
    indices = set()
    for one in parameters if np.iterable(parameters) and not isinstance(parameters, str) else [parameters]:
        if isinstance(one, str) and variables:
            variables.check_names("parameters", [one], ())
            indices.add(variables.names.index(one))
        elif isinstance(one, numbers.Integral) and not isinstance(one, bool) and -size <= int(one) < size:
            indices.add(int(one) % size)
        else:
            raise ValueError(
                f"parameters must hold positions below {size} or names of variables, not {one!r}"
            )
    return sorted(indices)
