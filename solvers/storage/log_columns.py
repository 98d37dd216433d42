"""The columns of a log that its plot shows."""

import array
import math
import re
from typing import Any, NamedTuple

import numpy as np

from ..numerics.arrays import Array, Mask
from . import log_format
from .log_reader import as_path, rows_in
from .log_sheet import Sheet
from .log_variables import LOGARITHMIC

_MOST_VARIABLES, _MOST_CONSTRAINTS = 20, 8
# A log without names doesn't say which variables have `log_scale`. They are taken to be the positive ones
# whose first values span this ratio.
_WIDE, _FIRST_ROWS = 12.0, 200


class LogColumns(NamedTuple):
    """The dictionaries are by name."""

    values: Array
    is_infeasible: Mask
    was_called: Mask
    runs: Array
    constraints: dict[str, Array]
    linear: dict[str, Array]  # the variables on a linear scale
    logarithmic: dict[str, Array]
    choices: dict[str, tuple[list[str], Array]]  # the labels, and the position among those in each row
    drawn: str  # says what these are, if they aren't all


def read_columns(given: Any) -> LogColumns:
    path, cells = as_path("the log", given), array.array("d")
    if not (sheet := Sheet(path, None) if path.stat().st_size else None):
        raise ValueError(f"{path} holds no evaluation yet")
    constraints = {name: found for name in sheet.numeric if (found := re.fullmatch(r"\D+(\d+)_(\d+)", name))}
    names = [log_format.VALUE, log_format.VIOLATION, log_format.RUN, *list(constraints)[:_MOST_CONSTRAINTS]]
    for point, numbers, *_ in rows_in(path, None):
        cells.extend(math.nan if (cell := numbers.get(name)) is None else cell for name in names)
        cells.extend([numbers[log_format.VALUE] is not None, *point[:_MOST_VARIABLES]])
    if not cells:
        raise ValueError(f"{path} holds no evaluation yet")
    titles = sheet.titles[:_MOST_VARIABLES]
    values, violations, runs, *others = np.array(cells).reshape(-1, len(names) + 1 + len(titles)).T
    rows, has_value, points = others[: len(names) - 3], others[len(names) - 3], others[len(names) - 2 :]

    counts = (len(titles), len(sheet.titles), "variables"), (len(rows), len(constraints), "constraints")
    parts = [f"the first {shown} of {count:,} {what}" for shown, count, what in counts if shown < count]
    labels = (f"constraints[{found[1]}][{found[2]}]" for found in constraints.values())
    is_infeasible, runs = violations > 0, np.nan_to_num(runs, nan=1)
    was_called, by_name = (has_value > 0) | ~is_infeasible, dict(zip(labels, rows, strict=False))
    log = LogColumns(values, is_infeasible, was_called, runs, by_name, {}, {}, {}, " and ".join(parts))
    for place, (title, column) in enumerate(zip(titles, points, strict=True)):
        if choice := sheet.choices.get(sheet.variables[place]):
            log.choices[title] = choice.labels, column
        elif sheet.kinds[place].startswith(LOGARITHMIC) if sheet.kinds else _seems_logarithmic(column):
            log.logarithmic[title] = column
        else:
            log.linear[title] = column
    return log


def _seems_logarithmic(column: Array) -> bool:
    return bool(column.min() > 0 and column[:_FIRST_ROWS].max() / _WIDE > column[:_FIRST_ROWS].min())
