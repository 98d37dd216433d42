"""All constraints as the rows of one vector, with their limits and tolerances."""

from collections.abc import Sequence

import numpy as np

from ..numerics.arrays import EPSILON, Array
from .constraints import Constraint, is_failure
from .evaluation import Evaluation, LengthChanged, Sample

ROW_ROUNDING = 8 * EPSILON  # the error of a linear row's value, as a share of the sizes of its terms
_DEFAULT_TOLERANCE = 1e-8
_NEAR = 3.0  # steps from x0. Only slopes within this distance count for the size of a row


def _stacked(constraints: Sequence[Constraint], lengths: Sequence[int]) -> tuple[Array, Array, Array]:
    """The lower limits, the upper ones and `keep_feasible`, a value for each row."""
    table = [
        np.broadcast_to([c.lower, c.upper, c.keep_feasible], (3, n))
        for c, n in zip(constraints, lengths, strict=True)
    ]
    lower, upper, keep = np.concatenate([np.empty((3, 0)), *table], axis=1)
    return lower, upper, keep


class ConstraintSet:
    """Each value of a constraint is one row, with lower <= value <= upper. The nonlinear rows come first.

    Their number is only known once each constraint function has returned numbers.

    The default tolerance is smaller for a row whose values and slopes are far below 1, since such a row
    could otherwise never be broken. A tolerance never shrinks later, so a feasible point stays feasible.

    `are_binding` turns true once they have made a difference: the gate has moved or refused a point for them,
    or an infeasible point was as low as the best one, or had no value. Until then, searches can ignore them.
    """

    def __init__(
        self, constraints: Sequence[Constraint], x0: Array, steps: Array, tolerance: float | None
    ) -> None:
        self.nonlinear = [constraint for constraint in constraints if constraint.matrix is None]
        self._linear = [constraint for constraint in constraints if constraint.matrix is not None]
        self.matrix = np.array([row for c in self._linear for row in c.matrix or ()]).reshape(-1, x0.size)
        self.lengths = [len(c.lower) if len(c.lower) > 1 else None for c in self.nonlinear]
        self._tolerance, self._origin, self._steps = tolerance, x0, steps
        self._first_row: Array | None = None
        self._linear_sizes = np.abs(self.matrix) @ (np.abs(x0) + steps)
        self._lay_out()
        self.are_binding = bool((self.lower == self.upper).any())

    def _lay_out(self) -> None:
        lengths = [1 if length is None else length for length in self.lengths]
        self.nonlinear_rows = sum(lengths)
        linear_lengths = [len(constraint.matrix or ()) for constraint in self._linear]
        self.lower, self.upper, keep = _stacked([*self.nonlinear, *self._linear], lengths + linear_lengths)
        self.keep_feasible = (keep > 0) & (self.lower < self.upper)
        self._sizes = np.concatenate([np.zeros(self.nonlinear_rows), self._linear_sizes])
        self.tolerances = np.full(self.lower.size, self._tolerance or 0.0)

    def _lengths_in(self, evaluations: Sequence[Evaluation]) -> list[int | None]:
        """Each function's length, if it is known. Raises if one has changed."""
        lengths = list(self.lengths)
        for evaluation in evaluations:
            for place, values in enumerate(evaluation.constraints):
                if values.size != lengths[place] and not is_failure(values):
                    if lengths[place] is not None:
                        counts = f"{values.size} value(s), and {lengths[place]} before"
                        raise LengthChanged(f"{self.nonlinear[place]} returned {counts}")
                    lengths[place] = values.size
        return lengths

    def table(self, evaluations: Sequence[Evaluation]) -> Array:
        """The values of all rows, with a line for each point."""
        if (lengths := self._lengths_in(evaluations)) != self.lengths:
            self.lengths = lengths
            self._lay_out()
        table = np.empty((len(evaluations), self.lower.size))
        if not table.size:
            return table
        points = np.array([evaluation.point for evaluation in evaluations])
        end = 0
        for place, length in enumerate(lengths):
            begin, end = end, end + (1 if length is None else length)
            for row, evaluation in zip(table, evaluations, strict=True):
                row[begin:end] = evaluation.constraints[place]
        table[:, end:] = points @ self.matrix.T
        if self._tolerance is None:
            self._measure_sizes(points, table)
            self.tolerances = _DEFAULT_TOLERANCE * np.minimum(1.0, self._sizes)
        return table

    def _measure_sizes(self, points: Array, table: Array) -> None:
        """A row's size is its value at x0 or its change over a step near x0, whichever is larger."""
        if (
            self._first_row is None
            or self._first_row.size != table.shape[1]
            or np.isnan(self._first_row).all()
        ):
            self._origin, self._first_row = points[0].copy(), table[0]
            self._sizes = np.fmax(self._sizes, np.abs(table[0]))
        elif self._sizes.min() < 1:  # a larger size changes no tolerance
            distances = np.abs((points - self._origin) / self._steps).max(axis=1)
            if (is_near := (distances > 0) & (distances <= _NEAR)).any():
                with np.errstate(all="ignore"):
                    changes = np.abs(table[is_near] - np.nan_to_num(self._first_row))
                    slopes = changes / distances[is_near, np.newaxis]
                self._sizes = np.fmax(self._sizes, np.fmax.reduce(slopes))

    def _row_ranges(self) -> list[tuple[Constraint, slice]]:
        """In the caller's order."""
        lengths = [length or 1 for length in self.lengths] + [len(c.matrix or ()) for c in self._linear]
        ends = np.cumsum(lengths).tolist()
        rows = (slice(end - length, end) for end, length in zip(ends, lengths, strict=True))
        return sorted(
            zip([*self.nonlinear, *self._linear], rows, strict=True), key=lambda pair: pair[0].place
        )

    def by_constraint(self, sample: Sample) -> list[Array]:
        """The values of each constraint. Those that the sample lacks are NaN."""
        values = sample.constraint_values
        if values.size != self.lower.size:
            values = np.append(np.full(self.nonlinear_rows, np.nan), self.matrix @ sample.point)
        return [values[rows].copy() for _, rows in self._row_ranges()]

    def most_violated(self, sample: Sample) -> str:
        """The name of that constraint, with its row if it has several. It is empty if that is unknown."""
        if sample.constraint_values.size == self.lower.size:
            excesses = self.excesses(sample.constraint_values)
            for constraint, rows in self._row_ranges() if excesses.any() else ():
                if rows.start <= (row := int(excesses.argmax())) < rows.stop:
                    return (
                        f"{constraint}[{row - rows.start}]" if rows.stop - rows.start > 1 else str(constraint)
                    )
        return ""

    def may_admit(self, violation: float) -> bool:
        """Whether a point with this violation may become feasible, once the tolerances have grown."""
        return self._tolerance is None and 0 < violation <= _DEFAULT_TOLERANCE

    def excesses(self, table: Array) -> Array:
        """By how much each value lies outside its limits; infinite for NaN."""
        with np.errstate(invalid="ignore"):
            excesses = np.fmax(np.fmax(self.lower - table, table - self.upper), 0.0)
        return np.where(np.isnan(table), np.inf, excesses)

    def violations(self, table: Array, points: Array) -> Array:
        """The largest excess of each point, or zero if all are within their tolerances."""
        excesses = self.excesses(table)
        holds = excesses <= self.tolerances
        if self._tolerance is None and self.matrix.size:  # a sum of large terms can't be met more exactly
            linear = ..., slice(self.nonlinear_rows, None)
            holds[linear] |= excesses[linear] <= 2 * ROW_ROUNDING * (np.abs(points) @ np.abs(self.matrix.T))
        return np.where(holds.all(axis=-1), 0.0, excesses.max(axis=-1, initial=0.0))
