import re
import shutil

import cocoex
import pytest
from cli_tools import cocopp_s_times, contents, reference_data
from example_solvers import FILE

from coco_acid.postprocess import DataWarning, summarize
from coco_acid.postprocess.suites import SUITES

SUITE_NAMES = [name for name, suite in SUITES.items() if suite.objectives == 2]


def assert_erts_equal_cocopp_s(path):
    (summary,) = summarize(path)
    theirs = cocopp_s_times(path, SUITES[summary.suite].targets)
    assert theirs.keys() == summary.running_times.keys()
    for key, row in summary.running_times.items():
        assert list(row.ert) == pytest.approx(theirs[key], rel=1e-12)
    return summary


@pytest.mark.parametrize("suite", SUITE_NAMES)
def test_an_experiment_grows_and_its_erts_equal_cocopp_s(command, tmp_path, suite):
    line = f"run --solver pareto --suite {suite} --dimensions 5 --functions 1,55 --budget 100"
    command(f"{line} --instances 2")
    command(f"{line} --instances 1,11")
    command(f"{line} --instances 1,2,11 --output at-once")
    assert contents(tmp_path / "exdata/pareto") == contents(tmp_path / "at-once/pareto")
    summary = assert_erts_equal_cocopp_s(tmp_path / "exdata/pareto")
    assert summary.running_times[1, 5].ert[0] < 500


def test_another_group_s_archive(tmp_path):
    archive = shutil.copy(reference_data("coco-archives/TPB_Tanabe.tgz"), tmp_path / "TPB.tgz")
    with pytest.warns(DataWarning, match="f01_d40_hyp.dat: left out"):
        scores = assert_erts_equal_cocopp_s(archive).scores
    assert [round(scores[d].score, 3) for d in (5, 10)] == [0.371, 0.394]
    assert scores[10].rank.place == 2


@pytest.mark.parametrize(
    ("solver", "suite", "fitting"),
    [
        ("acid", "bbob-biobj", "pareto"),
        ("scipy:BFGS", "bbob-biobj-ext", "pareto"),
        ("pareto", "bbob", "portfolio"),
    ],
)
def test_a_refusal_names_a_solver_that_fits(command, solver, suite, fitting):
    assert f"the solver {fitting} does" in command(f"run --solver {solver} --suite {suite}", status=2).err


def test_an_own_solver_gets_outliers_in_two_objectives(command, tmp_path):
    line = "--suite bbob-biobj --dimensions 2 --functions 1 --instances 1 --budget 20 --outliers 0.2"
    command(f"run --solver {FILE}:sample {line}")
    assert "p_add=0.2" in summarize(tmp_path / "exdata")[0].outliers


@pytest.mark.parametrize("name", SUITE_NAMES)
def test_groups_are_those_of_the_two_bbob_functions(name):
    for problem in cocoex.Suite(name, "instances: 1", "dimensions: 5"):
        parts = {int(number) for number in re.findall(r"bbob_f(\d+)", problem.name)}
        for group, members in SUITES["bbob"].groups.items():
            assert (problem.id_function in SUITES[name].groups[group]) == bool(parts & set(members))
