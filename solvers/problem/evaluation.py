"""What is known at one point: as the caller returns it, and as searches see it."""

import math
import numbers
from typing import Any, NamedTuple

import numpy as np

from ..numerics.arrays import Array


class Evaluation(NamedTuple):
    """A point in the caller's variables, and what the caller's functions returned there."""

    point: Array
    value: float | None  # None if f wasn't called, because a `keep_feasible` constraint is broken
    constraints: tuple[Array, ...] = ()  # the values of each nonlinear constraint
    residuals: Array | None = None  # if the value is their sum of squares
    has_timed_out: bool = False


class Sample(NamedTuple):
    """An evaluation that `Problem.assess` has compared with the constraints."""

    point: Array
    value: float  # infinite in place of NaN or None, so that all values can be compared
    constraint_values: Array  # of every row of the `ConstraintSet`, linear ones included
    maxcv: float  # the largest violation of a row
    violation: float  # the same, but zero if every row is within its tolerance
    evaluation: Evaluation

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
        raise ValueError(f"the function must return one number, not a vector of shape {array.shape}")
    item = array.item()
    if array.dtype.kind not in "biufO" or not hasattr(item, "__float__"):
        raise TypeError(f"the function must return a real number, not {value!r}")
    return float(item)
