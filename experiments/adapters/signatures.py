"""Checks how a user's solver can be called."""

import inspect
import re
import sys
from collections.abc import Callable, Mapping
from typing import Any

_FORM = "solve(problem, budget, seed)"
_BUDGET_NAMES = r"budget|(max|n|num)?_?(f|fun|func)?_?(evals?|evaluations|fev|fes|iters?|iterations|calls)"
_SEED_NAMES = r"(random_)?(seed|state)|rng"
_OTHER_NAMES = (
    r"x_?0?|x_?(init|start)|start|(initial|start)_\w+|guess|n?_?dims?|dimensions?|d|n_?vars?"
    r"|bounds|[lu]b(ounds)?|(lower|upper)(_bounds?)?|sigma0?|step_?size|pop_?size|tol"
)


def check_signature(solve: Callable[..., Any], options: Mapping[str, Any]) -> list[str]:
    """Raise if it can't be called. Return a warning if its parameters seem to mean something else."""
    # From Python 3.14 on, annotations would be evaluated, and may name what isn't imported. 3 is FORWARDREF.
    leniency: dict[str, Any] = {"annotation_format": 3} if sys.version_info >= (3, 14) else {}
    try:
        signature = inspect.signature(solve, **leniency)
    except ValueError:  # a compiled function
        return []
    try:
        names = list(signature.bind(None, 1, 1, **options).arguments)[:3]
    except TypeError as error:
        keywords = "".join(f", {key}=..." for key in options)
        raise TypeError(f"it must be callable as {_FORM[:-1]}{keywords}): {error}") from None
    misplaced = (_BUDGET_NAMES, _SEED_NAMES), (_SEED_NAMES,), (_BUDGET_NAMES,)
    for name, role, others in zip(names, ("problem", "budget", "seed"), misplaced, strict=False):
        if re.fullmatch("|".join([*others, _OTHER_NAMES]), name.lower()):
            return [f"the solver's parameter {name!r} will get the {role}: it is called as {_FORM}"]
    return []
