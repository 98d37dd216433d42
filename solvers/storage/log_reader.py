"""Reads a log row by row, also one that is still growing or that a spreadsheet has saved again."""

import itertools
import math
import os
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..numerics.arrays import Array
from ..problem.constraints import Constraint
from ..problem.evaluation import Evaluation
from . import log_format
from .fingerprint import Fingerprint
from .log_sheet import Sheet
from .log_variables import Layout, option_in
from .spreadsheet_numbers import decimal_mark, is_error, read_number


class LogRow(NamedTuple):
    point: Array
    numbers: dict[str, float | None]  # by column; None for an empty cell
    fingerprint: str = ""  # of the function that gave the value
    error: str = ""  # a spreadsheet's error in place of the value or of a constraint's
    residuals: Array | None = None  # if they were asked for, and are all there and finite
    unknown_option: str = ""  # a choice's cell that names none of its options. The point then has -1 there


def as_path(name: str, path: Any) -> Path:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise TypeError(f"{name} must be the path of a CSV file, not {path!r}")
    return Path(os.path.expanduser(path))  # Path.expanduser raises on a name like "~x.csv"


def check_version(path: Path, line: int, cell: str) -> None:
    if cell.isdigit() and int(cell) > log_format.FORMAT_VERSION:
        raise ValueError(f"{path}, line {line} has log format {cell}; upgrade coco-acid to read it")


def check_size(path: Path, found: int, size: int) -> None:
    if found != size:
        raise ValueError(f"{path} is a log of {found} variable(s), but this problem has {size}")


def rows_in(path: Path, layout: Layout | None) -> Iterator[LogRow]:
    if not path.stat().st_size:  # its run has not ended an evaluation yet
        return
    sheet, loss = Sheet(path, layout), layout and layout.loss
    titles = dict(zip(sheet.variables, sheet.titles, strict=True))
    columns = [name for name in sheet.variables + sheet.numeric if name not in sheet.choices]
    mark = decimal_mark(path, (row[name] for _, row in sheet.rows() for name in columns), sheet.delimiter)
    for line, row in sheet.rows():
        check_version(path, line, row.get(log_format.VERSION, "").strip())
        numbers, unknown = dict[str, float | None](), ""
        for name in columns:
            try:
                numbers[name] = read_number(row[name], mark)
            except ValueError as error:
                raise ValueError(
                    f"{path}, line {line}: {titles.get(name, name)} is {row[name]!r}, {error}"
                ) from None
        for name, choice in sheet.choices.items():
            numbers[name] = option_in(row[name], choice, mark)
            if numbers[name] is None:
                numbers[name], unknown = -1, f"{titles[name]} = {row[name]!r} in line {line}"
        point = np.array([numbers.pop(name) for name in sheet.variables], float)
        if not np.isfinite(point).all():
            raise ValueError(
                f"{path}, line {line}: {sheet.titles[np.isfinite(point).argmin()]} is empty or not finite"
            )
        errors = (f"{row[name].strip()} in line {line}" for name in sheet.numeric if is_error(row[name]))
        residuals = _residuals([row[name] for name in sheet.residuals], mark) if loss else None
        if loss and residuals is not None and _is_finite(numbers[log_format.VALUE]):
            numbers[log_format.VALUE] = loss.total(residuals)  # the log may be that of another loss
        fingerprint = row.get(log_format.FUNCTION, "").strip()
        yield LogRow(point, numbers, fingerprint, next(errors, ""), residuals, unknown)


def _is_finite(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


def _residuals(cells: list[str], mark: str) -> Array | None:
    """There may be very many, so plain numbers are tried first. If one is lacking, the value must do."""
    for read in [float] * (mark == ".") + [partial(read_number, decimal_mark=mark)]:
        with suppress(ValueError):
            residuals = np.array(list(map(read, cells)), float)
            return residuals if residuals.size and np.isfinite(residuals).all() else None
    return None


def evaluations_in(
    given: Any, layout: Layout, constraints: Sequence[Constraint], count: int | None = None
) -> Iterator[Evaluation]:
    """The evaluations in the first `count` rows of a log, or in all."""
    path, lacking, errors, unknown = as_path("known", given), 0, list[str](), list[str]()
    needs_residuals, sums = layout.loss and layout.loss.is_robust, 0
    for row in itertools.islice(rows_in(path, layout), count):
        check_size(path, row.point.size, layout.size)
        errors += [row.error] * bool(row.error)
        if row.unknown_option:
            unknown.append(row.unknown_option)
        elif needs_residuals and row.residuals is None and _is_finite(row.numbers[log_format.VALUE]):
            sums += 1
        elif evaluation := log_format.as_evaluation(row.point, row.numbers, constraints, row.residuals):
            yield evaluation
        else:
            lacking += 1
    if unknown:
        warnings.warn(
            f"{len(unknown)} row(s) of {path} name none of a choice's options, like {unknown[0]}, and are "
            "left out",
            stacklevel=2,
        )
    if errors:
        warnings.warn(
            f"{len(errors)} row(s) of {path} have an error cell, like {errors[0]}, and count as failed calls",
            stacklevel=2,
        )
    if sums:
        warnings.warn(
            f"{sums} row(s) of {path} lack the residuals that a robust loss needs, and are left out",
            stacklevel=2,
        )
    if lacking:
        warnings.warn(
            f"{lacking} row(s) of {path} lack the values of this problem's constraints, and are left out",
            stacklevel=2,
        )


def warn_if_function_differs(path: Path, layout: Layout, fingerprint: Fingerprint) -> None:
    """Its rows are used all the same, since the change may be one that leaves the values as they were."""
    counts = Counter(row.fingerprint for row in rows_in(path, layout))
    changes = {stored: change for stored in counts if (change := fingerprint.change_since(stored))}
    if changes:
        cause, count = list(changes.values())[-1], sum(counts[stored] for stored in changes)
        warnings.warn(
            f"{cause} since {count} row(s) of {path} were written. Their values are used as they are, so the "
            "result is wrong if the function now gives other values. In that case name a new log, and don't "
            "pass this one as known=",
            stacklevel=5,
        )
