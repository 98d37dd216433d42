"""What a search has found so far, and what that amounts to."""

import math
import sys
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from scipy.optimize import OptimizeResult

from .jit import Array
from .searches.base import Stop


class Status(IntEnum):
    """A result's `status`. 0, 1, 2 and 99 mean what they do in SciPy's Nelder-Mead."""

    SUCCESS = 0
    BUDGET = 1
    STEP_LIMIT = 2
    NO_RESTART = 3
    NO_VALUE = 4
    UNBOUNDED = 5
    RUNNING = 6
    ERROR = 7
    INFEASIBLE = 8
    TIME_LIMIT = 9
    CALLBACK = 99


class Ending(NamedTuple):
    """Why there is no more."""

    status: Status
    words: str


class Standing(NamedTuple):
    """What is known of the best point."""

    has_converged: bool
    words: str
    value: float = math.nan  # it holds for the point with this value,
    tolerance: float = math.inf  # and for others that are lower by at most this

    def at(self, value: float) -> "Standing":
        return NOT_CONVERGED if self.value - value > self.tolerance else self


NOT_CONVERGED = Standing(False, "No run has converged at the best point")
UNBOUNDED = Standing(False, "The function seems to be unbounded below")
EXHAUSTED = Ending(Status.NO_RESTART, "every point has been evaluated")


@dataclass
class Record:
    best_point: Array
    best_value: float = math.inf
    evaluations: int = 0
    steps: int = 0
    runs: int = 0  # that have ended
    nan_count: int = 0
    first_value: float = math.inf  # the first below infinity
    # Under constraints, `best_value` is a feasible point's. Until there is one, `best_point` violates least.
    maxcv: float = 0.0
    runner_up: float | None = None  # the value at that point
    is_feasible: bool = True
    skipped: int = 0  # points at which f wasn't called
    is_exhausted: bool = False  # every point that there is has been evaluated
    last_stop: Stop = Stop.RUNNING  # of the last run that has ended
    margin: float = 0.0  # by which the true value may exceed `best_value`, if that is a mean

    @property
    def descent(self) -> float:
        return min(self.first_value - self.best_value, sys.float_info.max)

    def has_reached(self, target: float) -> bool:
        return self.best_value == -math.inf or self.best_value + self.margin <= target

    def improve(self, point: Array, value: float) -> None:
        self.best_point, self.best_value, self.is_feasible = point.copy(), value, True
        if self.first_value == math.inf:
            self.first_value = value

    def result(self, standing: Standing, ending: Ending, target: float | None) -> OptimizeResult:
        value, status = self.best_value, ending.status
        if self.is_exhausted:
            standing = Standing(True, "The best point is the best of all")
        if not self.is_feasible:
            value, status = math.nan if self.runner_up is None else self.runner_up, Status.INFEASIBLE
            message = (
                f"No feasible point was found (x violates least, by {self.maxcv:.3g}), and {ending.words}."
            )
        elif value == math.inf:
            status, message = Status.NO_VALUE, f"No finite function value was seen, and {ending.words}."
            value = math.nan if 0 < self.nan_count == self.evaluations else value
        elif target is not None and self.has_reached(target):
            status, message = Status.SUCCESS, "The target was reached."
        elif target is not None and value <= target:
            message = f"The noise leaves it open whether the target was reached: {ending.words}."
        elif target is not None:
            message = f"The target was missed: {ending.words}."
        elif value == -math.inf or standing.words == UNBOUNDED.words:
            status, message = Status.UNBOUNDED, f"{UNBOUNDED.words}, and {ending.words}."
        else:
            message = f"{standing.words}, and {ending.words}."
            if standing.has_converged and status is not Status.CALLBACK:
                status = Status.SUCCESS
        if ending.status is Status.ERROR:
            status = Status.ERROR
        result = OptimizeResult()
        result.update(
            x=self.best_point.copy(), fun=value, nfev=self.evaluations - self.skipped, nit=self.steps
        )
        result.update(success=status is Status.SUCCESS, status=int(status), message=message, maxcv=self.maxcv)
        return result
