"""A table of text cells, written as plain text, Markdown or HTML. No cell is ever taken for markup."""

import html
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from itertools import zip_longest
from typing import NamedTuple

from .names import printable

_BOLD_NOTE = "Bold marks the best of a column, where the data tell it from every other."


class Table(NamedTuple):
    """The first column is flush left, and the others flush right. `remarks` has one per row, or none."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    remarks: Sequence[str] = ()
    best: Collection[
        tuple[int, int]
    ] = ()  # the row and column of each cell that is bold, except in plain text
    label: str = ""  # words by which a paper can refer to it

    def footnotes(self) -> list[str]:
        """The remarks, each once and after the names of its rows, and then the notes."""
        names: dict[str, list[str]] = {}
        for row, remark in zip(self.rows, self.remarks, strict=False):
            names.setdefault(remark, []).append(row[0])
        remarks = [f"{', '.join(rows)}: {remark}" for remark, rows in names.items() if remark]
        return [*remarks, *self.notes, *[_BOLD_NOTE] * bool(self.best)]

    def as_text(self) -> str:
        header, *rows = aligned([self.header, *self.rows]).splitlines()
        rows = [f"{row}  ({remark})" if remark else row for row, remark in zip_longest(rows, self.remarks)]
        return "\n".join(map(printable, [self.title, header, *rows, *self.notes]))

    def marked_up(self, escape: Callable[[str], str], bold: str) -> list[list[str]]:
        """The rows in a markup language, in which `bold` is the format of a bold text."""
        return [
            [bold.format(escape(cell)) if (i, j) in self.best else escape(cell) for j, cell in enumerate(row)]
            for i, row in enumerate(self.rows)
        ]

    def as_markdown(self) -> str:
        header, rule = list(map(_markdown, self.header)), [":--", *["--:"] * (len(self.header) - 1)]
        table = "\n".join(
            f"| {' | '.join(row)} |" for row in (header, rule, *self.marked_up(_markdown, "**{}**"))
        )
        return "\n\n".join(
            [f"**{_markdown(self.title)}**", table, *map(_markdown_paragraph, self.footnotes())]
        )

    def as_html(self) -> str:
        def line(tag: str, cells: Iterable[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{cell}</{tag}>" for cell in cells) + "</tr>"

        # These classes keep MathJax, which Jupyter runs, away from a name with dollar signs.
        lines = [
            '<div class="scores tex2jax_ignore mathjax_ignore"><table>',
            f"<caption>{_html(self.title)}</caption>",
            f"<thead>{line('th', map(_html, self.header))}</thead>",
            *(
                "<tbody>",
                *(line("td", row) for row in self.marked_up(_html, "<b>{}</b>")),
                "</tbody></table>",
            ),
            *(f"<div><small>{_html(note)}</small></div>" for note in self.footnotes()),
            "</div>",
        ]
        return "\n".join(lines)


def aligned(rows: Iterable[Iterable[str]]) -> str:
    """The first column flush left, the others flush right."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])] for row in cells)
    return "\n".join("  ".join(line).rstrip() for line in lines)


def _html(text: str) -> str:
    return html.escape(printable(text))


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&$~]", r"\\\g<0>", printable(text).strip())


def _markdown_paragraph(text: str) -> str:
    """Its first signs must not begin a heading, a list or a rule."""
    return re.sub(r"^(\d+(?=[.)](?: |$))|(?=[-+#=:]))", r"\1\\", _markdown(text))
