"""The log's format, version 1: the names of its columns, and how a row stands for an evaluation."""

import csv
import itertools
import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np

from ..numerics.arrays import Array
from ..problem.constraints import Constraint
from ..problem.evaluation import Evaluation

FORMAT_VERSION = 1
NUMBER, VALUE, VIOLATION = "evaluation", "value", "violation"
TIME, RUN, SEED = "time", "run", "seed"
FUNCTION = "function"  # its `Fingerprint`. Logs of release 0.2.0 lack this column
TIMED_OUT = "timed_out"  # 1 if the call did. The column appears with the first such call
BUDGET = "budget"  # max_evals of the call that wrote the row. Logs of release 0.2.0 lack this column
KINDS = "kinds"  # of the variables, if those have names
VERSION = "coco_acid_log"  # comes last, so a row that has it is whole

_VARIABLE = re.compile(r"x\d+")
_RESERVED = re.compile(
    "|".join([NUMBER, VALUE, VIOLATION, TIME, RUN, SEED, FUNCTION, TIMED_OUT, BUDGET, KINDS, VERSION])
    + r"|(c|linear)\d+_\d+"
)


def is_reserved(name: str, has_residuals: bool) -> bool:
    return bool(_RESERVED.fullmatch(name) or (has_residuals and re.fullmatch(r"r\d+", name)))


def joined(cells: Sequence[str]) -> str:
    """Only a name or an option may need quotes, and none has a line break."""
    return ",".join(
        '"' + cell.replace('"', '""') + '"' if "," in cell or '"' in cell else cell for cell in cells
    )


def split(line: str) -> list[str]:
    with suppress(csv.Error):
        return next(csv.reader([line])) if '"' in line else line.split(",")
    return [line]


def variable_names(size: int) -> list[str]:
    return [f"x{i}" for i in range(size)]


@lru_cache(maxsize=1)
def residual_names(count: int) -> list[str]:
    return [f"r{i}" for i in range(count)]


def count_residuals(header: Sequence[str]) -> int:
    names = set(header)
    return next(i for i in itertools.count() if f"r{i}" not in names)


def count_variables(header: Sequence[str]) -> int:
    return sum(bool(_VARIABLE.fullmatch(name)) for name in header)


def constraint_name(constraint: Constraint, row: int) -> str:
    return f"{'c' if constraint.matrix is None else 'linear'}{constraint.place}_{row}"


def header(columns: Sequence[str]) -> list[str]:
    """`columns` are those of the variables, and then the optional ones."""
    return [NUMBER, VALUE, *columns, TIME, RUN, SEED, VERSION]


def as_evaluation(
    point: Array,
    numbers: Mapping[str, float | None],
    constraints: Sequence[Constraint],
    residuals: Array | None,
) -> Evaluation | None:
    """The evaluation that a row stands for, or None if the row lacks a constraint's values."""
    value, has_timed_out = numbers[VALUE], bool(numbers.get(TIMED_OUT))
    if not constraints:
        return Evaluation(point, math.nan if value is None else value, (), residuals, has_timed_out)
    results = []
    for constraint in constraints:
        if constraint.matrix is None:
            values: list[float] = []
            while (number := numbers.get(constraint_name(constraint, len(values)))) is not None:
                values.append(number)
            if not values or (len(constraint.lower) not in {1, len(values)} and values[0] == values[0]):
                return None
            results.append(np.array(values))
    return Evaluation(point, value, tuple(results), residuals, has_timed_out)
