"""The caller's objective and constraint functions: how they are called, and how their results are read."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..numerics.arrays import Array
from .constraints import Constraint, as_constraint_values, call_with
from .evaluation import Evaluation, Returned, as_returned, failure_at
from .loss import Loss
from .variables import ByName, Variables
from .vectorized import RowWise

_SKIPPED = Returned(None)


class Functions:
    """`at_point` is what a worker calls, and `read` makes an `Evaluation` of what it returned.

    At each point the constraints are called in their order and then f, once each and in the same process.
    """

    def __init__(
        self,
        fun: Callable[..., Any],
        args: Any,
        constraints: Sequence[Constraint],
        constraint_functions: Sequence[Any],
        loss: Loss | None = None,
        variables: Variables | None = None,
    ) -> None:
        if not callable(fun):
            raise TypeError(f"fun must be callable, not {fun!r}")
        args = args if isinstance(args, tuple) else (args,)  # as SciPy does
        self._objective = partial(call_with, fun, args) if args else fun
        self.as_given = (fun, *constraint_functions), args
        self._has_constraints, self._loss = bool(constraints), loss
        nonlinear = [constraint for constraint in constraints if constraint.matrix is None]
        self._nonlinear = list(zip(nonlinear, constraint_functions, strict=True))
        self._kept_linear = [
            (c, np.array(c.matrix)) for c in constraints if c.matrix and any(c.keep_feasible)
        ]
        for constraint, function in self._nonlinear:
            if not callable(function):
                raise TypeError(f"{constraint} needs a function, not {function!r}")
        if variables:
            self._objective = ByName(self._objective, variables)
            self._nonlinear = [(c, ByName(function, variables)) for c, function in self._nonlinear]
        self._row_wise_objective = RowWise("fun", self._objective)
        self._row_wise_constraints = [RowWise(str(c), function) for c, function in self._nonlinear]

    @property
    def at_point(self) -> Callable[[Array], Any]:
        return self._with_constraints if self._has_constraints else self._objective

    def read(self, point: Array, returned: Any) -> Evaluation:
        if self._has_constraints:
            return Returned.at(returned[0], point, returned[1])
        return as_returned(returned, self._loss).at(point)

    def timed_out(self, point: Array) -> Evaluation:
        return failure_at(point, len(self._nonlinear), has_timed_out=True)

    def _with_constraints(self, x: Array) -> tuple[Returned, tuple[Array, ...]]:
        # A generator in place of the list would turn the caller's StopIteration into a RuntimeError.
        results = tuple([as_constraint_values(c, function(x.copy())) for c, function in self._nonlinear])
        if self._must_skip(x, results):
            return _SKIPPED, results
        return as_returned(self._objective(x), self._loss), results

    def vectorized(self, points: Array) -> list[Evaluation]:
        """Call each function once, with a point per row."""
        columns = [
            [as_constraint_values(constraint, entry) for entry in function(points)]
            for (constraint, _), function in zip(self._nonlinear, self._row_wise_constraints, strict=True)
        ]
        results = list(zip(*columns, strict=True)) if columns else [()] * len(points)
        allowed = [row for row in range(len(points)) if not self._must_skip(points[row], results[row])]
        returned = self._row_wise_objective(points[allowed]) if allowed else []
        values = {row: as_returned(one, self._loss) for row, one in zip(allowed, returned, strict=True)}
        return [values.get(row, _SKIPPED).at(point, results[row]) for row, point in enumerate(points)]

    def _must_skip(self, x: Array, results: tuple[Array, ...]) -> bool:
        """Whether x breaks a constraint with `keep_feasible`, so that f must not be called."""
        return any(constraint.is_broken_by(matrix @ x) for constraint, matrix in self._kept_linear) or any(
            any(constraint.keep_feasible) and constraint.is_broken_by(values)
            for (constraint, _), values in zip(self._nonlinear, results, strict=True)
        )
