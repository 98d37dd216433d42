"""Reads a log row by row, also one that is still growing or that a spreadsheet has saved again."""

import codecs
import csv
import itertools
import os
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import numpy as np

from ..numerics.arrays import Array
from ..problem.constraints import Constraint
from ..problem.evaluation import Evaluation
from ..problem.variables import Choice
from . import log_format
from .fingerprint import Fingerprint
from .log_variables import CHOICE, Layout, option_in
from .spreadsheet_numbers import decimal_mark, is_error, read_number

_LINES_ABOVE_HEADER = 20
_LONGEST_LINE = 2**24
_NUMBER_LIKE = re.compile(r"[-+−]?([\d.,\s\u2019']+(e[-+]?\d+)?|nan|inf)", re.IGNORECASE)
_NUMERIC = re.compile(
    rf"{log_format.NUMBER}|{log_format.VALUE}|{log_format.VIOLATION}|{log_format.RUN}|{log_format.TIMED_OUT}|"
    rf"{log_format.BUDGET}|(c|linear)\d+_\d+"
)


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


def _open(path: Path) -> TextIO:
    with path.open("rb") as file:
        start = file.read(2)
    is_utf16 = start in {codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE}
    return path.open(encoding="utf-16" if is_utf16 else "utf-8-sig", errors="replace")


def _find_header(path: Path, layout: Layout | None) -> tuple[int, str, list[str]]:
    """Its line, its delimiter and its names. Without a layout, any log of ours will do."""
    variables = layout and layout.variables
    with _open(path) as file:
        for line in range(1, _LINES_ABOVE_HEADER):
            text = file.readline(_LONGEST_LINE)
            for delimiter in ",;\t|":
                titles = [title.strip() for title in _split(text, delimiter)]
                names = {title.lower() for title in titles}
                if layout and variables:
                    has_point = any(place is not None for place in layout.places_in(titles))
                else:
                    has_point = "x0" in names or (not layout and log_format.KINDS in names)
                if has_point and log_format.VALUE in names:
                    return line, delimiter, titles
    first = layout.columns[0] if layout else "x0"
    raise ValueError(f"{path} is not a log: it has no header with the columns {log_format.VALUE} and {first}")


def _split(text: str, delimiter: str) -> list[str]:
    with suppress(csv.Error):
        return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    return []


class Sheet:
    """The columns of a log's file, and its rows as text. A row has the variables as x0, x1 and so on.

    Attributes:
        titles: The header's name for each variable.
        kinds: Each variable's entry in the column `kinds`, if there is no layout to say what it is.
        choices: By the key of a row. Without a layout, their options are the cells that occur.
    """

    def __init__(self, path: Path, layout: Layout | None) -> None:
        self._path, self.kinds, self.choices = path, list[str](), dict[str, Choice]()
        self._header_line, self.delimiter, titles = _find_header(path, layout)
        self._names = [title.lower() for title in titles]
        if layout and layout.variables:
            self._take_columns(layout.places_in(titles), layout.columns)
            self.choices = {
                f"x{i}": k for i, k in enumerate(layout.variables.kinds.values()) if isinstance(k, Choice)
            }
        elif not layout and log_format.KINDS in titles:
            self.kinds = self._first_cell(titles.index(log_format.KINDS)).split()
            first = titles.index(log_format.VALUE) + 1
            self._take_columns(range(first, first + len(self.kinds)), self.kinds)
        self.variables = log_format.variable_names(log_format.count_variables(self._names))
        self.residuals = log_format.residual_names(log_format.count_residuals(self._names))
        self.numeric = [name for name in self._names if _NUMERIC.fullmatch(name)]
        if missing := [name for name in [*self.variables, log_format.VALUE] if name not in self._names]:
            raise ValueError(f"{path} has no column {missing[0]}, or has another variable's twice")
        by_name = dict(zip(self._names, titles, strict=True))
        self.titles = [by_name[name] for name in self.variables]
        for name in (f"x{i}" for i, kind in enumerate(self.kinds) if kind == CHOICE):
            labels = dict.fromkeys(" ".join(row[name].split()).removeprefix("'") for _, row in self.rows())
            self.choices[name] = Choice(labels or [""])

    def _take_columns(self, places: Iterable[int | None], columns: Sequence[str]) -> None:
        self._names = ["" if re.fullmatch(r"x\d+", name) else name for name in self._names]
        for variable, place in enumerate(places):
            if place is None or place >= len(self._names):
                raise ValueError(f"{self._path} has no column for the variable {columns[variable]!r}")
            self._names[place] = f"x{variable}"

    def _first_cell(self, place: int) -> str:
        with _open(self._path) as file:
            rows = (_split(text, self.delimiter) for text in itertools.islice(file, self._header_line, None))
            return next((cells[place] for cells in rows if len(cells) == len(self._names)), "")

    def rows(self) -> Iterator[tuple[int, dict[str, str]]]:
        """The line numbers and cells of the rows that have a point. A last line that was cut is left out."""
        path, names, has_version = self._path, self._names, log_format.VERSION in self._names
        needed = [log_format.VERSION] if has_version else self.variables + self.numeric
        if not self.variables:  # a named log whose first row is still being written
            return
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
                if not any(row[name].strip() for name in self.variables) or row["x0"] == self.titles[0]:
                    continue  # an empty row, a remark, or the header of a second log
                if any(cell.strip() for cell in cells[len(names) :]):
                    raise ValueError(f"{path}, line {line} has more cells than the header")
                is_units, is_first = is_first and self._holds_units(row), False
                if not is_units:
                    yield line, row

    def _holds_units(self, row: dict[str, str]) -> bool:
        """Such a row has some text like mm or 1/s, and no number but the unit 1."""
        choices = {*self.choices, *(f"x{i}" for i, kind in enumerate(self.kinds) if kind == CHOICE)}
        cells = [row[name].strip() for name in (*self.variables, log_format.VALUE) if name not in choices]
        numbers = [cell for cell in cells if _NUMBER_LIKE.fullmatch(cell) or is_error(cell)]
        return set(numbers) <= {"1"} and len(numbers) < sum(map(bool, cells))


def rows_in(path: Path, layout: Layout | None) -> Iterator[LogRow]:
    if not path.stat().st_size:  # its run has not ended an evaluation yet
        return
    sheet = Sheet(path, layout)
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
        residuals = (
            _residuals([row[name] for name in sheet.residuals], mark)
            if layout and layout.has_residuals
            else None
        )
        yield LogRow(
            point, numbers, row.get(log_format.FUNCTION, "").strip(), next(errors, ""), residuals, unknown
        )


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
    for row in itertools.islice(rows_in(path, layout), count):
        check_size(path, row.point.size, layout.size)
        errors += [row.error] * bool(row.error)
        if row.unknown_option:
            unknown.append(row.unknown_option)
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
