"""One evaluation under constraints, or a whole step of them for vectorised functions."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .checks import as_value
from .evaluation import Objective
from .jit import Array
from .restrictions.constraints import Constraint, Measurement, as_constraint_values


class Simulation:
    """Calls each constraint and then f, once each and in one process."""

    def __init__(
        self, constraints: Sequence[Constraint], functions: Sequence[Any], objective: Objective
    ) -> None:
        nonlinear = [constraint for constraint in constraints if constraint.matrix is None]
        self._nonlinear = list(zip(nonlinear, functions, strict=True))
        self._kept = [(c, np.array(c.matrix)) for c in constraints if c.matrix and any(c.keep_feasible)]
        self._objective, self._has_constraints = objective, bool(constraints)
        for constraint, function in self._nonlinear:
            if not callable(function):
                raise TypeError(f"{constraint} needs a function, not {function!r}")

    def __call__(self, x: Array) -> Measurement:
        results = tuple(as_constraint_values(c, function(x.copy())) for c, function in self._nonlinear)
        return Measurement(None if self._is_barred(x, results) else as_value(self._objective(x)), results)

    def all_at_once(self, points: Array) -> Iterator[tuple[int, Any]]:
        """A `Stream` for functions that take a point per row."""
        columns = [
            [as_constraint_values(c, row) for row in _rows(str(c), function(points.copy()), len(points))]
            for c, function in self._nonlinear
        ]
        results = list(zip(*columns, strict=True)) if columns else [()] * len(points)
        allowed = [row for row in range(len(points)) if not self._is_barred(points[row], results[row])]
        returned = _rows("fun", self._objective(points[allowed]), len(allowed)) if allowed else ()
        values = dict(zip(allowed, map(as_value, returned), strict=True))
        for row, result in enumerate(results):
            yield row, Measurement(values.get(row), result) if self._has_constraints else values[row]

    def _is_barred(self, x: Array, results: tuple[Array, ...]) -> bool:
        return any(constraint.is_broken_by(matrix @ x) for constraint, matrix in self._kept) or any(
            any(constraint.keep_feasible) and constraint.is_broken_by(values)
            for (constraint, _), values in zip(self._nonlinear, results, strict=True)
        )


def _rows(name: str, returned: Any, count: int) -> list[Any]:
    rows = list(returned) if np.iterable(returned) else None
    if rows is None or len(rows) != count:
        got = repr(returned) if rows is None else f"{len(rows)} entries"
        raise ValueError(
            f"with vectorized=True, {name} gets a point per row and must return an entry for each, "
            f"but it returned {got} for {count} point(s)"
        )
    return rows
