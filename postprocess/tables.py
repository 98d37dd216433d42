"""A table of text cells, written as plain text, Markdown, LaTeX or HTML. No cell is ever taken for markup."""

import html
import re
import unicodedata
from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

from .names import printable

_LATEX_COMMANDS = {
    "\\": "textbackslash",
    "~": "textasciitilde",
    "^": "textasciicircum",
    "<": "textless",
    ">": "textgreater",
    "|": "textbar",
    "·": "textperiodcentered",
}
_LATEX_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"  # the letters that have a command of their name


class Table(NamedTuple):
    """The first column is flush left, and the others flush right. `remarks` has one per row, or none."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    remarks: Sequence[str] = ()

    def _footnotes(self) -> list[str]:
        """The remarks, each once and after the names of its rows, and then the notes."""
        names: dict[str, list[str]] = {}
        for row, remark in zip(self.rows, self.remarks, strict=False):
            names.setdefault(remark, []).append(row[0])
        return [*(f"{', '.join(rows)}: {remark}" for remark, rows in names.items() if remark), *self.notes]

    def as_text(self) -> str:
        header, *rows = aligned([self.header, *self.rows]).splitlines()
        rows = [f"{row}  ({remark})" if remark else row for row, remark in zip_longest(rows, self.remarks)]
        return "\n".join(map(printable, [self.title, header, *rows, *self.notes]))

    def as_markdown(self) -> str:
        header, *rows = ([_markdown(cell) for cell in row] for row in (self.header, *self.rows))
        rule = [":--", *["--:"] * (len(header) - 1)]
        table = "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))
        return "\n\n".join([f"**{_markdown(self.title)}**", table, *map(_markdown, self._footnotes())])

    def as_latex(self) -> str:
        """It needs no package."""
        header, *rows = (" & ".join(map(_latex, row)) + r" \\" for row in (self.header, *self.rows))
        lines = [
            r"\begin{table}",
            rf"\caption{{{_latex(self.title)}}}",
            r"\smallskip\footnotesize\setlength{\tabcolsep}{3pt}",
            rf"\centerline{{\begin{{tabular}}{{l{'r' * (len(self.header) - 1)}}}",
            *(r"\hline", header, r"\hline", *rows, r"\hline"),
            r"\end{tabular}}",
            *(rf"\par\smallskip\noindent {_latex(note)}" for note in self._footnotes()),
            r"\end{table}",
        ]
        return "\n".join(lines)

    def as_html(self) -> str:
        def cells(tag: str, row: Sequence[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{_html(cell)}</{tag}>" for cell in row) + "</tr>"

        # These classes keep MathJax, which Jupyter runs, away from a name with dollar signs.
        lines = [
            '<div class="scores tex2jax_ignore mathjax_ignore"><table>',
            f"<caption>{_html(self.title)}</caption>",
            f"<thead>{cells('th', self.header)}</thead>",
            *("<tbody>", *(cells("td", row) for row in self.rows), "</tbody></table>"),
            *(f"<div><small>{_html(note)}</small></div>" for note in self._footnotes()),
            "</div>",
        ]
        return "\n".join(lines)


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """The first column flush left, the others flush right."""
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])] for row in rows)
    return "\n".join("  ".join(line).rstrip() for line in lines)


def _html(text: str) -> str:
    return html.escape(printable(text))


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&$~]", r"\\\g<0>", printable(text))


def _latex(text: str) -> str:
    letters = unicodedata.normalize("NFKC", printable(text))
    # A pair of hyphens would become one dash.
    return re.sub(r"-(?=-)", "-{}", "".join(map(_latex_letter, letters)))


def _latex_letter(letter: str) -> str:
    if letter in "#$%&_{}":
        return f"\\{letter}"
    if letter in "[*`":  # at the start of a row or after another sign, these would be part of a command
        return f"{{{letter}}}"
    if letter in _LATEX_GREEK:
        name = unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
        return f"$\\{name.capitalize() if letter.isupper() else name}$"
    return f"\\{_LATEX_COMMANDS[letter]}{{}}" if letter in _LATEX_COMMANDS else letter
