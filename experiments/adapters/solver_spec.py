"""What `--solver` names, and how it becomes a callable `solve(problem, budget, seed)`."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from importlib import metadata
from pathlib import Path
from typing import Any, Literal, NamedTuple

from ...postprocess.data import Code, Version
from ...postprocess.readers.versions import OWN_PACKAGE, file_hash, own_version
from ...postprocess.suites import SUITES
from ..errors import UsageError
from . import own_solvers
from .callables import PackedCallable
from .imports import start_recording

Solve = Callable[[Any, int, int], object]


class LoadedSolver(NamedTuple):
    solve: Solve
    code: Callable[[], Code]  # what it is made of, which grows if it imports more as it runs
    warnings: tuple[str, ...] = ()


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
    def functions(self) -> Code:
        """The code that has no file."""
        return self.packed.code if self.packed else {}

    @property
    def runs_user_code(self) -> bool:
        return self.kind not in {"builtin", "scipy"}

    def load(self, options: dict[str, Any], suite: str) -> LoadedSolver:
        """Raises whatever importing raises. User code changes `sys.path`, so load it only in a worker."""
        if self.kind == "builtin":
            from ...solvers import coco_solver
            from ...solvers.registry import find_coco_solver

            self._check_objectives(find_coco_solver(self.source).objectives, suite)
            return LoadedSolver(coco_solver(self.source, options), lambda: {OWN_PACKAGE: own_version()})
        if self.kind == "scipy":
            from .scipy_solvers import scipy_solver

            self._check_objectives(1, suite)
            method = scipy_solver(self.source, options, SUITES[suite])
            return LoadedSolver(method, lambda: {"scipy": Version(metadata.version("scipy"))})
        return self._load_user_code(options)

    def _load_user_code(self, options: dict[str, Any]) -> LoadedSolver:
        imports = start_recording(self.source if self.kind == "module" else "")
        if self.packed:
            solve = self.packed.unpack()
        else:
            module = own_solvers.import_solver(self.source, is_file=self.kind == "file")
            solve = reduce(getattr, self.function.split("."), module)
        warnings = own_solvers.check_signature(solve, options)
        return LoadedSolver(partial(solve, **options), lambda: self.functions | imports.code, tuple(warnings))

    def _check_objectives(self, objectives: int, suite: str) -> None:
        from ...solvers.registry import wrong_objectives

        if objectives != SUITES[suite].objectives:
            raise ValueError(wrong_objectives(str(self), suite, SUITES[suite].objectives))
