"""What `--solver` names, and how it becomes a callable `solve(problem, budget, seed)`."""

import hashlib
import importlib
import importlib.util
import inspect
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal

from .errors import UsageError

Solve = Callable[[Any, int, int], object]


@dataclass(frozen=True)
class SolverSpec:
    kind: Literal["builtin", "scipy", "module", "file"]
    source: str  # a solver's name, a SciPy method, a module or an absolute path
    function: str = ""
    sha256: str = ""  # of a file

    @classmethod
    def parse(cls, text: str) -> "SolverSpec":
        source, colon, function = text.rpartition(":")
        if text.endswith(".py") or (colon and not (source and function)):
            raise UsageError(f"--solver {text}: name the function too, as in file.py:solve or module:solve")
        if not colon:
            from ..solvers.registry import find_solver

            try:
                return cls("builtin", find_solver(text).name)
            except ValueError as error:
                raise UsageError(str(error)) from None
        if source.lower() == "scipy":
            return cls("scipy", function.lower())
        if not source.endswith(".py") and "/" not in source and os.sep not in source:
            return cls("module", source, function)
        path = Path(source).expanduser().resolve()
        try:
            return cls("file", str(path), function, hashlib.sha256(path.read_bytes()).hexdigest())
        except OSError as error:
            raise UsageError(f"can't read the solver's file {source}: {error.strerror}") from None

    def __str__(self) -> str:
        if self.kind == "scipy":
            return f"scipy:{self.source}"
        return f"{self.source}:{self.function}" if self.function else self.source

    @property
    def default_name(self) -> str:
        if self.kind == "file":
            return f"{Path(self.source).stem}-{self.function}"
        return str(self).replace(":", "-")

    @property
    def runs_user_code(self) -> bool:
        return self.kind in {"module", "file"}

    def load(self, options: dict[str, Any], suite: str) -> Solve:
        """Raises whatever importing raises. User code changes `sys.path`, so load it only in a worker."""
        if self.kind == "builtin":
            from ..solvers import coco_solver

            return coco_solver(self.source, options)
        if self.kind == "scipy":
            from .scipy_solvers import scipy_solver

            return scipy_solver(self.source, options, bounded=suite == "bbob-boxed")
        solve = self._import()
        for attribute in self.function.split("."):
            solve = getattr(solve, attribute)
        try:
            inspect.signature(solve).bind(None, 1, 1, **options)
        except TypeError as error:
            keywords = "".join(f", {key}=..." for key in options)
            raise TypeError(
                f"it must be callable as solve(problem, budget, seed{keywords}): {error}"
            ) from None
        except ValueError:  # compiled code may have no signature
            pass
        return partial(solve, **options)

    def _import(self) -> Any:
        folder = os.getcwd() if self.kind == "module" else os.path.dirname(self.source)
        if folder not in sys.path:
            sys.path.insert(0, folder)
        if self.kind == "module":
            return importlib.import_module(self.source)
        name = f"coco_acid_solver_{self.sha256[:12]}"  # the file's own name may be taken, like random.py
        if name not in sys.modules:
            spec = importlib.util.spec_from_file_location(name, self.source)
            if spec is None or spec.loader is None:
                raise ImportError(f"{self.source} is not a Python file")
            sys.modules[name] = module = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
        return sys.modules[name]
