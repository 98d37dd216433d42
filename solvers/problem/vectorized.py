"""Calls a vectorised function with a point per row, and notices one that expects a point per column."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..numerics.arrays import Array


class RowWise:
    """With as many points as variables, a function that works by columns would also return a value for each.

    So the first call never gets a square array. If the first step is square, it is split into two calls.
    """

    def __init__(self, name: str, function: Callable[[Array], Any]) -> None:
        self._name, self._function = name, function
        self._is_confirmed = False

    def __call__(self, points: Array) -> list[Any]:
        """An entry for each point."""
        count, size = points.shape
        if count == size > 1 and not self._is_confirmed:
            return self(points[:1]) + self(points[1:])
        try:
            returned = self._function(points.copy())
        except (IndexError, ValueError) as error:
            if self._is_confirmed or type(error) not in {IndexError, ValueError}:
                raise
            raise ValueError(self._message(points, f"it raised {error!r}")) from error
        entries = list(returned) if np.iterable(returned) else None
        if entries is None or len(entries) != count:
            found = repr(returned) if entries is None else f"{len(entries)} entries"
            raise ValueError(self._message(points, f"it returned {found}"))
        self._is_confirmed = True
        return entries

    def _message(self, points: Array, problem: str) -> str:
        return (
            f"with vectorized=True, {self._name} gets a point per row and must return an entry for each, but "
            f"{problem} for {len(points)} point(s) of {points.shape[1]} variable(s). If it takes a point per "
            "column, as in SciPy, wrap it as lambda points: np.transpose(function(points.T))"
        )
