"""Tables of expected running times as CSV, including those that a spreadsheet has saved again."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from ..data import DataError, ErtTable, RunningTimes
from ..suites import SUITES, TARGET_NAMES
from .coco_files import read_text

_KEYS = "algorithm", "function", "dimension"
_LEAST_ERT = 0.99  # COCO's tables give an ERT of 1 as a rounded ratio times another ERT
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_GROUPED = re.compile(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_DOT_GROUPED = re.compile(r"[1-9]\d{0,2}(\.\d{3})+(,\d*)?")

_Row = tuple[int, dict[str, str]]  # the line number and the cells


def ert_columns(target_names: Sequence[str] = TARGET_NAMES) -> tuple[str, ...]:
    return *_KEYS, *(f"ert_{name}" for name in target_names), "successes", "trials"


def write_csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe, which reading takes off."""

    def cell(value: object) -> object:
        if isinstance(value, float):
            return "" if math.isnan(value) else repr(value).removesuffix(".0")
        return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *(map(cell, row) for row in rows)])
    return text.getvalue()


def read_ert_csv(path: Path) -> dict[str, ErtTable]:
    """Each algorithm's table. A name that occurs in several years gets the year added."""
    return read_with_targets(path)[0]


def read_with_targets(path: Path) -> tuple[dict[str, ErtTable], tuple[str, ...]]:
    """The same, and the names of the tables' targets."""
    rows, delimiter, target_names = _read_rows(path)
    columns = ert_columns(target_names)
    erts = columns[len(_KEYS) : -2]
    decimal_comma = _has_decimal_commas(path, [(line, row[c]) for line, row in rows for c in erts], delimiter)
    tables: dict[tuple[str, str], ErtTable] = {}
    for line, cells in rows:
        name = cells["algorithm"]
        name = name[1:] if name.startswith("'") and _FORMULA.match(name) else name
        numbers = {}
        for column in columns[1:]:
            number = numbers[column] = _number(cells.get(column, "0"), decimal_comma)
            least = _LEAST_ERT if column in erts else 1 if column in _KEYS else 0
            if not (number >= least and (column in erts or number.is_integer())):
                kind = "a number of evaluations or inf" if column in erts else "a whole number"
                raise DataError(f"{path}, line {line}: {column} is {cells[column]!r}, not {kind}")
        table = tables.setdefault((name, cells.get("year", "")), {})
        key = int(numbers["function"]), int(numbers["dimension"])
        ert = tuple(numbers[column] for column in erts)
        times = RunningTimes(ert, int(numbers["successes"]), int(numbers["trials"]))
        if not name or table.setdefault(key, times) != times:
            cause = f"{name} has another row for f{key[0]} in {key[1]}-D" if name else "no algorithm is named"
            raise DataError(f"{path}, line {line}: {cause}")
    years = Counter(name for name, _ in tables)
    named = {
        name if years[name] == 1 else f"{name} ({year})": table for (name, year), table in tables.items()
    }
    return named, target_names


def _read_rows(path: Path) -> tuple[list[_Row], str, tuple[str, ...]]:
    kinds = dict.fromkeys(suite.target_names for suite in SUITES.values())
    text = read_text(path, path)
    for delimiter in ",;\t|":
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
        try:
            lines = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        except csv.Error:
            continue
        for position, (_, cells) in enumerate(lines):
            header = [re.sub(r"[\s_]+", "_", cell.lower()) for cell in cells]
            for target_names in kinds:
                if set(ert_columns(target_names)[:-2]) <= set(header):
                    return _labelled(path, header, lines[position + 1 :]), delimiter, target_names
    raise DataError(f"{path}: no header row with the columns {', '.join(ert_columns()[:-2])}")


def _labelled(path: Path, header: list[str], lines: list[tuple[int, list[str]]]) -> list[_Row]:
    width = max(i for i, name in enumerate(header) if name) + 1
    rows = []
    for line, cells in lines:
        if any(cells):
            if len(cells) < width or any(cells[len(header) :]):
                cause = "truncated" if len(cells) < width else "an unquoted comma?"
                raise DataError(f"{path}, line {line}: {len(cells)} cells instead of {width} ({cause})")
            rows.append((line, dict(zip(header[:width], cells, strict=False))))
    if not rows:
        raise DataError(f"{path}: has a header but no rows")
    return rows


def _has_decimal_commas(path: Path, cells: list[tuple[int, str]], delimiter: str) -> bool:
    """Decides for the whole file, so that 1,234 is never read in two ways."""
    commas = [(line, cell) for line, cell in cells if "," in cell]
    if not commas:
        return False
    has_points = any("." in cell and not _DOT_GROUPED.fullmatch(cell) for _, cell in cells)
    decimals = [(line, cell) for line, cell in commas if not _GROUPED.fullmatch(cell)]
    if has_points and not decimals:
        return False
    if not has_points and (decimals or delimiter == ";"):
        return True
    line, cell = (decimals or commas)[0]
    raise DataError(f"{path}, line {line}: the comma in {cell!r} is ambiguous; use decimal points throughout")


def _number(cell: str, decimal_comma: bool) -> float:
    cell = re.sub(r"\s", "", cell).replace("∞", "inf")
    if decimal_comma:
        cell = cell.replace(".", "").replace(",", ".")
    elif _GROUPED.fullmatch(cell):
        cell = cell.replace(",", "")
    try:
        return float(cell)
    except ValueError:
        return math.nan
