"""Resumes a search by answering its steps from the log, and logs the evaluations that follow.

A seed fixes a run, so the solver asks for the logged points again, in the same steps. If it asks for others,
a new run begins in the same file, and the earlier ones become its known points. A solver may plan by its
budget, so each row holds the budget under which it was written, and the replay shows the solver that one.
"""

import copy
import itertools
import math
import numbers
import secrets
import warnings
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np

from ..calls.evaluators import Evaluator, OnDone
from ..calls.parallel import Calls, Result
from ..engine.engine import Engine
from ..engine.job import Workload
from ..numerics.arrays import Array
from ..problem.constraints import Constraint
from ..problem.evaluation import Evaluation
from ..problem.problem import Problem
from . import log_format
from .fingerprint import Fingerprint
from .log_file import LogFile
from .log_reader import LogRow, evaluations_in, rows_in

_SEEDS = 10**9  # short enough for a spreadsheet to show whole


class LogMismatch(Exception):
    """The solver asked for another point than the log holds. The argument is the evaluation's number."""


class Replay:
    def __init__(
        self,
        file: LogFile,
        constraints: Sequence[Constraint],
        seed: Any,
        fingerprint: Fingerprint,
    ) -> None:
        # An older log doesn't get the columns that it lacks, since that would mean rewriting its rows.
        self._columns = {
            name
            for name in (log_format.FUNCTION, log_format.BUDGET)
            if name in file.header or not file.header
        }
        self.file, self._constraints = file, constraints
        self._fingerprint, self._workload = str(fingerprint), Workload()
        self._stated_budget: int | None = None
        stored = int(file.last_seed) if file.last_seed.isdigit() else secrets.randbelow(_SEEDS)
        self.seed = stored if seed is None else seed
        self._run, self._earlier_rows = file.last_run, file.rows_before_last_run
        self._rows: Iterator[LogRow] = iter(())
        if file.header:
            self._rows = itertools.islice(rows_in(file.path, file.layout), self._earlier_rows, None)
        self._next = next(self._rows, None)

    @property
    def has_more(self) -> bool:
        return self._next is not None

    def follow(self, workload: Workload) -> None:
        """Show the solver each replayed row's budget, and then this call's."""
        self._workload, self._stated_budget = (
            workload,
            workload.budget if log_format.BUDGET in self._columns else None,
        )
        workload.budget = self._logged_budget if self._next else self._stated_budget

    @property
    def _logged_budget(self) -> int | None:
        assert self._next
        return int(self._next.numbers.get(log_format.BUDGET) or 0) or None

    def earlier_runs(self) -> Iterator[Evaluation]:
        if self._earlier_rows:
            yield from evaluations_in(self.file.path, self.file.layout, self._constraints, self._earlier_rows)

    def begin_new_run(self, mismatch: LogMismatch) -> None:
        warnings.warn(
            f"this call departs from {self.file.path} at evaluation {mismatch}: the release, the method, "
            "the seed or a setting differs. Its rows serve as known points, and a new run is added to it",
            stacklevel=5,
        )
        self._run, self._earlier_rows = (
            self._run + 1,
            sum(1 for _ in rows_in(self.file.path, self.file.layout)),
        )
        self._rows, self._next = iter(()), None

    def around(self, evaluate: Evaluator, engine: Engine) -> Evaluator:
        """An evaluator that answers from the log where it can, and otherwise logs what `evaluate` finds."""

        def logged(points: Array, on_done: OnDone) -> None:
            first = engine.evaluations + 1  # the number of the step's first evaluation
            found = self._recall(points, first, first + len(engine.pending))
            for row, evaluation in found.items():
                on_done(row, evaluation)
            missing = [row for row in range(len(points)) if row not in found]

            def on_evaluated(index: int, evaluation: Evaluation) -> None:
                # The result gets the value before the log does, so that a full disk doesn't lose it.
                on_done(missing[index], evaluation)
                self.record(first + missing[index], evaluation, engine.problem)

            if missing and self.has_more:
                raise LogMismatch(first + missing[0])
            if missing:
                evaluate(points[missing], on_evaluated)

        return logged

    def _recall(self, points: Array, first: int, end: int) -> dict[int, Evaluation]:
        """The logged evaluations of a step, by row. They stand together, in the order in which they ended.

        The step's numbers run from `first` to `end`. If the budget has cut it, `points` are fewer than that.
        """
        found: dict[int, Evaluation] = {}
        while self._next and (number := self._next_number) < end:
            row = number - first
            if row < 0:
                raise LogMismatch(first)
            if row < len(points):
                found[row] = self._as_evaluation(points[row])
            self._next = next(self._rows, None)
        return found

    @property
    def _next_number(self) -> int:
        return int(self._next.numbers[log_format.NUMBER] or 0) if self._next else 0

    def _as_evaluation(self, point: Array | None) -> Evaluation:
        """The next row, which must be of this point."""
        assert self._next
        row = self._next
        evaluation = log_format.as_evaluation(row.point, row.numbers, self._constraints, row.residuals)
        if point is None or evaluation is None or not np.array_equal(point, evaluation.point):
            raise LogMismatch(self._next_number)
        has_value = evaluation.value is not None and math.isfinite(evaluation.value)
        if self.file.layout.has_residuals and has_value and row.residuals is None:
            raise LogMismatch(self._next_number)
        self._workload.budget = self._logged_budget
        return evaluation._replace(point=point)

    def recall_one(self, pending: Mapping[int, Array], budget: float) -> tuple[int, Evaluation] | None:
        """The next logged evaluation within the budget, and its number. `pending` is by number too."""
        while self._next and self._next_number > budget:
            self._next = next(self._rows, None)
        if self._next is None:
            return None
        found = self._next_number, self._as_evaluation(pending.get(self._next_number))
        self._next = next(self._rows, None)
        return found

    def record(self, number: int, evaluation: Evaluation, problem: Problem) -> None:
        problem.check_residuals([evaluation])
        self._workload.budget = self._stated_budget
        self.file.append(self._cells(number, evaluation, problem))

    def _cells(self, number: int, evaluation: Evaluation, problem: Problem) -> dict[str, str]:
        point = evaluation.point
        cells = self.file.layout.cells(point)
        if evaluation.has_timed_out:
            cells[log_format.TIMED_OUT] = "1"
        if self._constraints:
            # A copy, because the tolerances adapt, and must not depend on the order in which calls end.
            rows = copy.copy(problem.constraints)
            cells[log_format.VIOLATION] = repr(float(rows.violations(rows.table([evaluation])[0], point)))
            results = iter(evaluation.constraints)
            for constraint in self._constraints:
                values = next(results) if constraint.matrix is None else np.array(constraint.matrix) @ point
                cells |= {
                    log_format.constraint_name(constraint, k): repr(v) for k, v in enumerate(values.tolist())
                }
        if (residuals := evaluation.residuals) is not None:
            cells |= zip(
                log_format.residual_names(residuals.size), map(repr, residuals.tolist()), strict=True
            )
        optional = {log_format.BUDGET: str(self._stated_budget or ""), log_format.FUNCTION: self._fingerprint}
        return (
            cells
            | {name: cell for name, cell in optional.items() if name in self._columns}
            | {
                log_format.NUMBER: str(number),
                log_format.VALUE: "" if evaluation.value is None else repr(evaluation.value),
                log_format.TIME: datetime.now(UTC).isoformat(timespec="milliseconds"),
                log_format.RUN: str(self._run),
                log_format.SEED: str(self.seed) if isinstance(self.seed, numbers.Integral) else "",
                log_format.VERSION: str(log_format.FORMAT_VERSION),
            }
        )


class LoggedCalls:
    """Asynchronous calls, which end in the order of the log's rows for as long as it has any."""

    def __init__(self, replay: Replay, calls: Calls, problem: Problem, budget: float) -> None:
        self._replay, self._calls, self._problem, self._budget = replay, calls, problem, budget
        self._held: dict[int, Array] = {}  # the points that may still be in the log, by number

    def submit(self, number: int, point: Array) -> None:
        self._held[number] = point

    def next_result(self) -> Result:
        if found := self._replay.recall_one(self._held, self._budget):
            del self._held[found[0]]
            return found
        for number, point in self._held.items():
            self._calls.submit(number, point)
        self._held.clear()
        number, evaluation = self._calls.next_result()
        if isinstance(evaluation, Evaluation):
            self._replay.record(number, evaluation, self._problem)
        return number, evaluation
