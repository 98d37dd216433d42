"""Numbers as spreadsheets write them: with decimal points or commas, thousands separators and error cells."""

import math
import re
import warnings
from collections.abc import Iterable
from pathlib import Path

_BLANKS = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'\u2019](?=\d{3}(?!\d))")  # which only ever group thousands
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_ERROR = re.compile(r"#[^\W\d][\w/]*[!?]?|err:\s?\d+", re.IGNORECASE)  # like #DIV/0!, #WERT! and Err:502
_NOT_AVAILABLE = {"n/a", "na"}
_OTHER = {".": ",", ",": "."}


def is_error(cell: str) -> bool:
    return bool(_ERROR.fullmatch(cell.strip()))


def _plain(cell: str) -> str:
    return _BLANKS.sub("", cell.strip().replace("−", "-"))


def decimal_mark(path: Path, cells: Iterable[str], delimiter: str) -> str:
    """That of the first number that shows it. One like 1,234 doesn't, since its comma may group thousands."""
    doubtful: dict[str, str] = {}
    for text in map(_plain, cells):
        if not re.fullmatch(r"[-+\d.,eE]+", text) or not (marks := re.findall("[.,]", text)):
            continue
        if len(marks) > 1:
            return marks[-1] if marks[-1] != marks[0] else _OTHER[marks[0]]
        if not _GROUPED[marks[0]].fullmatch(text):
            return str(marks[0])
        doubtful.setdefault(marks[0], text)
    if len(doubtful) > 1:
        raise ValueError(
            f"{path} mixes points and commas, as in {' and '.join(doubtful.values())}, and either could "
            "group thousands; save it without thousands separators"
        )
    mark = "," if delimiter != "," and "," in doubtful else "."
    if (doubtful and (delimiter == ";") != (mark == ",")) or ("," in doubtful and delimiter != ";"):
        (text,) = doubtful.values()
        warnings.warn(
            f"{path}: {text} is ambiguous, and is read as {read_number(text, mark):g}", stacklevel=2
        )
    return mark


def read_number(cell: str, decimal_mark: str) -> float | None:
    """None for an empty cell, and NaN for an error. Raises `ValueError` for other text."""
    if not (text := _plain(cell)):
        return None
    if is_error(text) or text.lower() in _NOT_AVAILABLE:
        return math.nan
    whole, point, fraction = text.partition(decimal_mark)
    if _GROUPED[_OTHER[decimal_mark]].fullmatch(whole):
        whole = whole.replace(_OTHER[decimal_mark], "")
    if _OTHER[decimal_mark] in whole + fraction:
        raise ValueError(f"which mixes points and commas in a file whose decimal mark is {decimal_mark!r}")
    try:
        return float(whole + "." * len(point) + fraction)
    except ValueError:
        raise ValueError("which is no number") from None
