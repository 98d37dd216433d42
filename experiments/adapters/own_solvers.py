"""Imports a user's solver in a worker process, and checks how it can be called."""

import importlib
import importlib.util
import inspect
import os
import re
import sys
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

HOME_VARIABLE = "COCO_ACID_WORKER_HOME"  # a folder that lasts as long as the worker
IMPORTING_VARIABLE = "COCO_ACID_IMPORTING"  # set while a solver's module runs

_FORM = "solve(problem, budget, seed)"
_BUDGET_NAMES = r"budget|(max|n|num)?_?(f|fun|func)?_?(evals?|evaluations|fev|fes|iters?|iterations|calls)"
_SEED_NAMES = r"(random_)?(seed|state)|rng"
_OTHER_NAMES = (
    r"x_?0?|x_?(init|start)|start|(initial|start)_\w+|guess|n?_?dims?|dimensions?|d|n_?vars?"
    r"|bounds|[lu]b(ounds)?|(lower|upper)(_bounds?)?|sigma0?|step_?size|pop_?size|tol"
)


class UnguardedScript(BaseException):
    """No `Exception`, so that the script can't swallow it by accident."""


def refuse_while_importing() -> None:
    if path := os.environ.get(IMPORTING_VARIABLE):
        raise UnguardedScript(
            f"importing {path} starts another run, and each worker would do so again; "
            'put that call under `if __name__ == "__main__":`'
        )


def import_solver(source: str, is_file: bool) -> ModuleType:
    """Under its own name, so that spawned processes and Numba's cache can import it too."""
    folder = os.path.dirname(source) if is_file else os.getcwd()
    name = _importable_name(Path(source)) if is_file else source
    if folder not in sys.path:
        sys.path.insert(0, folder)
    os.environ[IMPORTING_VARIABLE] = source
    try:
        return importlib.import_module(name)
    finally:
        del os.environ[IMPORTING_VARIABLE]


@cache
def _importable_name(path: Path) -> str:
    """A name like random.py or v1.2.py can't be imported, so such a file gets a proxy."""
    is_taken = path.stem in sys.modules or path.stem in sys.stdlib_module_names
    is_hidden = (path.with_suffix("") / "__init__.py").exists()
    if path.suffix == ".py" and "." not in path.stem and not (is_taken or is_hidden):
        return path.stem
    home = Path(os.environ[HOME_VARIABLE], str(os.getpid()))
    home.mkdir()
    run_file = "exec(compile(__import__('pathlib').Path(__file__).read_bytes(), __file__, 'exec'))"
    (home / "coco_acid_solver.py").write_text(f"__file__ = {str(path)!r}\n{run_file}\n", encoding="utf-8")
    sys.path.append(str(home))
    os.environ["NUMBA_CACHE_DIR"] = str(home)  # or the user's own cache would name the proxy
    return "coco_acid_solver"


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
