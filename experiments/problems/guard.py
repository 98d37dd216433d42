"""The problem as a solver gets it: one that enforces the budget and the final target."""

import copy
import math
import os
import threading
from collections.abc import Callable
from contextlib import chdir, nullcontext
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from ..errors import ProblemError
from .records import Records

_ARRAYS = "lower_bounds", "upper_bounds", "largest_fvalues_of_interest"
_MOST_REFUSALS = 100_000
_ONE_PROCESS = "the problem can only be evaluated in the solver's own process, because COCO logs nowhere else"


class TrialOver(BaseException):
    """Ends a solver. It is no `Exception`, so that `except Exception` lets it through."""


class TrialOverInThread(Exception):
    """Thread pools pass only an `Exception` on to the thread that waits for them."""


class GuardedProblem:
    """`evaluator` is the problem itself, or a wrapper that adds outliers to its values."""

    def __init__(self, problem: Any, evaluator: Any, budget: int, log_folder: Path | None) -> None:
        self._problem, self._evaluator = problem, evaluator
        self._budget = budget
        self._log_folder = log_folder
        self._process, self._thread = os.getpid(), threading.get_ident()
        self._lock = threading.Lock()  # COCO's C code must see one call at a time
        self._has_logged = False
        self.calls = 0  # of f. Unlike COCO's own count, this includes non-finite points
        self.refusals = 0
        self.failure: ProblemError | None = None
        self.records = Records()
        self.evaluations_constraints = 0
        self.final_target_hit = False
        self.was_count_read = False  # whether the solver has read `evaluations` since it was last started

    @property
    def evaluations(self) -> int:
        self.was_count_read = True
        return self.calls

    @property
    def budget_left(self) -> int:
        return 0 if self.final_target_hit else self._budget - self.calls - self.evaluations_constraints

    def begin_attempt(self) -> None:
        """Undo what the solver may have done to the problem's arrays, which cocoex hands out uncopied."""
        for name in _ARRAYS:
            vars(self).pop(name, None)
        self.was_count_read = False
        self.signal_restart()

    def __call__(self, x: Any) -> Any:
        with self._lock:
            if self.budget_left <= 0 or os.getpid() != self._process:
                self._refuse()
            value = self._evaluate(self._evaluator, x)
            self.calls += 1
            self.final_target_hit = bool(self._problem.final_target_hit)
            return value

    def constraint(self, x: Any) -> Any:
        with self._lock:
            if self.budget_left <= 0 or os.getpid() != self._process:
                self._refuse()
            if not self._problem.number_of_constraints:
                return self._problem.constraint(x)
            values = self._evaluate(self._evaluator.constraint, x)
            self.evaluations_constraints += 1
            return values

    def record(self, /, **quantities: float) -> None:
        """Keep some of the solver's own numbers with the trial, such as its step size."""
        with self._lock:
            if self._budget:
                self.records.add(self.calls + self.evaluations_constraints, quantities)

    def recommend(self, x: Any) -> None:
        """One before the first evaluation is dropped, since COCO's files begin with that."""
        with self._lock:
            if self._has_logged and self._budget:
                self._problem.recommend(x)

    @property
    def observers(self) -> list["_Observer"]:
        return [_Observer(self)]

    def signal_restart(self) -> None:
        with self._lock:
            if self._has_logged and self._budget:
                self._problem.observers[0].signal_restart(self._problem)

    def _evaluate(self, function: Callable[[Any], Any], x: Any) -> Any:
        try:
            if self._has_logged:
                return function(x)
            # COCO's observer opens its files at first, by a relative path.
            with chdir(self._log_folder) if self._log_folder else nullcontext():
                value = function(x)
        except ProblemError as error:
            self.failure, self._budget = error, 0
            self._refuse()
        except (ValueError, TypeError):
            self._check_shape(x)
            raise
        self._has_logged = self._problem.evaluations > 0
        return value

    def _check_shape(self, x: Any) -> None:
        shape, dimension = np.shape(x), self._problem.dimension
        if shape != (dimension,):
            advice = "pass x.ravel()" if math.prod(shape) == dimension else "pass one point at a time"
            what = {(dimension, 1): "a column vector", (1, dimension): "a row vector"}.get(shape, "an array")
            raise ValueError(
                f"the problem takes a point of shape ({dimension},), but got {what} of shape {shape}"
                + f"; {advice}" * (len(shape) > 1)
            ) from None

    def _refuse(self) -> NoReturn:
        if os.getpid() != self._process:
            raise RuntimeError(_ONE_PROCESS)
        self.refusals += 1
        if self.refusals > _MOST_REFUSALS:
            os.write(2, b"The solver keeps catching the end of its trial; use `except Exception:`.\n")
            os._exit(1)
        raise TrialOver if threading.get_ident() == self._thread else TrialOverInThread

    def close(self) -> None:
        """Keeps the solver's last threads away from a problem that is about to be freed."""
        with self._lock:
            self._budget = 0

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        value = getattr(self._problem, name)
        return vars(self).setdefault(name, copy.copy(value)) if name in _ARRAYS else value

    def __deepcopy__(self, memo: object) -> "GuardedProblem":
        return self

    def __reduce__(self) -> NoReturn:
        raise TypeError(_ONE_PROCESS)

    def free(self) -> None:
        """The driver frees the problem."""


class _Observer:
    """cocoex's own would refuse a guarded problem."""

    def __init__(self, guard: GuardedProblem) -> None:
        self._guard = guard

    def signal_restart(self, problem: object) -> None:
        self._guard.signal_restart()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._guard._problem.observers[0], name)
