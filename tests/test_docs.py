"""The manual's examples run, and its lists are complete."""

import dataclasses
import doctest
import re

import pytest
from cli_tools import ROOT, cli

from coco_acid.postprocess import summarize
from coco_acid.solvers import minimizer, optimizer, solver_names
from coco_acid.solvers.registry import find_solver

PAGES_WITH_EXAMPLES = "library", "real-functions", "constraints", "simulations", "results"


def examples(page):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)
    assert blocks
    return "\n".join(blocks)


@pytest.mark.parametrize(
    "page",
    ["README.md", *(f"docs/{name}.md" for name in PAGES_WITH_EXAMPLES)],
)
def test_examples_run(page, exdata, monkeypatch):
    monkeypatch.chdir(exdata.parent)
    exec(examples(page), {})


@pytest.mark.parametrize("module", [minimizer, optimizer])
def test_docstring_examples(module):
    failed, attempted = doctest.testmod(module)
    assert attempted > failed == 0


def test_the_pycma_example_solves_the_ellipsoid(tmp_path):
    (tmp_path / "my_cma.py").write_text(examples("docs/experiments.md"))
    cli(tmp_path, "run --solver my_cma.py:solve --set sigma0=3 --dimensions 2 --functions 10 --instances 1-2")
    assert summarize(tmp_path / "exdata")[0].scores[2].solved == 2


def test_every_solver_and_option_is_listed():
    page = (ROOT / "docs/solvers.md").read_text(encoding="utf-8")
    options = {
        field.name for name in solver_names() for field in dataclasses.fields(find_solver(name).defaults)
    }
    assert [word for word in [*solver_names(), *options] if f"`{word}`" not in page] == []


def test_links_between_pages_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for link in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / link).exists(), f"{page.name}: {link}"
