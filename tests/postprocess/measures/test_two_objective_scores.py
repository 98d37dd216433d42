"""What can make a score on the bi-objective suites too good."""

import json
import re
import shutil

import cocoex
import numpy as np
import pytest
from cli_tools import cli
from example_solvers import FILE

from coco_acid.postprocess import DataError, DataWarning, summarize
from coco_acid.postprocess.data import Trial
from coco_acid.postprocess.measures.scores import cautious_score
from coco_acid.postprocess.reports.score_charts import standings_chart


@pytest.fixture(scope="module")
def random_search(tmp_path_factory):
    folder = tmp_path_factory.mktemp("biobj")
    selection = "--suite bbob-biobj --dimensions 2 --instances 1-10 --budget 100"
    cli(folder, f"run --solver {FILE}:sample --name a {selection}")
    return folder / "exdata"


def test_the_cautious_score_by_hand():
    far = Trial(1, 500, np.array([1.0, 10, 20]), np.array([9, 1, 0.1]))
    near = Trial(2, 500, np.array([1.0, 30]), np.array([9, 1]))
    assert cautious_score([far, near], 2, np.array([1, 0.1])) == pytest.approx((0.75 + 0) / 2)


def test_random_search_s_range_holds_its_published_rank(command, random_search):
    """RANDOMSEARCH-5 is the same algorithm with a long budget, and has 0.288 and the 32nd place."""
    (summary,) = summarize(random_search)
    score, (row,) = summary.scores[2], summary.rows()
    assert score.cautious_score < 0.288 < score.score
    assert score.rank.place < 32 <= score.rank.cautious_place == row["cautious_rank"]
    printed = command(f"summary {random_search}").out
    assert f"{score.rank.place}-{score.rank.cautious_place} of 39" in printed
    assert f"{score.cautious_score:.3f}" in printed
    assert "A short budget raises the score" in printed
    (record,) = json.loads(command(f"summary {random_search} --format json").out)["algorithms"][0]["scores"]
    assert record["cautious_score"] == score.cautious_score
    assert standings_chart([summary]).axes[0].lines[-1].get_xdata()[0] == score.cautious_score


@pytest.mark.parametrize(("files", "shift"), [("*/*/*_hyp.*dat", -0.1), ("f07*/*/*_hyp.*dat", 1e-4)])
def test_other_reference_hypervolumes_get_no_rank(random_search, tmp_path, files, shift):
    def shifted(match):
        return f"{match[1]}{float(match[2]) + shift}"

    for path in shutil.copytree(random_search / "a", tmp_path / "a").glob(files):
        path.write_text(re.sub(r"(reference value = )(\S+)", shifted, path.read_text()))
    with pytest.warns(DataWarning, match="other reference hypervolumes"):
        (summary,) = summarize(tmp_path)
    assert summary.scores[2].rank is None
    assert summary.notes[0].startswith("f1-f55 in 2-D" if shift < 0 else "f7 in 2-D")


def test_the_shipped_references_are_those_of_cocoex_in_every_dimension(command):
    line = "--suite bbob-biobj --functions 1,28,55 --instances 1-10 --budget 1"
    assert "reference" not in "".join(command(f"run --solver {FILE}:sample {line}"))


def observe(suite_name, calls, options=""):
    """Random points under cocoex's own observer. `calls` are by instance."""
    observer = cocoex.Observer("bbob-biobj", f"result_folder: run algorithm_name: run {options}")
    suite = cocoex.Suite(suite_name, f"instances: 1-{len(calls)}", "dimensions: 5 function_indices: 2")
    for problem, count in zip(suite, calls, strict=True):
        problem.observe_with(observer)
        for x in np.random.default_rng(1).uniform(0, 3, (count, 5)):
            problem(x)
        problem.free()


def test_trials_without_evaluations_are_left_out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    observe("bbob-biobj", [0, 50, 0])
    with pytest.warns(DataWarning, match="1, 3 had no evaluation"):
        (row,) = summarize("exdata")[0].running_times.values()
    assert (row.successes, row.trials, row.ert[-1]) == (0, 1, np.inf)
    shutil.rmtree("exdata")
    observe("bbob-biobj", [0, 0])
    with pytest.warns(DataWarning), pytest.raises(DataError, match="no trial has an evaluation"):
        summarize("exdata")


def test_late_hits_in_anyone_s_data_are_named(command):
    observe("bbob-biobj-mixint", [300, 300], "lin_target_precision: 1e5")
    observe("bbob-biobj-mixint", [300, 300], "lin_target_precision: 1e-5")
    printed = command("summary exdata/run exdata/run-0001")
    assert printed.err.count("hits were logged late on f2 in 5-D") == 1
    assert "this is no ranking" in printed.out
