"""The columns of a log that hold the point: x0, x1 and so on, or the variables' own names."""

import re
from collections.abc import Sequence
from contextlib import suppress

from ..numerics.arrays import Array
from ..problem.loss import Loss
from ..problem.variables import Choice, Integer, Kind, Variables
from . import log_format
from .spreadsheet_numbers import read_number

CHOICE, LOGARITHMIC = "choice", "log"  # in the column `kinds`
_MARK = " (variable)"  # follows a name that another column has
_FORMULA = tuple("=+-@")
# What a spreadsheet would turn into something else, although it begins with a letter.
_NO_TEXT = re.compile(
    r"true|false|nan|inf|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\W*\d+", re.I
)


class Layout:
    """What a call expects of a log. `columns` has the header's name for each variable."""

    def __init__(self, size: int, variables: Variables | None = None, loss: Loss | None = None) -> None:
        self.size, self.variables, self.loss, self.has_residuals = size, variables, loss, loss is not None
        self.columns = (
            list(map(self._column, variables.names)) if variables else log_format.variable_names(size)
        )

    def _column(self, name: str) -> str:
        is_taken = log_format.is_reserved(name, self.has_residuals)
        return "'" * name.startswith(_FORMULA) + name + _MARK * is_taken

    def cells(self, point: Array) -> dict[str, str]:
        if not self.variables:
            return dict(zip(self.columns, map(repr, point.tolist()), strict=True))
        kinds = self.variables.kinds.values()
        cells = dict(zip(self.columns, map(_cell, kinds, point.tolist()), strict=True))
        return cells | {log_format.KINDS: " ".join(map(_kind_name, kinds))}

    def places_in(self, header: Sequence[str]) -> list[int | None]:
        """Each variable's column. A spreadsheet may have it in other capitals, and without our marks."""
        assert self.variables
        places: list[int | None] = [None] * self.size
        if log_format.VERSION in header:  # in a log of ours, a column like `seed` is never a variable
            header = ["" if log_format.is_reserved(title, self.has_residuals) else title for title in header]
        for fold in str, str.lower:
            for wanted in self.columns, self.variables.names:
                for variable, name in enumerate(wanted):
                    found = (
                        i for i, title in enumerate(header) if fold(title) == fold(name) and i not in places
                    )
                    if places[variable] is None:
                        places[variable] = next(found, None)
        return places


def _cell(kind: Kind, number: float) -> str:
    if isinstance(kind, Choice):
        label = kind.labels[int(number)]
        return label if label[0].isalpha() and not _NO_TEXT.fullmatch(label) else f"'{label}"
    return repr(int(number) if isinstance(kind, Integer) else number)


def _kind_name(kind: Kind) -> str:
    return (
        CHOICE
        if isinstance(kind, Choice)
        else f"{LOGARITHMIC}-" * bool(kind.log) + type(kind).__name__.lower()
    )


def option_in(cell: str, choice: Choice, decimal_mark: str) -> int | None:
    """The position of the option that a cell names, also if a person or a spreadsheet has written it."""
    texts = [(text := " ".join(cell.split()) or "None").removeprefix("'"), text]
    for fold in str, str.lower:
        for text in texts:
            if len(found := [i for i, label in enumerate(choice.labels) if fold(label) == fold(text)]) == 1:
                return found[0]
    with suppress(ValueError):
        return choice.position_of(read_number(texts[0], decimal_mark))
    return None
