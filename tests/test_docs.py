"""The manual's examples run, and its lists are complete."""

import dataclasses
import doctest
import re
import sys

import pytest
from cli_tools import ROOT, cli

from coco_acid.postprocess import summarize
from coco_acid.solvers import solver_names
from coco_acid.solvers.api import ask_tell, minimizer
from coco_acid.solvers.registry import find_solver

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def examples(page):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)
    assert blocks
    return "\n".join(blocks)


@pytest.mark.parametrize(
    "page",
    [page.relative_to(ROOT) for page in PAGES if "```python" in page.read_text(encoding="utf-8")],
    ids=str,
)
def test_examples_run(page, exdata, monkeypatch, tmp_path):
    if "import minionpy" in examples(page) and sys.version_info >= (3, 15):
        pytest.skip("minionpy has no wheels for this Python")
    (tmp_path / "exdata").symlink_to(exdata)
    monkeypatch.chdir(tmp_path)
    exec(examples(page), {"__name__": "__main__"})


@pytest.mark.parametrize("module", [minimizer, ask_tell])
def test_docstring_examples(module):
    failed, attempted = doctest.testmod(module)
    assert attempted > failed == 0


def test_the_pycma_example_solves_the_ellipsoid(tmp_path):
    (tmp_path / "my_cma.py").write_text(examples("docs/experiments.md"))
    cli(tmp_path, "run --solver my_cma.py:solve --set step=0.3 --dimensions 2 --functions 10 --instances 1-2")
    assert summarize(tmp_path / "exdata")[0].scores[2].solved == 2


def test_the_pymoo_example_approaches_the_front(tmp_path):
    (tmp_path / "nsga2.py").write_text(examples("docs/two-objectives.md"))
    selection = "--dimensions 2 --functions 1 --instances 1 --budget 1000"
    cli(tmp_path, f"run --suite bbob-biobj --solver nsga2.py:solve {selection}")
    assert summarize(tmp_path / "exdata")[0].running_times[1, 2].ert[2] < 2000


def test_every_solver_and_option_is_listed():
    page = (ROOT / "docs/solvers.md").read_text(encoding="utf-8")
    options = {
        field.name for name in solver_names() for field in dataclasses.fields(find_solver(name).defaults)
    }
    assert [word for word in [*solver_names(), *options] if f"`{word}`" not in page] == []


def test_links_between_pages_lead_somewhere():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}

    for page in PAGES:
        for link, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", page.read_text(encoding="utf-8")):
            target = page.parent / (link or page.name)
            assert target.exists(), f"{page.name}: {link}"
            assert not anchor or anchor in anchors(target), f"{page.name}: {link}#{anchor}"
