"""What a search has found so far, and what that amounts to."""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from scipy.optimize import OptimizeResult

from .jit import Array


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
    CALLBACK = 99


class Ending(NamedTuple):
    """Why there is no more."""

    status: Status
    words: str


class Standing(NamedTuple):
    """What is known of the best point."""

    has_converged: bool
    words: str


NOT_CONVERGED = Standing(False, "No run has converged at the best point")
UNBOUNDED = Standing(False, "The function seems to be unbounded below")


@dataclass
class Record:
    best_point: Array
    best_value: float = math.inf
    evaluations: int = 0
    steps: int = 0
    runs: int = 0  # that have ended
    nan_count: int = 0
    first_value: float = math.inf  # the first below infinity

    def improve(self, point: Array, value: float) -> None:
        self.best_point, self.best_value = point.copy(), value
        if self.first_value == math.inf:
            self.first_value = value

    def result(self, standing: Standing, ending: Ending, target: float | None) -> OptimizeResult:
        value, status = self.best_value, ending.status
        if value == math.inf:
            status, message = Status.NO_VALUE, f"No finite function value was seen, and {ending.words}."
            value = math.nan if 0 < self.nan_count == self.evaluations else value
        elif target is not None and value <= target:
            status, message = Status.SUCCESS, "The target was reached."
        elif target is not None:
            message = f"The target was missed: {ending.words}."
        elif value == -math.inf or standing == UNBOUNDED:
            status, message = Status.UNBOUNDED, f"{UNBOUNDED.words}, and {ending.words}."
        else:
            message = f"{standing.words}, and {ending.words}."
            if standing.has_converged and status is not Status.CALLBACK:
                status = Status.SUCCESS
        if ending.status is Status.ERROR:
            status = Status.ERROR
        result = OptimizeResult()
        result.update(x=self.best_point.copy(), fun=value, nfev=self.evaluations, nit=self.steps)
        result.update(success=status is Status.SUCCESS, status=int(status), message=message)
        return result
