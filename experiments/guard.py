"""The problem as a solver gets it: one that enforces the budget and the final target."""

import os
from contextlib import chdir
from pathlib import Path
from typing import Any, NoReturn

_MOST_REFUSALS = 100_000
_ONE_PROCESS = "the problem can only be evaluated in the solver's own process, because COCO logs nowhere else"


class TrialOver(BaseException):
    """Ends a solver. It is no `Exception`, so that `except Exception` lets it through."""


class GuardedProblem:
    def __init__(self, problem: Any, budget: int, log_folder: Path) -> None:
        self._problem = problem
        self._budget = budget
        self._log_folder = log_folder
        self._process = os.getpid()
        self._refusals = 0
        self._has_logged = False
        self.evaluations = 0  # unlike COCO's own count, this includes non-finite points
        self.final_target_hit = False

    def __call__(self, x: Any) -> Any:
        if self.final_target_hit or self.evaluations >= self._budget or os.getpid() != self._process:
            self._refuse()
        if self._has_logged:
            value = self._problem(x)
        else:
            with chdir(self._log_folder):  # the observer opens its files now, by a relative path
                value = self._problem(x)
            self._has_logged = self._problem.evaluations > 0
        self.evaluations += 1
        self.final_target_hit = bool(self._problem.final_target_hit)
        return value

    def _refuse(self) -> NoReturn:
        if os.getpid() != self._process:
            raise RuntimeError(_ONE_PROCESS)
        self._refusals += 1
        if self._refusals > _MOST_REFUSALS:
            os.write(2, b"The solver keeps catching the end of its trial; use `except Exception:`.\n")
            os._exit(1)
        raise TrialOver

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._problem, name)

    def __deepcopy__(self, memo: object) -> "GuardedProblem":
        return self

    def __reduce__(self) -> NoReturn:
        raise TypeError(_ONE_PROCESS)

    def free(self) -> None:
        """The driver frees the problem."""
