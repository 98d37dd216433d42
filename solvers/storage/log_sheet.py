"""Finds the header and the rows of a log, also of one that a spreadsheet has saved or a person has made."""

import codecs
import csv
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TextIO

from ..problem.variables import Choice
from . import log_format
from .log_variables import CHOICE, Layout
from .spreadsheet_numbers import is_error

_LINES_ABOVE_HEADER = 20
_LONGEST_LINE = 2**24
_NUMBER_LIKE = re.compile(r"[-+−]?([\d.,\s\u2019']+(e[-+]?\d+)?|nan|inf)", re.IGNORECASE)
_NUMERIC = re.compile(
    rf"{log_format.NUMBER}|{log_format.VALUE}|{log_format.VIOLATION}|{log_format.RUN}|{log_format.TIMED_OUT}|"
    rf"{log_format.BUDGET}|(c|linear)\d+_\d+"
)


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
            kinds = enumerate(layout.variables.kinds.values())
            self.choices = {f"x{i}": kind for i, kind in kinds if isinstance(kind, Choice)}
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
            return next(
                (cells[place] for cells in rows if len(cells) == len(self._names) and cells[place]), ""
            )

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
                is_header = row[log_format.VALUE].strip().lower() == log_format.VALUE
                if is_header or not any(row[name].strip() for name in self.variables):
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
