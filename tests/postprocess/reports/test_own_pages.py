"""The pages and figures that don't wait for cocopp."""

import html
import re

import numpy as np
import pytest
from cli_tools import assert_all_links_resolve
from example_solvers import FILE
from example_suites import FILE as SUITE_FILE
from matplotlib.figure import Figure

from coco_acid.experiments import run
from coco_acid.postprocess import DataWarning, figures, report, summarize


def text_of(page):
    return html.unescape(re.sub(r"(<[^>]*>|\s)+", " ", page.read_text(encoding="utf-8")))


def test_without_cocopp_each_figure_is_still_a_picture_a_pdf_and_an_object(command, exdata, tmp_path):
    command(f"report {exdata} --functions 1,8 --at 10 --no-cocopp")
    folder = tmp_path / "ppdata/report-001"
    drawn = figures(exdata, functions=[1, 8], at=10)
    assert {"distribution", "convergence-f1", "convergence-f8"} <= drawn.keys()
    assert all(isinstance(figure, Figure) for figure in drawn.values())
    assert assert_all_links_resolve(folder) == {f"{name}.svg" for name in drawn}
    assert {path.stem for path in folder.glob("*.pdf")} == drawn.keys()
    assert not list(folder.glob("cocopp*"))
    assert "after 10·d evaluations" in text_of(folder / "budgets.html")


def test_our_pages_are_named_and_whole_before_cocopp_begins(exdata, tmp_path, monkeypatch):
    class Terminal:
        def write(self, text):
            page = tmp_path / "report-001/index.html"
            assert str(page) in text
            assert "cocopp is still drawing" in text_of(page)
            assert "convergence-f1.svg" in (page.parent / "convergence.html").read_text(encoding="utf-8")
            assert not list(tmp_path.glob("*/cocopp*"))
            raise KeyboardInterrupt

    monkeypatch.setattr("sys.stderr", Terminal())
    with pytest.raises(KeyboardInterrupt):
        report(exdata, functions=1, output=tmp_path, progress=True)


def test_a_curve_is_the_median_of_the_trials_within_their_band(exdata):
    (summary,) = summarize(exdata / "acid", functions=15)
    axes = figures(exdata / "acid", functions=15)["convergence-f15"].axes[0]
    (curve,) = (line for line in axes.lines if line.get_label() == "acid")
    budgets, medians = curve.get_data()
    errors = np.reshape([row["error"] for row in summary.trial_rows(at=budgets.tolist())], (-1, 3))
    assert medians == pytest.approx(np.median(errors, axis=1))
    band = axes.collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == pytest.approx((errors.min(), errors.max()))


def test_the_front_page_names_the_function_on_which_a_solver_loses(tmp_path):
    def blind_on_f2(problem, budget, seed):
        from coco_acid.solvers import coco_solver

        while problem.id_function == 2:
            problem(problem.initial_solution)
        coco_solver("acid")(problem, budget, seed)

    run(
        "acid",
        blind_on_f2,
        functions="1-3",
        dimensions=2,
        instances="1-7",
        budget=200,
        output=tmp_path / "data",
    )
    text = text_of(report(tmp_path / "data", output=tmp_path, cocopp=False))
    assert re.search(r"acid f2 \+\d\.\d\d \(1/0/0\) none blind\w+ none f2 -\d\.\d\d \(0/0/1\)", text)
    assert "acid 1/2/0 1/2/0" in text


def test_a_dimension_that_only_one_side_has_is_not_drawn(command):
    line = f"run --solver {FILE}:sample --functions 1 --instances 1 --budget 5"
    command(f"{line} --name one --dimensions 2,3,5")
    command(f"{line} --name other --dimensions 3")
    with pytest.warns(DataWarning, match="2-D"):
        drawn = figures("exdata")
    for name in "convergence-f1", "distribution":
        assert [axes.get_title()[-3:] for axes in drawn[name].axes] == ["3-D"]


def test_a_suite_that_mixes_all_kinds_of_problems_has_whole_pages(command, tmp_path):
    line = f"--suite {SUITE_FILE}:suite --dimensions 1,3 --instances 1-2 --budget 20"
    command(f"run --solver ipop acid cd {line}")
    command("report exdata")
    folder = tmp_path / "ppdata/report-001"
    assert {"convergence-f5.svg", "ranks-1D.svg", "ranks-3D-at-20.svg"} <= assert_all_links_resolve(folder)
    assert not any(re.search(r"\bnan\b", text_of(page)) for page in folder.glob("*.html"))
    assert "published" not in text_of(folder / "index.html")
