import dataclasses
import itertools
import json
import pickle
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from cli_tools import IMPORT_COCOPP, assert_all_links_resolve, cli, contents, python
from example_solvers import FILE

from coco_acid.postprocess import summarize
from coco_acid.postprocess.reports.score_charts import distribution_chart, standings_chart
from coco_acid.postprocess.suites import SUITES

NAME = "(μ+λ)++_<b>$\\oops$</b>"


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def two_functions(exdata, folder):
    shutil.copytree(exdata, folder / "exdata", ignore=shutil.ignore_patterns("f0[3-9]*", "f[12]?_*"))
    return folder / "exdata"


@pytest.mark.parametrize(("name", "widths"), list(zip(SUITES, itertools.cycle(["5", "1,5"]))))
def test_every_link_and_image_of_each_suite_resolves(command, tmp_path, name, widths):
    suite = SUITES[name]
    line = (
        f"--suite {name} --dimensions {suite.dimensions[0]} --functions {suite.functions[0]} --instances 1-2"
    )
    command(f"run --solver {FILE}:sample --sweep width={widths} {line} --budget 20")
    command("report exdata")
    pictures = assert_all_links_resolve(tmp_path / "ppdata")
    assert any(picture.startswith("pprldmany") for picture in pictures)
    assert any("nzall" in picture for picture in pictures) == suite.has_noise


def test_the_front_page_names_what_limits_a_comparison(command, tmp_path):
    solver = Path(shutil.copy(FILE, tmp_path / "mine.py"))
    line = "run --solver mine.py:sample --name one-long-name --dimensions 2 --instances 1 --budget 20"
    command(f"{line} --functions 1 --output first")
    command(f"{line} --functions 1 --output second --seed 2")
    solver.write_text(solver.read_text() + "\nEDITED = True\n")
    command(f"{line} --functions 2 --output second --seed 2")
    command("report first second")
    page = (tmp_path / "ppdata/report-001/index.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("Left out: f2 in 2-D", "stale", "versions"))
    assert not list(tmp_path.glob("ppdata/**/*f002*"))
    figure = next(tmp_path.glob("ppdata/*/cocopp/*/ppfigs_f001.svg")).read_text()
    assert all(label in figure for label in ("first", "second"))


def test_plain_cocopp_reads_the_driver_s_folders(exdata, tmp_path):
    two_functions(exdata, tmp_path)
    code = f"{IMPORT_COCOPP}\ncocopp.main('--no-interactive --fig-only exdata/acid exdata/ipop')"
    assert "ALL done" in python(code, tmp_path)
    if sys.version_info < (3, 15):  # for which matplotlib 3.10 has no wheels
        assert "times10" not in next(tmp_path.rglob("ppfigs_f001.svg")).read_text()


def test_the_figures_can_go_into_a_paper(command, tmp_path):
    names = ["my_long-named-ES", "an-updata-WWWWWWWW"]
    for name in names:
        command(
            f"run --solver {FILE}:sample --name {name} --dimensions 2 --functions 1 --instances 1 --budget 20"
        )
    command(f"report exdata/{names[0]} exdata/{names[1]} --pdf")
    folder = tmp_path / "ppdata/report-001"
    labels = ["my long-named-ES", "an-updat -WWWWWWWW"]
    captions = (folder / "cocopp/cocopp_commands.tex").read_text()
    assert re.findall(r"command\{\\algorithm[AB]\}\{(.*)\}", captions) == labels
    scaling = next(folder.rglob("ppfigs_f001.svg")).read_text()
    assert [text for text in re.findall("<!-- (.*) -->", scaling) if text in labels] == labels
    assert "times10" not in scaling
    assert "distribution.pdf" in (folder / "index.html").read_text(encoding="utf-8")
    assert (folder / "distribution.pdf").read_bytes().startswith(b"%PDF")
    if shutil.which("pdftotext"):  # which leaves out what lies beyond the page
        profile = next(folder.rglob("pprldmany_02D_noiselessall.pdf"))
        assert labels[1] in subprocess.check_output(["pdftotext", profile, "-"], text=True)


def test_the_report_is_linked_offline_and_harmless(exdata, tmp_path, monkeypatch):
    data = two_functions(exdata, tmp_path)
    (data / "acid/experiment.json").write_text(json.dumps({"name": NAME}))
    for trap in "acid.pickle", "acid/data.pickle":
        (data / trap).write_bytes(pickle.dumps(Trap(tmp_path / "sprung")))
    (tmp_path / "sitecustomize.py").write_text(
        "import os, sys\nsys.addaudithook(lambda event, _: event in "
        "('socket.getaddrinfo', 'socket.connect', 'webbrowser.open') and os._exit(9))"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    (tmp_path / "ppdata/report-001").mkdir(parents=True)
    before = contents(data)

    assert "report-002" in cli(tmp_path, "report exdata").stdout
    folder = tmp_path / "ppdata/report-002"
    page = (folder / "index.html").read_text(encoding="utf-8")
    links = re.findall(r'(?:href|src)="([^"]+)"', page)
    assert sum(link.startswith("cocopp/") for link in links) >= 4
    assert_all_links_resolve(folder)
    assert "&lt;b&gt;" in page
    assert not any("<b>$" in path.read_text(encoding="utf-8") for path in folder.rglob("*.html"))
    assert not list(folder.glob("cocopp/**/*.pdf"))
    assert contents(data) == before
    assert not (tmp_path / "sprung").exists()


def test_a_report_against_other_data_on_a_small_budget(command, tmp_path):
    line = "run --suite bbob-noisy --dimensions 2 --functions 101 --instances 1-2 --budget 50"
    command(f"{line} --solver scipy:SLSQP --name (μ+λ)-ES")
    command(f"{line} --solver scipy:COBYLA --output other")
    command("report exdata --against other --expensive")
    page = (tmp_path / "ppdata/report-001/index.html").read_text(encoding="utf-8")
    assert "(μ+λ)-ES, scipy-cobyla on bbob-noisy" in page
    assert "CPU time" in page
    assert any(
        "best algorithm" in path.read_text() for path in tmp_path.glob("ppdata/*/cocopp/*/pptables.html")
    )
    command("run --suite bbob-mixint --dimensions 5 --functions 1 --budget 5 --solver cd --output mixed")
    assert "no reference algorithm" in command("report mixed --expensive", status=2).err


def test_charts_show_the_summary_s_figures(exdata):
    (summary,) = summarize(exdata / "acid")
    dot = standings_chart([summary]).axes[0].lines[1]
    assert dot.get_xdata()[0] == summary.scores[2].score
    curve = distribution_chart([summary]).axes[0].lines[0]
    assert abs(curve.get_ydata().mean() - summary.scores[2].score) < 0.003


def test_a_curve_is_marked_at_its_budget_and_the_legend_fits(exdata):
    (acid,) = summarize(exdata / "acid")
    figure = distribution_chart([dataclasses.replace(acid, algorithm=letter * 60) for letter in "MWOQG"])
    whole, within, cross = figure.axes[0].lines[:3]
    assert (whole.get_linestyle(), within.get_linestyle(), cross.get_marker()) == (":", "-", "x")
    assert within.get_xdata()[-1] == cross.get_xdata()[0] == 300
    figure.draw_without_rendering()
    assert figure.legends[0].get_window_extent().width < figure.bbox.width
