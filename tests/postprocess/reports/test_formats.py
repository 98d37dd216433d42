import json
import shutil
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from coco_acid.postprocess.names import ascii_name
from coco_acid.postprocess.reports.labels import short_labels

NAME = r"a_b 5% R&D #1 $x$ {y} \oops ~^|<i>*z*[0] (μ+λ)"


@pytest.fixture
def tables(command, exdata, tmp_path):
    shutil.copytree(exdata, tmp_path / "exdata")
    (tmp_path / "exdata/acid/experiment.json").write_text(json.dumps({"name": NAME}))
    return lambda form: command(f"summary exdata --against exdata/ipop --format {form}").out


@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs LaTeX")
def test_latex_compiles_and_names_stay_text(tables, tmp_path):
    preamble = r"\documentclass{article}\begin{document}Results"
    (tmp_path / "paper.tex").write_text(f"{preamble}\n{tables('latex')}\\end{{document}}", encoding="utf-8")
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "paper.tex"], capture_output=True, text=True, input=""
    )
    assert done.returncode == 0, done.stdout
    text = subprocess.check_output(["pdftotext", "-layout", "paper.pdf", "-"], text=True)
    assert r"5% R&D #1 $x$ {y} \oops" in text
    assert "wins/ties/losses" in text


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
