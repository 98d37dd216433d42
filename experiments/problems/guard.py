"""The problem as a solver gets it: with COCO's interface, and with every call counted."""

import copy
from typing import Any, NoReturn

from .counter import ONE_PROCESS, CallCounter
from .records import RecordedSeries

_ARRAYS = "lower_bounds", "upper_bounds", "largest_fvalues_of_interest"


class GuardedProblem:
    """Its calls go through the counter. Any other attribute is that of the counter's problem."""

    def __init__(self, counter: CallCounter) -> None:
        self._counter, self._problem = counter, counter.problem
        self.records = RecordedSeries()
        self.was_count_read = False  # whether the solver has read `evaluations` since it was last started

    def __call__(self, x: Any) -> Any:
        return self._counter.evaluate(x)

    def constraint(self, x: Any) -> Any:
        return self._counter.constraint(x)

    @property
    def evaluations(self) -> int:
        self.was_count_read = True
        return self._counter.calls

    @property
    def evaluations_constraints(self) -> int:
        return self._counter.constraint_calls

    @property
    def final_target_hit(self) -> bool:
        return self._counter.final_target_hit

    def begin_attempt(self) -> None:
        """Undo what the solver may have done to the problem's arrays, which cocoex hands out uncopied."""
        for name in _ARRAYS:
            vars(self).pop(name, None)
        self.was_count_read = False
        self.signal_restart()

    def record(self, /, **quantities: float) -> None:
        """Keep some of the solver's own numbers with the trial, such as its step size."""
        counter = self._counter
        with counter.lock:
            if counter.is_open:
                self.records.add(counter.calls + counter.constraint_calls, quantities)

    def recommend(self, x: Any) -> None:
        """One before the first evaluation is dropped, since COCO's files begin with that."""
        with self._counter.lock:
            if self._counter.is_logging:
                self._problem.recommend(x)

    @property
    def observers(self) -> list["_Observer"]:
        return [_Observer(self)]

    def signal_restart(self) -> None:
        with self._counter.lock:
            if self._counter.is_logging:
                self._problem.observers[0].signal_restart(self._problem)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        value = getattr(self._problem, name)
        return vars(self).setdefault(name, copy.copy(value)) if name in _ARRAYS else value

    def __deepcopy__(self, memo: object) -> "GuardedProblem":
        return self

    def __reduce__(self) -> NoReturn:
        raise TypeError(ONE_PROCESS)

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
