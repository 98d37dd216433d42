"""What `--solver` names, and how it becomes a callable `solve(problem, budget, seed)`."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from pathlib import Path
from types import ModuleType
from typing import Any, Literal, NamedTuple

from ...postprocess.data import Code
from ...postprocess.suites import SUITES
from ..errors import UsageError
from . import own_solvers
from .versions import file_hash, package_version

Solve = Callable[[Any, int, int], object]


class LoadedSolver(NamedTuple):
    solve: Solve
    origin: str | ModuleType  # a package's name, or the user's module
    warnings: tuple[str, ...] = ()

    def code(self) -> tuple[Code, str | None]:
        """What it is made of, and the folder of those files."""
        if isinstance(self.origin, str):
            return {self.origin: package_version(self.origin)}, None
        folder = own_solvers.code_folder(self.origin)
        return (own_solvers.imported_files(self.origin, folder), str(folder)) if folder else ({}, None)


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
            from ...solvers.registry import find_solver

            try:
                return cls("builtin", find_solver(text).name)
            except ValueError as error:
                raise UsageError(str(error)) from None
        if source.lower() == "scipy":
            return cls("scipy", function.lower())
        if not source.endswith(".py") and "/" not in source and os.sep not in source:
            return cls("module", source, function)
        path = Path(os.path.expanduser(source)).resolve()
        try:
            return cls("file", str(path), function, file_hash(path))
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

    def load(self, options: dict[str, Any], suite: str) -> LoadedSolver:
        """Raises whatever importing raises. User code changes `sys.path`, so load it only in a worker."""
        if self.kind == "builtin":
            from ...solvers import coco_solver

            return LoadedSolver(coco_solver(self.source, options), "coco-acid")
        if self.kind == "scipy":
            from .scipy_solvers import scipy_solver

            return LoadedSolver(scipy_solver(self.source, options, SUITES[suite]), "scipy")
        module = own_solvers.import_solver(self.source, is_file=self.kind == "file")
        solve: Any = reduce(getattr, self.function.split("."), module)
        warnings = own_solvers.check_signature(solve, options)
        return LoadedSolver(partial(solve, **options), module, tuple(warnings))
