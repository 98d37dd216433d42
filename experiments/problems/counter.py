"""Counts a trial's calls, and ends the solver once the budget is spent or the final target is hit."""

import math
import os
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, chdir, contextmanager, nullcontext
from pathlib import Path
from typing import Any, NoReturn

import cocoex
import numpy as np

from ..errors import ProblemError

ONE_PROCESS = "the problem can only be evaluated in the solver's own process, because COCO logs nowhere else"
_MOST_REFUSALS = 100_000


class TrialOver(BaseException):
    """Ends a solver. It is no `Exception`, so that `except Exception` lets it through."""


class TrialOverInThread(Exception):
    """Thread pools pass only an `Exception` on to the thread that waits for them."""


class CallCounter:
    """`evaluator` is the problem itself, or a wrapper that adds outliers to its values.

    This is apart from `GuardedProblem`, since a class with `__getattr__` is slow to read its own attributes.
    """

    def __init__(self, problem: Any, evaluator: Any, budget: int, log_folder: Path | None) -> None:
        self.problem, self._evaluator, self._log_folder = problem, evaluator, log_folder
        self._process, self._thread = os.getpid(), threading.get_ident()
        self.lock = threading.Lock()  # COCO's C code must see one call at a time
        self.budget_left = budget
        self.calls = 0  # of f. Unlike COCO's own count, this includes non-finite points
        self.constraint_calls = self.refusals = 0
        self.failure: ProblemError | None = None
        self.final_target_hit = self._has_logged = False
        self.is_open = True
        _counters.add(self)

    @property
    def is_logging(self) -> bool:
        return self._has_logged and self.is_open

    def evaluate(self, x: Any) -> Any:
        with self.lock:
            if self.budget_left <= 0:
                self._refuse()
            try:
                value = self._evaluator(x) if self._has_logged else self._call_first(self._evaluator, x)
            except (ProblemError, ValueError, TypeError) as error:
                self._explain(error, x)
                raise
            self.calls += 1
            self.budget_left -= 1
            if self.problem.final_target_hit:
                self.final_target_hit, self.budget_left = True, 0
            return value

    def constraint(self, x: Any) -> Any:
        with self.lock:
            if self.budget_left <= 0:
                self._refuse()
            if not self.problem.number_of_constraints:
                return self.problem.constraint(x)
            function = self._evaluator.constraint
            try:
                values = function(x) if self._has_logged else self._call_first(function, x)
            except (ProblemError, ValueError, TypeError) as error:
                self._explain(error, x)
                raise
            self.constraint_calls += 1
            self.budget_left -= 1
            return values

    @property
    def can_be_bypassed(self) -> bool:
        """Any other evaluator is Python code, beside which the counter costs little."""
        return isinstance(self._evaluator, cocoex.interface.Problem)

    @contextmanager
    def bypassed(self) -> Iterator[Any]:
        """The problem itself, whose calls are counted afterwards. The solver must keep to `budget_left`."""
        problem, before = self.problem, self.calls + self.constraint_calls
        with self._in_log_folder():
            yield problem
        self.calls, self.constraint_calls = problem.evaluations, problem.evaluations_constraints
        self._has_logged, self.final_target_hit = self.calls > 0, bool(problem.final_target_hit)
        spent = self.calls + self.constraint_calls - before
        self.budget_left = 0 if self.final_target_hit else self.budget_left - spent

    def close(self) -> None:
        """Keeps the solver's last threads away from a problem that is about to be freed."""
        with self.lock:
            self.budget_left, self.is_open = 0, False

    def _call_first(self, function: Callable[[Any], Any], x: Any) -> Any:
        with self._in_log_folder():
            value = function(x)
        self._has_logged = self.problem.evaluations > 0
        return value

    def _in_log_folder(self) -> AbstractContextManager[None]:
        """COCO's observer opens its files at the first evaluation, by a relative path."""
        return chdir(self._log_folder) if self._log_folder else nullcontext()

    def _explain(self, error: Exception, x: Any) -> None:
        """Ends the trial if the problem is at fault, and raises a clearer error for a point's wrong shape."""
        if isinstance(error, ProblemError):
            self.failure, self.budget_left, self.is_open = error, 0, False
            self._refuse()
        shape, dimension = np.shape(x), self.problem.dimension
        if shape != (dimension,):
            advice = "pass x.ravel()" if math.prod(shape) == dimension else "pass one point at a time"
            what = {(dimension, 1): "a column vector", (1, dimension): "a row vector"}.get(shape, "an array")
            raise ValueError(
                f"the problem takes a point of shape ({dimension},), but got {what} of shape {shape}"
                + f"; {advice}" * (len(shape) > 1)
            ) from None

    def _refuse(self) -> NoReturn:
        if os.getpid() != self._process:
            raise RuntimeError(ONE_PROCESS)
        self.refusals += 1
        if self.refusals > _MOST_REFUSALS:
            os.write(2, b"The solver keeps catching the end of its trial; use `except Exception:`.\n")
            os._exit(1)
        raise TrialOver if threading.get_ident() == self._thread else TrialOverInThread


_counters: "weakref.WeakSet[CallCounter]" = weakref.WeakSet()


def _close_in_child() -> None:
    """A forked process inherits the counters. Closing them there spares each call a check of the process."""
    for counter in _counters:
        counter.lock = threading.Lock()  # a thread of the parent may have held the old one
        counter.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_in_child)
