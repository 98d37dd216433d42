"""What every interface drives: something that offers points, takes their values and keeps a record."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .jit import Array
from .record import Ending, Record, Standing
from .restrictions.constraints import as_measurement
from .restrictions.terms import Terms


class Stepper(ABC):
    """Evaluate `points`, without changing them, and pass the values to `advance`. Nothing is checked."""

    points: Array
    record: Record
    terms: Terms | None = None

    @abstractmethod
    def advance(self, values: list[Any]) -> None:
        """Take a value, or a `Measurement` under constraints, for each point, and offer the next points.

        Fewer values, from a step that was cut off, only count towards the result.
        """

    @abstractmethod
    def standing(self) -> Standing: ...

    def note(self, points: Array, values: Sequence[Any]) -> None:
        """Count evaluations towards the result, and no more."""
        note(self.record, self.terms, points, values)

    def result(self, ending: Ending, target: float | None = None) -> OptimizeResult:
        return self.record.result(self.standing(), ending, target)


def scores(terms: Terms | None, points: Array, values: Sequence[Any]) -> Array:
    """The values as numbers to compare: infinite where there is none, or the point is infeasible."""
    if terms:
        numbers, table = terms.arrays(points, [*map(as_measurement, values)])
        numbers = np.where(terms.rows.violations(table) == 0, numbers, np.inf)
    else:
        numbers = np.array(values, np.float64)
    return np.where(np.isnan(numbers), np.inf, numbers)


def note(record: Record, terms: Terms | None, points: Array, values: Sequence[Any]) -> None:
    if not len(values):
        return
    if terms:
        _note_restricted(record, terms, points, values)
        return
    ordered = scores(None, points, values)
    record.evaluations += len(values)
    record.nan_count += sum(value != value for value in values)
    if ordered[best := ordered.argmin()] < record.best_value:
        record.improve(points[best], float(ordered[best]))


def _note_restricted(record: Record, terms: Terms, points: Array, measured: Sequence[Any]) -> None:
    measurements, rows = [*map(as_measurement, measured)], terms.rows
    values, table = terms.arrays(points, measurements)
    record.evaluations += len(values)
    skipped = sum(value is None for value, _ in measurements)
    record.skipped += skipped
    record.nan_count += int(np.isnan(values).sum()) - skipped
    violations, ordered = rows.violations(table), np.where(np.isnan(values), np.inf, values)
    best = np.lexsort((ordered, violations))[0]
    maxcv = float(rows.excesses(table[best]).max(initial=0.0))
    if violations[best] == 0 and ordered[best] < record.best_value:
        record.improve(points[best], float(values[best]))
        record.maxcv = maxcv
    elif record.best_value == math.inf and (record.runner_up is None or maxcv < record.maxcv):
        record.best_point, record.maxcv = points[best].copy(), maxcv
        record.runner_up, record.is_feasible = float(values[best]), bool(violations[best] == 0)
