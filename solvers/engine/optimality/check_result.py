"""What the optimality check can say of the best point."""

import math
from enum import Enum
from typing import NamedTuple


class Optimality(Enum):
    """Each value is the beginning of the result's message."""

    MINIMUM = "A run converged"
    EXHAUSTIVE = "The best point is the best of all"
    ALL_FIXED = "Every variable is fixed"
    # The others are no success.
    UNCHECKED = "No run has converged at the best point"
    CHECKING = "A run has ended, but its point is not yet verified as a minimum"
    NOT_MINIMUM = "A run stalled short of a minimum"
    PLATEAU = "The values are level around the best point, by rounding, noise or a plateau"
    EDGE = (
        "The best point lies at a jump or at the edge of the valid region, where no minimum can be verified"
    )
    NOISY = "x is the best estimate of the minimiser, but the noise lets no check verify it"
    UNBOUNDED = "The function seems to be unbounded below"


class CheckResult(NamedTuple):
    optimality: Optimality
    value: float = math.nan  # the best value when the check ended
    tolerance: float = math.inf  # the result also holds for a point that is lower by at most this
    remark: str = ""  # is added to the message

    @property
    def is_minimum(self) -> bool:
        return self.optimality in {Optimality.MINIMUM, Optimality.EXHAUSTIVE, Optimality.ALL_FIXED}

    def at(self, value: float) -> "CheckResult":
        """The result as it stands now that the best value is this one."""
        return CheckResult(Optimality.UNCHECKED) if self.value - value > self.tolerance else self


EXHAUSTIVE = CheckResult(Optimality.EXHAUSTIVE)
