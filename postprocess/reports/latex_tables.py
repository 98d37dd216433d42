"""Tables as LaTeX floats that fit on a page, and need no package.

A table that is too wide is split into blocks of columns, and one that is too long into several floats. The
limits are those of the class `article`, whose page is smaller than that of the usual conference templates.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..names import ascii_name
from ..tables import Table
from .latex_text import escaped, width

_FONT = r"\fontsize{8}{9.5}\selectfont\setlength{\tabcolsep}{3pt}"
_DIGIT = 4.25  # points, in that font
_PAGE_WIDTH, _PAGE_LINES = 80, 52  # in digits, and in lines of that font
_GAP = 6 / _DIGIT  # between two columns
_BOLD = 1.17  # times as wide
_WIDEST_NAME = 30  # digits. A longer name in the first column is wrapped
_MOST_WAITING = 16  # floats. LaTeX stops if too many wait for a page


class _Block(NamedTuple):
    """A tabular or a note, which can't be split further."""

    text: str
    lines: float


def latex_tables(tables: Sequence[Table]) -> str:
    """Each float has a label of its own, like `tab:scores-acid`."""
    floats, labels = list[str](), set[str]()
    for table in tables:
        stem = "tab:" + ascii_name(table.label.replace(" ", "-")).replace("_", "-")
        pages = _pages(table)
        for number, blocks in enumerate(pages, 1):
            candidates = itertools.chain([stem], (f"{stem}-{count}" for count in itertools.count(2)))
            labels.add(label := next(name for name in candidates if name not in labels))
            hint = "; the notes follow the last" * (number < len(pages) and bool(table.footnotes()))
            title = table.title + f" (part {number} of {len(pages)}{hint})" * (len(pages) > 1)
            floats += [r"\clearpage"] * (len(labels) % _MOST_WAITING == 0) + [_float(title, label, blocks)]
    return "\n\n".join(floats) + "\n"


def _float(title: str, label: str, blocks: list[_Block]) -> str:
    caption = rf"\caption{{{escaped(title)}}}\label{{{label}}}"
    return "\n".join([r"\begin{table*}", caption, _FONT, *(block.text for block in blocks), r"\end{table*}"])


def _pages(table: Table) -> list[list[_Block]]:
    room = _PAGE_LINES - 1.5 * _lines_of(table.title, _PAGE_WIDTH * 0.6)  # the caption has a larger font
    notes = [
        _Block(rf"\par\smallskip{{\raggedright {escaped(note)}\par}}", _lines_of(note, _PAGE_WIDTH) + 0.4)
        for note in table.footnotes()
    ]
    # Each tabular leaves room for the notes, so that they never stand alone.
    most_lines = max(room / 2, room - sum(note.lines for note in notes))
    pages: list[list[_Block]] = [[]]
    for block in _tabulars(table, most_lines):
        if pages[-1] and sum(other.lines for other in [*pages[-1], block]) > most_lines:
            pages.append([])
        pages[-1].append(block)
    for note in notes:
        if sum(other.lines for other in [*pages[-1], note]) > room:
            pages.append([])
        pages[-1].append(note)
    return pages


def _lines_of(text: str, line_width: float) -> int:
    """Wrapping leaves some room at the end of each line."""
    return 1 if width(text) <= line_width else math.ceil(1.1 * width(text) / line_width)


def _tabulars(table: Table, most_lines: float) -> Iterator[_Block]:
    """Each repeats the header and the first column."""
    name_width, *widths = (
        _GAP
        + max(
            width(title),
            *(width(row[j]) * _BOLD ** ((i, j) in table.best) for i, row in enumerate(table.rows)),
        )
        for j, title in enumerate(table.header)
    )
    first = "l" if name_width <= _WIDEST_NAME + _GAP else f"p{{{_WIDEST_NAME * _DIGIT:g}pt}}"
    heights = [_lines_of(row[0], _WIDEST_NAME) for row in table.rows]
    cells = table.marked_up(escaped, r"\textbf{{{}}}")
    header, overhead = list(map(escaped, table.header)), 2.5  # lines for the header and the space around

    def line(row: Sequence[str], columns: range) -> str:
        name = row[0] if first == "l" else rf"\raggedright {row[0]}"
        return " & ".join([name, *(row[1 + column] for column in columns)]) + r" \\"

    for columns in _even_parts(widths, _PAGE_WIDTH - min(name_width, _WIDEST_NAME + _GAP)):
        for rows in _even_parts(heights, most_lines - overhead):
            lines = [
                rf"\par\smallskip\centerline{{\begin{{tabular}}{{{first}{'r' * len(columns)}}}",
                *(r"\hline", line(header, columns), r"\hline"),
                *(line(cells[row], columns) for row in rows),
                *(r"\hline", r"\end{tabular}}"),
            ]
            yield _Block("\n".join(lines), overhead + sum(heights[row] for row in rows))


def _even_parts(sizes: Sequence[float], room: float) -> list[range]:
    """The fewest consecutive parts that each fit into `room`, and among those the most even ones."""

    def split(limit: float) -> list[range]:
        starts = [0]
        for end in range(1, len(sizes)):
            if sum(sizes[starts[-1] : end + 1]) > limit:
                starts.append(end)
        return list(map(range, starts, [*starts[1:], len(sizes)]))

    fewest = split(room)
    tighter = map(split, range(math.ceil(sum(sizes) / len(fewest)), math.ceil(room)))
    return next((parts for parts in tighter if len(parts) == len(fewest)), fewest)
