"""A problem as searches see it: its variables and constraints, but not its functions."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Array
from .constraint_set import ConstraintSet
from .constraints import Constraint
from .domain import Domain
from .evaluation import Evaluation, LengthChanged, Sample
from .loss import Loss
from .merit import AugmentedLagrangian
from .residuals import CommonGaps
from .space import Space

# The step size of a variable says nothing of its scale if x0 is far smaller, and yet no stand-in for zero.
_SMALL = 0.04  # of the step size
_AS_GOOD_AS_ZERO = 1e-15


@dataclass
class Effort:
    """The time that models of the residuals have taken, counted in steps without constraints."""

    steps: float = 0.0


class Problem:
    """All that a search may know about a problem before it evaluates anything.

    Attributes:
        space: The start, the step sizes and the bounds.
        constraints: The limits and tolerances of all constraints.
        domain: The gate, which moves points into the bounds, onto the linear constraints and whole numbers.
        merit: Combines a value and its constraints into one number.
        has_only_bounds: True without constraints and integers, when no merit and no cache is needed.
        is_noisy: The caller has said that f gives another value at each call.
        names: Those of the variables, if the caller has given any. They are for messages.
        residual_count: With `has_residuals`, their number. It is 0 until a call has returned some.
        loss: With `has_residuals`, it turns them into the value.
        effort: All runs share it, so that together they take little time.
    """

    def __init__(
        self,
        space: Space,
        constraints: Sequence[Constraint] = (),
        constraint_tol: float | None = None,
        loss: Loss | None = None,
        is_noisy: bool = False,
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
        self.has_constraints, self.is_noisy = bool(constraints), is_noisy
        self.names: list[str] | None = None
        self.has_residuals, self.loss = loss is not None, loss or Loss()
        self.residual_count, self.common_gaps, self.effort = 0, CommonGaps(), Effort()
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

    def describe(self, point: Array) -> str:
        """A point for a message, with the names of its variables."""
        return str(dict(zip(self.names, point.tolist(), strict=True)) if self.names else point)

    def check_residuals(self, evaluations: Sequence[Evaluation]) -> None:
        """Raises if their number has changed, since the sums of squares could then not be compared."""
        count = self.residual_count
        for point, _, _, residuals, *_ in evaluations:
            if residuals is not None and residuals.size != (count := count or residuals.size):
                raise LengthChanged(
                    f"the number of residuals has changed from {count} to {residuals.size}, at x = "
                    f"{self.describe(point)}. It must stay the same, and so must any mask; for a call that "
                    "fails, return NaN"
                )
        self.residual_count = count

    def assess(self, samples: Sequence[Sample]) -> None:
        """Compare samples with the constraints. Raises if a vector has changed its length."""
        if self.has_residuals:
            self.check_residuals([sample.evaluation for sample in samples])
            for sample in samples:
                if sample.value < np.inf:
                    self.common_gaps.clear()
                elif sample.evaluation.gaps:
                    self.common_gaps.add(sample.evaluation.gaps)
        if self.has_constraints:
            table = self.constraints.table([sample.evaluation for sample in samples])
            largest = self.constraints.excesses(table).max(axis=1, initial=0.0).tolist()
            violations = self.constraints.violations(table, np.array([s.point for s in samples])).tolist()
            for sample, rows, maxcv, violation in zip(samples, table, largest, violations, strict=True):
                sample.constraint_values, sample.maxcv, sample.violation = rows, maxcv, violation
        for sample in samples:
            if sample.asked is not sample.point and not self.space.allows(sample.point):  # by rounding
                nearest = np.where(self.space.integers, sample.asked, sample.point.clip(*self.space.bounds.T))
                sample.maxcv = sample.violation = max(sample.maxcv, np.abs(sample.point - nearest).max())

    def as_asked(self, samples: list[Sample]) -> list[Sample]:
        """Searches see their points as they asked for them, and all with the same number of rows."""
        rows, seen = self.constraints.lower.size, samples.copy()
        for row, sample in enumerate(samples):
            if sample.asked is not sample.point or sample.constraint_values.size != rows:
                seen[row] = Sample.of(sample.evaluation._replace(point=sample.asked))
                self.assess(seen[row : row + 1])
        return seen
