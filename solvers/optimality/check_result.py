"""What the optimality check can say of the best point."""

import math
from collections.abc import Sized
from enum import Enum
from typing import NamedTuple


class Optimality(Enum):
    """Each has the words that begin the result's message, and the advice that ends it."""

    MINIMUM = "A run converged, and x was verified as a local minimum", ""
    EXHAUSTIVE = "The best point is the best of all", ""
    CONSTANT = "x is feasible, and the function had the same value at every point", ""
    ALL_FIXED = "Every variable is fixed", ""
    # The others are no success.
    UNCHECKED = "No run has converged at the best point, so it is not verified as a minimum", "{go_on}."
    CHECKING = "The best point is being checked, and is not yet verified as a minimum", "{go_on}."
    NOT_MINIMUM = (
        "A run stalled short of a minimum: the check found lower points, or could not rule them out",
        "{go_on}. A narrow valley, a kink or noise can cause this, and rescaling the variables may help.",
    )
    PLATEAU = (
        "The values are level around the best point, by rounding, noise or a plateau",
        "Try another x0 or a larger sigma0, or compute the function more precisely.",
    )
    EDGE = (
        "The best point lies at a jump or at the edge of the valid region, where no minimum can be verified",
        "State that edge as a bound, or as a constraint that returns a number.",
    )
    OUTLIER = "The lowest value proved an outlier, and x is not verified as a minimum", "{go_on}."
    ISOLATED_START = (
        "The start has the lowest value, but that is an outlier, and so no minimum",
        "Start from another point.",
    )
    NOISY = (
        "x is the best estimate of the minimiser, but the noise lets no check verify it",
        "A larger budget makes the estimate more precise.",
    )
    UNBOUNDED = "The function seems to be unbounded below", "Check its sign, or add bounds or constraints."

    def __init__(self, finding: str, advice: str) -> None:
        self.finding, self.advice = finding, advice


class CheckResult(NamedTuple):
    optimality: Optimality
    value: float = math.nan  # the best value when the check ended
    tolerance: float = math.inf  # the result also holds for a point that is lower by at most this
    remark: str = ""  # is added to the message

    @property
    def is_minimum(self) -> bool:
        return self.optimality in _SUCCESSES

    def at(self, value: float) -> "CheckResult":
        """The result now that the best value is this one. It can rise only after an outlier."""
        is_outdated = self.value - value > self.tolerance or value > self.value
        return CheckResult(Optimality.UNCHECKED) if is_outdated else self


_SUCCESSES = {Optimality.MINIMUM, Optimality.EXHAUSTIVE, Optimality.CONSTANT, Optimality.ALL_FIXED}
EXHAUSTIVE = CheckResult(Optimality.EXHAUSTIVE)

_MOST_SHOWN = 100  # variables in a message


def isolated_start(point: Sized, value: float) -> CheckResult:
    """For a start whose value is an outlier. The arguments are those of the best other point."""
    place = point if len(point) <= _MOST_SHOWN else "another point"
    return CheckResult(
        Optimality.ISOLATED_START, remark=f"; the best value elsewhere is {value!r}, at {place}"
    )
