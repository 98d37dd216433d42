import html
import json
import re
import shutil
import subprocess
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from coco_acid.postprocess.names import ascii_name
from coco_acid.postprocess.reports.labels import short_labels
from coco_acid.postprocess.reports.latex_tables import latex_tables
from coco_acid.postprocess.reports.latex_text import escaped
from coco_acid.postprocess.tables import Table

NAME = r"a_b 5% R&D #1 $x$ {y} \oops ~^|<i>*z*[0] (μ+λ)"


@pytest.fixture
def tables(command, exdata, tmp_path):
    shutil.copytree(exdata, tmp_path / "exdata")
    (tmp_path / "exdata/acid/experiment.json").write_text(json.dumps({"name": NAME}))
    return lambda form: command(f"summary exdata --against exdata/ipop --format {form}").out


needs_latex = pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs LaTeX"
)


def compiled(latex, folder, options="10pt"):
    """The text of the pages, on which everything must fit."""
    document = f"\\documentclass[{options}]{{article}}\\begin{{document}}Results\n{latex}\\end{{document}}"
    (folder / "paper.tex").write_text(document, encoding="ascii")
    command = ["pdflatex", "-halt-on-error", "paper.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, input="")
    assert done.returncode == 0, done.stdout
    assert not re.search("Overfull|too large", done.stdout), done.stdout
    return subprocess.check_output(["pdftotext", "-layout", "paper.pdf", "-"], cwd=folder, text=True)


@needs_latex
def test_latex_compiles_and_names_stay_text(tables, tmp_path):
    text = compiled(latex := tables("latex"), tmp_path)
    assert r"5% R&D #1 $x$ {y} \oops" in text
    assert "geometric mean" in text
    assert r"\label{tab:side-by-side}" in latex


@needs_latex
def test_the_tables_of_fixed_budgets_and_ranks_compile(command, exdata, tmp_path):
    shutil.copytree(exdata / "acid", tmp_path / "other")
    (tmp_path / "other/experiment.json").write_text(json.dumps({"name": NAME}))
    text = compiled(command(f"summary {exdata} other --at 1000 --format latex").out, tmp_path)
    assert all(words in text for words in ("deviation", "wins/ties/losses", "critical difference", "<1e-8"))


@needs_latex
@pytest.mark.parametrize("options", ["10pt", "12pt", "twocolumn"])
def test_the_largest_tables_fit_on_their_pages_and_lose_no_cell(tmp_path, options):
    name = "a_very_long_name_with_no_spaces/" + "WIDE" * 12
    header = ["", *(f"{d}-D" for d in (2, 3, 5, 10, 20, 40))]
    ratios = [[f"f{f}", *(f"{f}.{d}00 [1e-3]+" for d in range(6))] for f in range(1, 93)]
    sweep = [[f"{name} {k}", *["0.421 (0.407-0.435)"] * 6] for k in range(30)]
    large = [
        Table("ratios", header, ratios, ["A long note. " * 30] * 3, label="same"),
        Table(name, header, sweep, [name * 3] * 30, best=[(0, 1), (0, 2)], label="same"),
    ]
    text = compiled(latex := latex_tables(large * 3), tmp_path, options)
    assert Counter(re.findall(r"\d+\.\d00", text)) == {
        cell.split()[0]: 3 for row in ratios for cell in row[1:]
    }
    labels = re.findall(r"\\label\{(.*?)\}", latex)
    assert len(set(labels)) == latex.count(r"\begin{table") > 6
    assert latex.count(r"\textbf{0.421") == 6


@needs_latex
def test_signs_become_commands(tmp_path):
    assert escaped("x≤10²−∞") == r"x$\le$10\textsuperscript{2}$-$$\infty$"
    assert escaped("Pošík中") == r"Po\v{s}\'{i}k{[}U+4E2D]"
    blocks = range(32, 0x250), range(0x370, 0x400), range(0x2000, 0x2300)
    assert "≥" in compiled("\n\n".join(escaped(chr(code)) for block in blocks for code in block), tmp_path)


@pytest.mark.parametrize(
    "start", ["#", "-", "+", "*", "1.", "12)", ">", "---", "===", "```", "    x", ":-|-", "1.5"]
)
def test_a_markdown_note_stays_a_paragraph(start):
    table = Table(" title ", ["a", "b"], [["c", "d"]], [start, f"{start} note"], best=[(0, 1)])
    page = MarkdownIt("commonmark").enable("table").render(table.as_markdown())
    assert all(f"<p>{html.escape(note.strip())}</p>" in page for note in table.notes)
    assert re.findall("<strong>(.*?)</strong>", page) == ["title", "d"]


def test_markdown_renders_as_tables_and_names_stay_text(tables):
    page = MarkdownIt("commonmark").enable("table").render(tables("markdown"))
    assert page.count("<table>") == 5
    assert NAME.replace("&", "&amp;").replace("<i>", "&lt;i&gt;") + "</td>" in page


def test_a_sweep_s_labels_keep_their_values():
    labels = short_labels(["de-solve popsize=10", "de-solve popsize=20", "acid"], 14, ascii_name)
    assert [label[-2:] for label in labels] == ["10", "20", "id"]
    assert max(map(len, labels)) <= 14


@given(
    st.lists(st.text("ab_ =(/μ", max_size=20).map("long name ".__add__), min_size=2, max_size=12, unique=True)
)
def test_labels_always_differ_within_their_width(names):
    assert len({label[:14].lower() for label in short_labels(names, 14, ascii_name)}) == len(names)
