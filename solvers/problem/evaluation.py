"""What is known at one point: as the caller returns it, and as searches see it."""

import math
import numbers
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from ..numerics.arrays import Array
from .loss import Loss
from .residuals import Gaps, read_residuals

_NO_ROWS = np.empty(0)


class Evaluation(NamedTuple):
    """A point in the caller's variables, and what the caller's functions returned there."""

    point: Array
    value: float | None  # None if f wasn't called, because a `keep_feasible` constraint is broken
    constraints: tuple[Array, ...] = ()  # the values of each nonlinear constraint
    residuals: Array | None = None  # if the value is their total loss, and finite
    has_timed_out: bool = False
    gaps: Gaps | None = None  # if the call has failed because some residuals weren't finite

    def without_residuals(self) -> "Evaluation":
        return self if self.residuals is None else self._replace(residuals=None)


class LengthChanged(ValueError):
    """A function has returned another number of residuals or constraint values than before."""


class State(Enum):
    TRUSTED = auto()
    DOUBTFUL = auto()  # the function has outliers, and the filter hasn't yet passed this value
    RETRACTED = auto()  # it has proved an outlier


@dataclass(eq=False, slots=True)
class Sample:
    """An evaluation as the archive stores it. `Problem.assess` compares it with the constraints."""

    evaluation: Evaluation
    point: Array  # as it was told
    asked: Array  # as it was handed out. The caller may have rounded it since
    value: float  # infinite in place of NaN or None, so that all values can be compared
    constraint_values: Array  # of every row of the `ConstraintSet`, linear ones included
    maxcv: float = 0.0  # the largest violation of a row
    violation: float = 0.0  # the same, but zero if every row is within its tolerance
    id: int = 0  # its number in the archive
    state: State = State.TRUSTED
    needs_review: bool = False  # no search's step will bring it to the outlier filter
    is_from_elsewhere: bool = False  # a known point, one told unasked, or one of a background run
    is_twin: bool = False  # it was made to test another sample, or to stand in for it
    keeps_residuals: bool = False

    @classmethod
    def of(cls, evaluation: Evaluation, asked: Array | None = None) -> "Sample":
        point, value = evaluation.point, evaluation.value
        comparable = math.inf if value is None or value != value else value
        return cls(evaluation, point, point if asked is None else asked, comparable, _NO_ROWS)

    @property
    def has_failed(self) -> bool:
        """Whether f was called, and gave NaN or infinity."""
        return self.value == math.inf and self.evaluation.value is not None

    @property
    def rank(self) -> tuple[float, float]:
        """Sorts feasible points by value, ahead of infeasible ones by violation."""
        return self.violation, self.value

    @property
    def feasible_value(self) -> float:
        return math.inf if self.violation else self.value


def failure_at(point: Array, nonlinear_constraints: int, has_timed_out: bool = False) -> Evaluation:
    """What stands for a call that has given nothing."""
    constraints = tuple(np.array([math.nan]) for _ in range(nonlinear_constraints))
    return Evaluation(point, math.nan, constraints, has_timed_out=has_timed_out)


def as_value(value: Any) -> float:
    """A function value as a float."""
    if isinstance(value, float | numbers.Real):  # naming float avoids the slow check of the abstract class
        try:
            return float(value)
        except OverflowError:
            return math.inf if value > 0 else -math.inf  # type: ignore[operator]
    if value is None:
        raise TypeError("the function returned None instead of a number; is a return statement missing?")
    if np.ma.is_masked(value) and np.size(value) == 1:
        return math.nan
    array = np.asarray(value)
    if array.size != 1:
        raise ValueError(
            f"the function must return one number, not a vector of shape {array.shape}; to minimise the sum "
            "of its squares, pass residuals=True"
        )
    item = array.item()
    if array.dtype.kind not in "biufO" or not hasattr(item, "__float__"):
        raise TypeError(f"the function must return a real number, not {value!r}")
    return float(item)


class Returned(NamedTuple):
    """What f has returned, once it is read. The fields are those of an `Evaluation`."""

    value: float | None
    residuals: Array | None = None
    gaps: Gaps | None = None

    def at(self, point: Array, constraints: tuple[Array, ...] = ()) -> Evaluation:
        return Evaluation(point, self.value, constraints, self.residuals, False, self.gaps)


def as_returned(returned: Any, loss: Loss | None) -> Returned:
    """With a loss, f returns residuals. A call that has failed has none."""
    if not loss:
        return Returned(as_value(returned))
    residuals, gaps = read_residuals(returned)
    value = loss.total(residuals) if residuals.size else math.nan
    return Returned(value, residuals if value < math.inf else None, gaps)
