"""Resumes a search by answering its steps from the log, and logs the evaluations that follow.

A seed fixes a run, so the solver asks for the logged points again, in the same steps. If it asks for others,
a new run begins in the same file, and the earlier ones become its known points.
"""

import copy
import itertools
import numbers
import secrets
import warnings
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np

from ..checks import Seed
from ..evaluation import Stream
from ..jit import Array
from ..restrictions.constraints import Constraint, as_measurement
from ..stepper import Stepper
from . import columns
from .file import LogFile
from .reading import Row, evaluations_in, rows_in

_SEEDS = 10**9  # short enough for a spreadsheet to show whole


class Departure(Exception):
    """The solver asked for another point than the log holds. The argument is the evaluation's number."""


class Replay:
    def __init__(self, file: LogFile, constraints: Sequence[Constraint], seed: Seed) -> None:
        self.file, self._constraints = file, constraints
        stored = int(file.last_seed) if file.last_seed.isdigit() else secrets.randbelow(_SEEDS)
        self.seed = stored if seed is None else seed
        self._run, self._earlier_rows = file.last_run, file.rows_before_last_run
        self._rows: Iterator[Row] = iter(())
        if file.header:
            self._rows = itertools.islice(rows_in(file.path), self._earlier_rows, None)
        self._next = next(self._rows, None)

    @property
    def has_more(self) -> bool:
        return self._next is not None

    def earlier_runs(self) -> Iterator[tuple[Array, Any]]:
        if self._earlier_rows:
            yield from evaluations_in(self.file.path, self.file.size, self._constraints, self._earlier_rows)

    def begin_new_run(self, departure: Departure) -> None:
        warnings.warn(
            f"this call departs from {self.file.path} at evaluation {departure}: the release, the method, "
            "the seed or a setting differs. Its rows serve as known points, and a new run is added to it",
            stacklevel=5,
        )
        self._run, self._earlier_rows = self._run + 1, sum(1 for _ in rows_in(self.file.path))
        self._rows, self._next = iter(()), None

    def around(self, stream: Stream, engine: Stepper) -> Stream:
        def logged(points: Array) -> Iterator[tuple[int, Any]]:
            first = engine.record.evaluations + 1
            found = self._recall(engine.points, first)
            yield from ((row, value) for row, value in found.items() if row < len(points))
            if missing := [row for row in range(len(points)) if row not in found]:
                if self.has_more:
                    raise Departure(first + missing[0])
                for index, value in stream(points[missing]):
                    row = missing[index]
                    yield row, value  # first, so that a full disk doesn't cost the result this value
                    self.file.append(self._cells(first + row, points[row], value, engine))

        return logged

    def _recall(self, points: Array, first: int) -> dict[int, Any]:
        """A step's rows stand together, in the order in which their calls ended."""
        found: dict[int, Any] = {}
        while self._next and (number := int(self._next.numbers[columns.NUMBER] or 0)) < first + len(points):
            row, measured = number - first, columns.measured(self._next.numbers, self._constraints)
            if row < 0 or measured is None or not np.array_equal(points[row], self._next.point):
                raise Departure(max(number, first))
            found[row], self._next = measured, next(self._rows, None)
        return found

    def _cells(self, number: int, point: Array, measured: Any, engine: Stepper) -> dict[str, str]:
        measurement = as_measurement(measured)
        cells = dict(zip(columns.variable_names(point.size), map(repr, point.tolist()), strict=True))
        if engine.terms and self._constraints:
            rows = copy.copy(engine.terms.rows)  # which would otherwise learn in the order that calls end
            cells[columns.VIOLATION] = repr(
                float(rows.violations(rows.table(point[np.newaxis], [measurement]))[0])
            )
            results = iter(measurement.constraints)
            for constraint in self._constraints:
                values = next(results) if constraint.matrix is None else np.array(constraint.matrix) @ point
                cells |= {
                    columns.constraint_name(constraint, k): repr(v) for k, v in enumerate(values.tolist())
                }
        return cells | {
            columns.NUMBER: str(number),
            columns.VALUE: "" if measurement.value is None else repr(measurement.value),
            columns.TIME: datetime.now(UTC).isoformat(timespec="milliseconds"),
            columns.RUN: str(self._run),
            columns.SEED: str(self.seed) if isinstance(self.seed, numbers.Integral) else "",
            columns.VERSION: str(columns.FORMAT_VERSION),
        }
