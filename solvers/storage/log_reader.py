"""Reads a log row by row, also one that is still growing or that a spreadsheet has saved again."""

import codecs
import csv
import itertools
import math
import os
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import numpy as np

from ..numerics.arrays import Array
from ..problem.constraints import Constraint
from ..problem.evaluation import Evaluation
from . import log_format
from .fingerprint import Fingerprint

_LINES_ABOVE_HEADER = 20
_LONGEST_LINE = 2**24
_NUMERIC = re.compile(
    rf"{log_format.NUMBER}|{log_format.VALUE}|{log_format.VIOLATION}|{log_format.RUN}|c\d+_\d+"
)
_NO_NUMBER = {"#n/a", "#num!", "n/a", "na"}


class LogRow(NamedTuple):
    point: Array
    numbers: dict[str, float | None]  # by column; None for an empty cell
    fingerprint: str = ""  # of the function that gave the value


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


class _Numbers:
    """Reads decimal points or decimal commas. It refuses a mix, since either could group thousands."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._marks: dict[str, str] = {}

    def read(self, cell: str, line: int, column: str) -> float | None:
        text = cell.strip().replace("−", "-")
        for mark in ".,":
            if mark in text:
                self._marks.setdefault(mark, f"{text!r} in line {line}")
        if len(self._marks) > 1:
            raise ValueError(
                f"{self._path} mixes points and commas, as in {' and '.join(self._marks.values())}; "
                "save it without thousands separators"
            )
        try:
            return float(text.replace(",", ".")) if text else None
        except ValueError:
            if text.lower() in _NO_NUMBER:
                return math.nan
            raise ValueError(f"{self._path}, line {line}: {column} is {cell!r}, which is no number") from None


def _find_header(path: Path, file: TextIO) -> tuple[int, str, list[str]]:
    for line in range(1, _LINES_ABOVE_HEADER):
        text = file.readline(_LONGEST_LINE)
        for delimiter in ",;\t|":
            names = [name.strip().strip('"').strip().lower() for name in text.split(delimiter)]
            if log_format.VALUE in names and "x0" in names:
                return line, delimiter, names
    raise ValueError(f"{path} is not a log: it has no header with the columns {log_format.VALUE} and x0")


def rows_in(path: Path) -> Iterator[LogRow]:
    """A last line that was cut is left out."""
    with _open(path) as file:
        if not path.stat().st_size:  # its run has not ended an evaluation yet
            return
        line, delimiter, names = _find_header(path, file)
        variables = log_format.variable_names(log_format.count_variables(names))
        places = {name: place for place, name in enumerate(names)}
        if missing := [name for name in variables if name not in places]:
            raise ValueError(f"{path} has no column {missing[0]}, or has another variable's twice")
        numeric, numbers = [name for name in names if _NUMERIC.fullmatch(name)], _Numbers(path)
        last = places.get(log_format.VERSION, max(places[name] for name in variables + numeric))
        for line, text in enumerate(file, line + 1):  # noqa: B020
            try:
                cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
            except csv.Error as error:
                raise ValueError(f"{path}, line {line} can't be read: {error}") from None
            is_whole = len(cells) > last and (cells[last].strip() or log_format.VERSION not in places)
            if not (is_whole or text.endswith("\n")):
                return
            cells += [""] * (len(names) - len(cells))
            if not any(cells[places[name]].strip() for name in variables) or cells[places["x0"]] == "x0":
                continue  # an empty row, a remark, or the header of a second log
            if any(cell.strip() for cell in cells[len(names) :]):
                raise ValueError(f"{path}, line {line} has more cells than the header")
            if log_format.VERSION in places:
                check_version(path, line, cells[last].strip())
            point = np.array([numbers.read(cells[places[name]], line, name) for name in variables], float)
            if not np.isfinite(point).all():
                raise ValueError(
                    f"{path}, line {line}: x{np.isfinite(point).argmin()} is empty or not finite"
                )
            fingerprint = cells[places[log_format.FUNCTION]].strip() if log_format.FUNCTION in places else ""
            yield LogRow(
                point, {name: numbers.read(cells[places[name]], line, name) for name in numeric}, fingerprint
            )


def evaluations_in(
    given: Any, size: int, constraints: Sequence[Constraint], count: int | None = None
) -> Iterator[Evaluation]:
    """The evaluations in the first `count` rows of a log, or in all."""
    path, lacking = as_path("known", given), 0
    for point, numbers, _ in itertools.islice(rows_in(path), count):
        check_size(path, point.size, size)
        if (evaluation := log_format.as_evaluation(point, numbers, constraints)) is None:
            lacking += 1
        else:
            yield evaluation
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
