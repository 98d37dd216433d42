"""A problem as searches see it: its variables and constraints, but not its functions."""

import copy
import math
from collections.abc import Sequence

import numpy as np

from ..numerics.arrays import Array
from .constraint_set import ConstraintSet
from .constraints import Constraint
from .domain import Domain
from .evaluation import Evaluation, Sample
from .merit import AugmentedLagrangian
from .outliers import Outliers
from .space import Space

# The step size of a variable says nothing of its scale if x0 is far smaller, and yet no stand-in for zero.
_SMALL = 0.04  # of the step size
_AS_GOOD_AS_ZERO = 1e-15
_NO_ROWS = np.empty(0)


class Problem:
    """All that a search may know about a problem before it evaluates anything.

    Attributes:
        space: The start, the step sizes and the bounds.
        constraints: The limits and tolerances of all constraints.
        domain: Moves points onto the linear constraints and whole numbers.
        merit: Combines a value and its constraints into one number.
        has_only_bounds: True without constraints and integers, when none of those three is needed.
        outliers: What the runs have found out about wild values.
        residual_count: With `has_residuals`, their number. It is 0 until a call has returned some.
    """

    def __init__(
        self,
        space: Space,
        constraints: Sequence[Constraint] = (),
        constraint_tol: float | None = None,
        has_residuals: bool = False,
    ) -> None:
        steps, sizes = space.in_caller_units(space.all_step_sizes, space.x0), np.abs(space.x0)
        is_small = (sizes > _AS_GOOD_AS_ZERO) & (sizes < _SMALL * steps) & ~space.integers
        self.space = space
        self.constraints = ConstraintSet(
            constraints, space.x0, np.where(is_small, sizes, steps), constraint_tol
        )
        scales = np.where(is_small, np.minimum(self._scales_in_linear_rows(), steps), steps)
        self.domain = Domain(space.bounds, space.integers, self.constraints, scales)
        self.merit = AugmentedLagrangian(self.constraints)
        self.outliers = Outliers()
        self.has_constraints = bool(constraints)
        self.has_residuals, self.residual_count = has_residuals, 0
        self.has_integers = bool(self.domain.integers.any())
        self.has_only_bounds = not (constraints or space.integers.any())

    def _scales_in_linear_rows(self) -> Array:
        """For each variable, the least size at which it weighs as much as a whole linear row does at x0."""
        weights, sizes = np.abs(self.constraints.matrix), np.abs(self.space.x0)
        row_sizes = weights @ np.where(sizes > _AS_GOOD_AS_ZERO, sizes, self.space.all_step_sizes)
        with np.errstate(all="ignore"):
            return np.asarray(np.fmin.reduce(row_sizes[:, np.newaxis] / weights, initial=np.inf))

    def with_own_merit(self) -> "Problem":
        """A copy for a run that goes on beside others, and so needs its own multipliers."""
        problem = copy.copy(self)
        problem.merit = copy.deepcopy(self.merit, {id(self.constraints): self.constraints})
        return problem

    def check_residuals(self, evaluations: Sequence[Evaluation]) -> None:
        """Raises if their number has changed, since the sums of squares could then not be compared."""
        count = self.residual_count
        for point, _, _, residuals, _ in evaluations:
            if residuals is not None and residuals.size != (count := count or residuals.size):
                raise ValueError(
                    f"the number of residuals has changed from {count} to {residuals.size}, at x = {point}. "
                    "It must stay the same; for a call that fails, return NaN"
                )
        self.residual_count = count

    def assess(self, evaluations: Sequence[Evaluation]) -> list[Sample]:
        """Compare evaluations with the constraints. Raises if a vector has changed its length."""
        if self.has_residuals:
            self.check_residuals(evaluations)
        if not self.has_constraints:
            return [Sample(e.point, _comparable(e.value), _NO_ROWS, 0.0, 0.0, e) for e in evaluations]
        table = self.constraints.table(evaluations)
        largest = self.constraints.excesses(table).max(axis=1, initial=0.0).tolist()
        violations = self.constraints.violations(table, np.array([e.point for e in evaluations])).tolist()
        lines = zip(evaluations, table, largest, violations, strict=True)
        return [
            Sample(e.point, _comparable(e.value), rows, maxcv, violation, e)
            for e, rows, maxcv, violation in lines
        ]


def _comparable(value: float | None) -> float:
    return math.inf if value is None or value != value else value
