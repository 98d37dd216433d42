"""The result of a search: its best point, why the search ended, and whether that is a success."""

import math
from enum import IntEnum
from typing import NamedTuple

from scipy.optimize import OptimizeResult

from .incumbent import Incumbent
from .optimality.check_result import CheckResult, Optimality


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
    """Why the search ended. `reason` is a clause of the result's message."""

    status: Status
    reason: str


ALL_EVALUATED = Ending(Status.NO_RESTART, "every point has been evaluated")


def make_result(
    best: Incumbent, check: CheckResult, ending: Ending, target: float | None, nfev: int, nit: int
) -> OptimizeResult:
    status, message = _status_and_message(best, check, ending, target)
    if ending.status is Status.ERROR:
        status = Status.ERROR
    value = best.value if best.value < math.inf or best.fallback_value is None else best.fallback_value
    result = OptimizeResult()
    result.update(x=best.point.copy(), fun=value, nfev=nfev, nit=nit)
    result.update(success=status is Status.SUCCESS, status=int(status), message=message, maxcv=best.maxcv)
    return result


def _status_and_message(
    best: Incumbent, check: CheckResult, ending: Ending, target: float | None
) -> tuple[Status, str]:
    """This decides `success`: by the target if there is one, and otherwise by the optimality check."""
    if not best.is_feasible:
        found = f"No feasible point was found (x violates least, by {best.maxcv:.3g})"
        return Status.INFEASIBLE, f"{found}, and {ending.reason}."
    if best.value == math.inf:
        return Status.NO_VALUE, f"No finite function value was seen, and {ending.reason}."
    if target is not None:
        if best.has_reached(target):
            return Status.SUCCESS, "The target was reached."
        if best.value <= target:
            return ending.status, f"The noise leaves it open whether the target was reached: {ending.reason}."
        return ending.status, f"The target was missed: {ending.reason}."
    if best.value == -math.inf or check.optimality is Optimality.UNBOUNDED:
        return Status.UNBOUNDED, f"{Optimality.UNBOUNDED.value}, and {ending.reason}."
    is_success = check.is_minimum and ending.status is not Status.CALLBACK
    message = f"{check.optimality.value}{check.remark}, and {ending.reason}."
    return Status.SUCCESS if is_success else ending.status, message
