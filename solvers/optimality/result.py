"""The result of an optimisation: its best point, why it ended, and whether that is a success."""

import math
from enum import IntEnum
from typing import NamedTuple

from scipy.optimize import OptimizeResult

from ..problem.evaluation import Sample
from ..problem.problem import Problem
from .check_result import CheckResult, Optimality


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
    BLOCKED = 10
    CALLBACK = 99


class Ending(NamedTuple):
    """Why the optimisation ended. `reason` becomes a sentence of the result's message."""

    status: Status
    reason: str


_HOW_TO_GO_ON = {
    Status.BUDGET: "Raise max_evals",
    Status.STEP_LIMIT: "Raise maxiter",
    Status.NO_RESTART: "Raise max_restarts",
    Status.TIME_LIMIT: "Raise max_time",
    Status.BLOCKED: "Give workers as a number of processes, whose calls we can end",
    Status.RUNNING: "Evaluate more points",
}
_Assessment = tuple[Status, str, str]  # with the finding and the advice
ALL_EVALUATED = Ending(Status.NO_RESTART, "every point has been evaluated")


def make_result(
    best: Sample,
    upper_limit: float,
    check: CheckResult,
    ending: Ending,
    target: float | None,
    problem: Problem,
) -> OptimizeResult:
    """`upper_limit` is the most that the true value may be. Under noise, it is above that of `best`."""
    assessment = _missing_data(problem) or _infeasibility(best, ending, problem)
    assessment = assessment or _assess(best, upper_limit, check, ending, target)
    status, message = _status_and_message(assessment, ending, target)
    if ending.status is Status.ERROR:
        status = Status.ERROR
    value = best.evaluation.value
    result = OptimizeResult()
    result.update(x=best.point.copy(), fun=math.nan if value is None else value, nfev=0, nit=0)
    result.update(success=status is Status.SUCCESS, status=int(status), message=message, maxcv=best.maxcv)
    result.update(
        constr=problem.constraints.by_constraint(best), active_mask=problem.space.active_mask(best.point)
    )
    return result


def _status_and_message(assessment: _Assessment, ending: Ending, target: float | None) -> tuple[Status, str]:
    """The message says what was found, why the optimisation ended and, without success, what to try next."""
    status, finding, advice = assessment
    if status is Status.SUCCESS and target is not None:
        return status, f"{finding}."
    why = ending.reason[0].upper() + ending.reason[1:]
    go_on = _HOW_TO_GO_ON.get(ending.status, "Call minimize again with x as x0")
    return status, f"{finding}. {why}. {advice.format(go_on=go_on)}".rstrip()


def _missing_data(problem: Problem) -> _Assessment | None:
    if not (gaps := problem.common_gaps.gaps):
        return None
    finding = f"No finite function value was seen: every call had NaN or inf at {gaps.names()}"
    advice = (
        "If a measurement is missing there, or its deviation is 0, leave it out or mask it, as "
        "np.ma.masked_invalid(data) does. Otherwise start from an x0 at which the model has a value there."
    )
    return Status.NO_VALUE, finding, advice


def _infeasibility(best: Sample, ending: Ending, problem: Problem) -> _Assessment | None:
    if not best.violation or (best.maxcv == math.inf and ending.status is Status.NO_VALUE):
        return None
    worst = problem.constraints.most_violated(best)
    amount = f"{worst} most, by {best.maxcv:.3g}" if worst else f"by {best.maxcv:.3g}"
    advice = "Check that the constraints can be met together, or start from a feasible x0."
    return Status.INFEASIBLE, f"No feasible point was found (x is the nearest, and violates {amount})", advice


def _assess(
    best: Sample, upper_limit: float, check: CheckResult, ending: Ending, target: float | None
) -> _Assessment:
    """This decides `success`: by the target if there is one, and otherwise by the optimality check."""
    if best.feasible_value == math.inf:
        finding = "No finite function value was seen: every call failed, by NaN, inf or a timeout"
        return Status.NO_VALUE, finding, "Start from an x0 at which it has one."
    if target is not None:
        if upper_limit <= target:
            return Status.SUCCESS, "The target was reached", ""
        if best.value <= target:
            return ending.status, "The noise leaves it open whether the target was reached", "{go_on}."
        if check.is_minimum:
            advice = "{go_on} to look for a lower one, or check that the target can be reached."
            return ending.status, "The target was missed, and x is a local minimum", advice
        return ending.status, "The target was missed", "{go_on}."
    if best.value == -math.inf or check.optimality is Optimality.UNBOUNDED:
        return Status.UNBOUNDED, Optimality.UNBOUNDED.finding, Optimality.UNBOUNDED.advice
    is_success = check.is_minimum and ending.status is not Status.CALLBACK
    status = Status.SUCCESS if is_success else ending.status
    return status, check.optimality.finding + check.remark, check.optimality.advice
