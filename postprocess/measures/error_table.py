"""One algorithm's errors after a budget, as a table."""

import math
from collections.abc import Iterable, Mapping, Sequence

from ..suites import SuiteFacts
from ..tables import Table
from .errors import COMPARED_DIGITS, ErrorStatistics

_DIGITS = 3
LOG_NOTE = (
    "The errors are only as fine as COCO's log: each is the last one that was logged within the budget."
)
ENDED_EARLY_NOTE = (
    "A * says that some unsolved trials had ended before this budget. They count with their last error."
)


def budget_name(budget: float) -> str:
    return f"{budget:,.10g}·d"


def error_texts(errors: Sequence[float], has_optimum: bool, suite: SuiteFacts) -> list[str]:
    """Three digits of each. Plain values of f may share an offset, and get three digits of their spread."""
    if has_optimum:
        below = f"<{suite.final_target_name}"
        return [below if error <= suite.final_target else f"{error:.{_DIGITS - 1}e}" for error in errors]
    digits, finite = 2 * _DIGITS, list(filter(math.isfinite, errors))
    if finite and (spread := max(finite) - min(finite)):
        digits = _DIGITS + max(0, math.ceil(math.log10(max(map(abs, finite)) / spread)))
    return [f"{error:.{min(digits, COMPARED_DIGITS)}g}" for error in errors]


def error_table(
    algorithm: str,
    statistics: Mapping[int, ErrorStatistics],
    dimension: int,
    budget: float,
    suite: SuiteFacts,
    notes: Sequence[str],
) -> Table:
    """A row for each function."""
    has_optimum, rows = any(row.has_optimum for row in statistics.values()), []
    for function, row in statistics.items():
        median, mean, best, worst = error_texts(
            [row.median, row.mean, row.best, row.worst], row.has_optimum, suite
        )
        deviation = f"{row.deviation:.{_DIGITS - 1}e}" if math.isfinite(row.deviation) else "-"
        if row.solved == row.trials > 1:  # such errors tie
            deviation = worst
        solved = f"{row.solved}/{row.trials}" if row.has_optimum else "-"
        count = solved if has_optimum else str(row.trials)
        rows.append(
            [f"f{function}", median + "*" * bool(row.ended_early), mean, deviation, best, worst, count]
        )
    header = ["", "median", "mean", "deviation", "best", "worst", "solved" if has_optimum else "trials"]
    what = "errors" if has_optimum else "values"
    title = f"{algorithm} on {suite.name}: {what} after {budget_name(budget)} evaluations in {dimension}-D"
    notes = [*notes, *notes_on_errors(statistics.values(), suite)]
    return Table(title, header, rows, notes, label=f"errors {algorithm} {dimension}D at {budget:.10g}")


def notes_on_errors(rows: Iterable[ErrorStatistics], suite: SuiteFacts) -> list[str]:
    rows = list(rows)
    notes = [ENDED_EARLY_NOTE] * any(row.ended_early for row in rows)
    if any(row.worst == math.inf for row in rows):
        notes.append("An inf says that trials had no feasible point with a value.")
    return notes + [LOG_NOTE] * suite.is_coco
