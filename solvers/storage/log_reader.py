"""Reads a log row by row, also one that is still growing or that a spreadsheet has saved again."""

import codecs
import csv
import itertools
import os
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import numpy as np

from ..numerics.arrays import Array
from ..problem.constraints import Constraint
from ..problem.evaluation import Evaluation
from . import log_format
from .fingerprint import Fingerprint
from .spreadsheet_numbers import decimal_mark, is_error, read_number

_LINES_ABOVE_HEADER = 20
_LONGEST_LINE = 2**24
_NUMBER_LIKE = re.compile(r"[-+−]?([\d.,\s\u2019']+(e[-+]?\d+)?|nan|inf)", re.IGNORECASE)
_NUMERIC = re.compile(
    rf"{log_format.NUMBER}|{log_format.VALUE}|{log_format.VIOLATION}|{log_format.RUN}|{log_format.TIMED_OUT}|"
    rf"{log_format.BUDGET}|c\d+_\d+"
)


class LogRow(NamedTuple):
    point: Array
    numbers: dict[str, float | None]  # by column; None for an empty cell
    fingerprint: str = ""  # of the function that gave the value
    error: str = ""  # a spreadsheet's error in place of the value or of a constraint's
    residuals: Array | None = None  # if they were asked for, and are all there and finite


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


def _open(path: Path) -> TextIO:
    with path.open("rb") as file:
        start = file.read(2)
    is_utf16 = start in {codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE}
    return path.open(encoding="utf-16" if is_utf16 else "utf-8-sig", errors="replace")


def _find_header(path: Path, file: TextIO) -> tuple[int, str, list[str]]:
    for line in range(1, _LINES_ABOVE_HEADER):
        text = file.readline(_LONGEST_LINE)
        for delimiter in ",;\t|":
            names = [name.strip().strip('"').strip().lower() for name in text.split(delimiter)]
            if log_format.VALUE in names and "x0" in names:
                return line, delimiter, names
    raise ValueError(f"{path} is not a log: it has no header with the columns {log_format.VALUE} and x0")


class _Sheet:
    """The layout of a log's file, and its rows as text."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with _open(path) as file:
            self._header_line, self.delimiter, self._names = _find_header(path, file)
        self.variables = log_format.variable_names(log_format.count_variables(self._names))
        self.residuals = log_format.residual_names(log_format.count_residuals(self._names))
        self.numeric = [name for name in self._names if _NUMERIC.fullmatch(name)]
        if missing := [name for name in self.variables if name not in self._names]:
            raise ValueError(f"{path} has no column {missing[0]}, or has another variable's twice")

    def rows(self) -> Iterator[tuple[int, dict[str, str]]]:
        """The line numbers and cells of the rows that have a point. A last line that was cut is left out."""
        path, names, has_version = self._path, self._names, log_format.VERSION in self._names
        needed = [log_format.VERSION] if has_version else self.variables + self.numeric
        last, is_first = max(map(names.index, needed)), True
        with _open(path) as file:
            for line, text in itertools.islice(enumerate(file, 1), self._header_line, None):
                text = text.rstrip("\0")  # see `LogFile._lines`
                try:
                    cells = next(csv.reader([text], delimiter=self.delimiter, skipinitialspace=True), [])
                except csv.Error as error:
                    raise ValueError(f"{path}, line {line} can't be read: {error}") from None
                if not (
                    text.endswith("\n") or (len(cells) > last and (cells[last].strip() or not has_version))
                ):
                    return
                row = dict(zip(names, itertools.chain(cells, itertools.repeat("")), strict=False))
                if not any(row[name].strip() for name in self.variables) or row["x0"] == "x0":
                    continue  # an empty row, a remark, or the header of a second log
                if any(cell.strip() for cell in cells[len(names) :]):
                    raise ValueError(f"{path}, line {line} has more cells than the header")
                is_units, is_first = is_first and self._holds_units(row), False
                if not is_units:
                    yield line, row

    def _holds_units(self, row: dict[str, str]) -> bool:
        """Such a row has some text like mm or 1/s, and no number but the unit 1."""
        cells = [row[name].strip() for name in (*self.variables, log_format.VALUE)]
        numbers = [cell for cell in cells if _NUMBER_LIKE.fullmatch(cell) or is_error(cell)]
        return set(numbers) <= {"1"} and len(numbers) < sum(map(bool, cells))


def rows_in(path: Path, with_residuals: bool = False) -> Iterator[LogRow]:
    if not path.stat().st_size:  # its run has not ended an evaluation yet
        return
    sheet = _Sheet(path)
    columns = sheet.variables + sheet.numeric
    mark = decimal_mark(path, (row[name] for _, row in sheet.rows() for name in columns), sheet.delimiter)
    for line, row in sheet.rows():
        check_version(path, line, row.get(log_format.VERSION, "").strip())
        numbers = {}
        for name in columns:
            try:
                numbers[name] = read_number(row[name], mark)
            except ValueError as error:
                raise ValueError(f"{path}, line {line}: {name} is {row[name]!r}, {error}") from None
        point = np.array([numbers.pop(name) for name in sheet.variables], float)
        if not np.isfinite(point).all():
            raise ValueError(f"{path}, line {line}: x{np.isfinite(point).argmin()} is empty or not finite")
        errors = (f"{row[name].strip()} in line {line}" for name in sheet.numeric if is_error(row[name]))
        residuals = _residuals([row[name] for name in sheet.residuals], mark) if with_residuals else None
        yield LogRow(point, numbers, row.get(log_format.FUNCTION, "").strip(), next(errors, ""), residuals)


def _residuals(cells: list[str], mark: str) -> Array | None:
    """There may be very many, so plain numbers are tried first. If one is lacking, the value must do."""
    for read in [float] * (mark == ".") + [partial(read_number, decimal_mark=mark)]:
        with suppress(ValueError):
            residuals = np.array(list(map(read, cells)), float)
            return residuals if residuals.size and np.isfinite(residuals).all() else None
    return None


def evaluations_in(
    given: Any, size: int, constraints: Sequence[Constraint], with_residuals: bool, count: int | None = None
) -> Iterator[Evaluation]:
    """The evaluations in the first `count` rows of a log, or in all."""
    path, lacking, errors = as_path("known", given), 0, list[str]()
    for point, numbers, _, error, residuals in itertools.islice(rows_in(path, with_residuals), count):
        check_size(path, point.size, size)
        errors += [error] * bool(error)
        if (evaluation := log_format.as_evaluation(point, numbers, constraints, residuals)) is None:
            lacking += 1
        else:
            yield evaluation
    if errors:
        warnings.warn(
            f"{len(errors)} row(s) of {path} have an error cell, like {errors[0]}, and count as failed calls",
            stacklevel=2,
        )
    if lacking:
        warnings.warn(
            f"{lacking} row(s) of {path} lack the values of this problem's constraints, and are left out",
            stacklevel=2,
        )


def warn_if_function_differs(path: Path, fingerprint: Fingerprint) -> None:
    """Its rows are used all the same, since the change may be one that leaves the values as they were."""
    counts = Counter(row.fingerprint for row in rows_in(path))
    changes = {stored: change for stored in counts if (change := fingerprint.change_since(stored))}
    if changes:
        cause, count = list(changes.values())[-1], sum(counts[stored] for stored in changes)
        warnings.warn(
            f"{cause} since {count} row(s) of {path} were written. Their values are used as they are, so the "
            "result is wrong if the function now gives other values. In that case name a new log, and don't "
            "pass this one as known=",
            stacklevel=5,
        )
