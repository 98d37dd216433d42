"""What `--solver` names, and how it becomes a callable `solve(problem, budget, seed)`."""

from collections.abc import Callable
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

from ...postprocess.data import Code, UsageError, Version
from ...postprocess.readers.versions import OWN_PACKAGE, own_version
from ...postprocess.suites import SuiteFacts
from .callables import PackedCallable
from .signatures import check_signature
from .source import Source

Solve = Callable[[Any, int, int], object]


class LoadedSolver(NamedTuple):
    solve: Callable[..., object]
    code: Callable[[], Code]  # what it is made of, which grows if it imports more as it runs
    warnings: tuple[str, ...] = ()
    needs_guard: bool = True  # a built-in solver keeps to its budget and to one thread by itself


class SolverSpec(Source):
    @classmethod
    def of(cls, solver: str | Solve) -> "SolverSpec":
        if isinstance(solver, str):
            return cls.parse(solver)
        if not callable(solver):
            raise UsageError(f"a solver is a name or a callable solve(problem, budget, seed), not {solver!r}")
        return cls.of_packed(PackedCallable.of(solver, "solver"))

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
        return cls.of_attribute(source, function, "solver")

    @property
    def default_name(self) -> str:
        if self.kind == "file":
            return f"{Path(self.source).stem}-{self.attribute}"
        return self.attribute if self.packed else str(self).replace(":", "-")

    def load(self, options: dict[str, Any], suite: SuiteFacts) -> LoadedSolver:
        """Raises whatever importing raises. User code changes `sys.path`, so load it only in a worker."""
        if self.kind == "builtin":
            from ...solvers import coco_solver
            from ...solvers.registry import find_coco_solver

            self._check_objectives(find_coco_solver(self.source).objectives, suite)
            built_in = coco_solver(self.source, options)
            return LoadedSolver(built_in, lambda: {OWN_PACKAGE: own_version()}, needs_guard=False)
        if self.kind == "scipy":
            from .scipy_solvers import scipy_solver

            self._check_objectives(1, suite)
            method = scipy_solver(self.source, options, suite)
            return LoadedSolver(method, lambda: {"scipy": Version(metadata.version("scipy"))})
        solve, code = self.load_user_code()
        return LoadedSolver(partial(solve, **options), code, tuple(check_signature(solve, options)))

    def _check_objectives(self, objectives: int, suite: SuiteFacts) -> None:
        if objectives != suite.objectives:
            from ...solvers.registry import wrong_objectives  # late, since SciPy's methods need none of ours

            raise ValueError(wrong_objectives(str(self), suite.name, suite.objectives))
