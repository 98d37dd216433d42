"""What `--solver` names, and how it becomes a callable `solve(problem, budget, seed)`."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from pathlib import Path
from types import ModuleType
from typing import Any, Literal, NamedTuple

from ...postprocess.data import Code
from ...postprocess.readers.versions import file_hash, package_version
from ...postprocess.suites import SUITES
from ..errors import UsageError
from . import own_solvers
from .callables import PackedCallable

Solve = Callable[[Any, int, int], object]


class LoadedSolver(NamedTuple):
    solve: Solve
    origin: str | ModuleType | PackedCallable  # a package's name, or the user's code
    warnings: tuple[str, ...] = ()

    def code(self) -> tuple[Code, str | None]:
        """What it is made of, and the folder of those files."""
        origin = self.origin
        if isinstance(origin, str):
            return {origin: package_version(origin)}, None
        if isinstance(origin, PackedCallable):
            return origin.code | own_solvers.imported_files(Path.cwd()), os.getcwd()
        folder, package = own_solvers.code_folder(origin), origin.__name__.partition(".")[0]
        return (own_solvers.imported_files(folder, package), str(folder)) if folder else ({}, None)


@dataclass(frozen=True)
class SolverSpec:
    kind: Literal["builtin", "scipy", "module", "file", "callable"]
    source: str  # a solver's name, a SciPy method, a module or an absolute path
    function: str = ""
    sha256: str = ""  # of a file
    packed: PackedCallable | None = None

    @classmethod
    def of(cls, solver: str | Solve) -> "SolverSpec":
        if isinstance(solver, str):
            return cls.parse(solver)
        if not callable(solver):
            raise UsageError(f"a solver is a name or a callable solve(problem, budget, seed), not {solver!r}")
        packed = PackedCallable.of(solver)
        return cls("callable", "<python>", packed.name, packed=packed)

    @classmethod
    def parse(cls, text: str) -> "SolverSpec":
        source, colon, function = text.rpartition(":")
        if text.endswith(".py") or (colon and not (source and function)):
            raise UsageError(f"--solver {text}: name the function too, as in file.py:solve or module:solve")
        if not colon:
            from ...solvers.registry import find_coco_solver

            try:
                return cls("builtin", find_coco_solver(text).name)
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
        return self.function if self.packed else str(self).replace(":", "-")

    @property
    def runs_user_code(self) -> bool:
        return self.kind not in {"builtin", "scipy"}

    def load(self, options: dict[str, Any], suite: str) -> LoadedSolver:
        """Raises whatever importing raises. User code changes `sys.path`, so load it only in a worker."""
        if self.kind == "builtin":
            from ...solvers import coco_solver
            from ...solvers.registry import find_coco_solver

            self._check_objectives(find_coco_solver(self.source).objectives, suite)
            return LoadedSolver(coco_solver(self.source, options), "coco-acid")
        if self.kind == "scipy":
            from .scipy_solvers import scipy_solver

            self._check_objectives(1, suite)
            return LoadedSolver(scipy_solver(self.source, options, SUITES[suite]), "scipy")
        origin = self.packed or own_solvers.import_solver(self.source, is_file=self.kind == "file")
        solve: Any = (
            self.packed.unpack() if self.packed else reduce(getattr, self.function.split("."), origin)
        )
        warnings = own_solvers.check_signature(solve, options)
        return LoadedSolver(partial(solve, **options), origin, tuple(warnings))

    def _check_objectives(self, objectives: int, suite: str) -> None:
        from ...solvers.registry import wrong_objectives

        if objectives != SUITES[suite].objectives:
            raise ValueError(wrong_objectives(str(self), suite, SUITES[suite].objectives))
