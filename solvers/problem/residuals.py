"""Reads the residuals that a function returns, and finds those that never have a value."""

import math
import reprlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..numerics.arrays import Array, Indices, Mask

_MOST_NAMES = 5

Path = tuple[int, ...]  # the indices that lead to an array within nested lists


class Gaps(NamedTuple):
    """The residuals of a failed call that were NaN or infinite, counted as if none were masked."""

    places: Indices
    shapes: list[tuple[Path, tuple[int, ...]]]  # of each array that the call returned

    @property
    def are_everywhere(self) -> bool:
        return self.places.size == sum(math.prod(shape) for _, shape in self.shapes)

    def names(self) -> str:
        """As the caller would index them."""
        more = f" and {self.places.size - _MOST_NAMES} more" if self.places.size > _MOST_NAMES else ""
        return ", ".join(map(self._name, self.places[:_MOST_NAMES].tolist())) + more

    def _name(self, place: int) -> str:
        for path, shape in self.shapes:
            if place < math.prod(shape):
                indices = [*path, ", ".join(map(str, np.unravel_index(place, shape)))]
                return "residuals" + "".join(f"[{index}]" for index in indices if index != "")
            place -= math.prod(shape)
        raise IndexError(place)


def read_residuals(returned: Any) -> tuple[Array, Gaps | None]:
    """A flat copy without the masked entries. A complex number gives its real and then its imaginary part."""
    if returned is None:
        raise TypeError("the function returned None instead of residuals; is a return statement missing?")
    try:
        arrays = dict(_arrays_in(returned, ()))
        residuals = np.concatenate([_as_reals(array) for array in arrays.values()])
    except (TypeError, ValueError):
        raise TypeError(
            f"the residuals must be an array of numbers, or a list of arrays, not {reprlib.repr(returned)}"
        ) from None
    if not any(array.size for array in arrays.values()):
        raise ValueError("the function returned no residuals")
    if np.isfinite(residuals).all():
        return residuals, None
    is_gap = [np.ma.filled(~np.isfinite(array), False).ravel() for array in arrays.values()]
    shapes = [(path, array.shape) for path, array in arrays.items()]
    return residuals, Gaps(np.flatnonzero(np.concatenate(is_gap)), shapes)


def _arrays_in(returned: Any, path: Path) -> Iterator[tuple[Path, Any]]:
    """A list is taken apart unless it holds only real numbers, since NumPy would drop the masks in it."""
    if isinstance(returned, list | tuple) and not all(isinstance(one, float | int) for one in returned):
        for index, part in enumerate(returned):
            yield from _arrays_in(part, (*path, index))
        return
    array = returned if np.ma.isMaskedArray(returned) else np.asarray(returned)
    if array.dtype.kind in "biufc":
        yield path, array
    elif array.dtype.kind == "O" and array.ndim:
        yield from _arrays_in(list(array), path)
    elif hasattr(returned, "__float__") and array.dtype.kind == "O":
        yield path, np.array(float(returned))
    else:
        raise TypeError


def _as_reals(array: Any) -> Array:
    flat = array.compressed() if np.ma.isMaskedArray(array) else array.ravel()
    reals = flat.astype(np.complex128).view(np.float64) if flat.dtype.kind == "c" else flat
    return np.asarray(reals, np.float64).ravel()


def counts_as_data(residuals: Array, jacobian: Array) -> Mask:
    """False for a residual that is exactly zero, and has no slope. Unknown slopes are NaN."""
    return np.asarray((residuals != 0) | np.nan_to_num(jacobian).any(axis=1))


class CommonGaps:
    """The residuals that have been NaN or infinite in every call so far, as from a missing measurement.

    Attributes:
        calls: How many calls had no other gaps than those. Where a model leaves its domain, the gaps vary
            with the parameters, and so this count stays low.
    """

    def __init__(self) -> None:
        self.gaps: Gaps | None = None
        self.calls = 0
        self._is_cleared = False

    def clear(self) -> None:
        """A call has had a value."""
        self.gaps, self.calls, self._is_cleared = None, 0, True

    def add(self, gaps: Gaps) -> None:
        """A call that has failed as a whole says nothing of single residuals."""
        if self._is_cleared or gaps.are_everywhere:
            return
        if not (known := self.gaps) or not np.isin(known.places, gaps.places).all():
            common = np.intersect1d(known.places, gaps.places) if known else gaps.places
            self.gaps, self.calls = gaps._replace(places=common), 0
        assert self.gaps
        self.calls += gaps.places.size == self.gaps.places.size
        if not self.gaps.places.size:
            self.clear()
