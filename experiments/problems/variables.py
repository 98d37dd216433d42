"""The variables of a user's `Problem`: checked, and put in COCO's order, in which the integers come first."""

import reprlib
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...postprocess.data import Array
from ..suite import Problem


class Variables:
    """All arrays are in COCO's order. Numbers from `least` to `most` round to within the bounds."""

    def __init__(self, lower: Array, upper: Array, is_integer: NDArray[np.bool_], start: Array) -> None:
        order = np.argsort(~is_integer, kind="stable")
        self.lower, self.upper, self.integers = lower[order], upper[order], int(is_integer.sum())
        self.least, self.most = (lower - is_integer / 2)[order], (upper + is_integer / 2)[order]
        self.start, self._user_order = self.admitted(start[order]), np.argsort(order)
        # It is taken before a solver can change the arrays, and to six digits, on which machines agree.
        numbers = *self.lower, *self.upper, *self.start, self.integers
        self.checksum = zlib.crc32(" ".join(f"{number:.6g}" for number in numbers).encode())

    def admitted(self, point: Array) -> Array:
        """A new array, within the bounds and with whole numbers. It rounds as COCO does."""
        admitted = np.minimum(np.maximum(point, self.lower), self.upper)
        if self.integers:
            admitted[: self.integers] = np.floor(admitted[: self.integers] + 0.5)
        return admitted

    def to_user(self, point: Array) -> Array:
        return point[self._user_order] if self.integers else point


def variables_of(problem: Problem, dimension: int) -> Variables:
    """Raises `ValueError` for whatever is wrong with them."""
    bounds, integrality = problem.bounds, False if problem.integrality is None else problem.integrality
    if hasattr(bounds, "lb"):
        lower, upper = (_spread("bounds", side, (dimension,), "a limit") for side in (bounds.lb, bounds.ub))
    else:
        lower, upper = _spread("bounds", bounds, (dimension, 2), "a pair (low, high)").T
    if not np.isin(flags := _spread("integrality", integrality, (dimension,), "True or False"), (0, 1)).all():
        raise ValueError("integrality takes True or False for each variable, and no indices")
    is_integer = flags == 1
    lower, upper = np.where(is_integer, np.ceil(lower), lower), np.where(is_integer, np.floor(upper), upper)
    if (wrong := np.flatnonzero(~(np.isfinite(lower) & np.isfinite(upper) & (lower <= upper)))).size:
        raise ValueError(f"the bounds of x[{wrong[0]}] must be finite, and allow some value")

    start = (
        lower / 2 + upper / 2 if problem.x0 is None else _spread("x0", problem.x0, (dimension,), "a number")
    )
    is_allowed = (lower <= start) & (start <= upper) & ~(is_integer & (start != np.rint(start)))
    if problem.x0 is not None and not is_allowed.all():
        raise ValueError(
            f"x0[{is_allowed.argmin()}] is outside its bounds, or not the whole number that it must be"
        )
    return Variables(lower, upper, is_integer, start)


def _spread(name: str, given: Any, shape: tuple[int, ...], item: str) -> Array:
    """One item stands for all variables."""
    try:
        numbers = np.array(given, float)
        if numbers.shape in {shape, shape[1:], (1, *shape[1:])}:
            return np.broadcast_to(numbers, shape)
    except (ValueError, TypeError):
        pass
    raise ValueError(f"{name} needs {item} for each of the {shape[0]} variables, not {reprlib.repr(given)}")
