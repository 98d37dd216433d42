"""What is kept of a trial besides its errors: the solver's records, its restarts, and its front."""

import json

import example_suites
import moocore
import numpy as np
import pytest
from cli_tools import printed_trials
from example_solvers import FILE

from coco_acid.experiments import run
from coco_acid.experiments.problems.front import MOST_POINTS, thinned
from coco_acid.experiments.problems.records import MOST_NAMES, RecordedSeries
from coco_acid.postprocess import figures
from coco_acid.solvers import solver_names

ONE_TRIAL = {"functions": 2, "dimensions": 3, "instances": 1}


def first_trial(folder):
    return json.loads(next(folder.glob("f*/trials.json")).read_text())["trials"][0]


def test_records_are_thinned_and_keep_both_ends():
    records = RecordedSeries()
    for time in range(1, 100_001):
        records.add(time, {"sigma": 1 / time, "never": np.nan})
    (series,) = records.as_record().values()
    times = np.array(series["evaluations"])
    assert (times[0], times[-1]) == (1, 100_000)
    assert len(times) < 125
    assert (np.diff(times) <= 0.1 * times[:-1] + 1).all()
    assert series["values"] == (1 / times).tolist()


def test_records_take_a_few_single_numbers():
    with pytest.raises(TypeError, match="mean is"):
        RecordedSeries().add(1, {"mean": np.zeros(2)})
    with pytest.raises(ValueError, match="one more"):
        RecordedSeries().add(1, {f"x{number}": 0 for number in range(MOST_NAMES + 1)})


@pytest.mark.parametrize("suite", ["bbob", example_suites.suite], ids=["bbob", "own"])
def test_records_and_restarts_are_drawn_where_they_happened(tmp_path, suite):
    def counting(problem, budget, seed):
        for _ in range(30):
            problem(np.random.default_rng(problem.evaluations).uniform(-4, 4, 3))
            problem.record(twice=2 * problem.evaluations)

    run(counting, suite=suite, budget=30, output=tmp_path, **ONE_TRIAL)
    errors, records = figures(tmp_path)["convergence-f2"].axes
    assert errors.lines[1].get_xdata() == pytest.approx([10, 20], rel=0.07)
    assert "twice" in records.get_ylabel()
    budgets, values = records.lines[0].get_data()
    assert values == pytest.approx(6 * budgets)


def test_every_solver_records_its_step_size(tmp_path):
    names = [name for name in solver_names() if name != "pareto"]
    run(*names, budget=100, output=tmp_path, **ONE_TRIAL | {"functions": 15})
    sizes = {folder.name: first_trial(folder)["records"].get("sigma") for folder in tmp_path.glob("[!.]*")}
    assert len(sizes) == len(names)
    assert [name for name, series in sizes.items() if not series or len(set(series["values"])) < 2] == []


def test_the_stored_front_is_that_of_the_solver_s_own_log(command, tmp_path):
    line = "--suite bbob-biobj --functions 1 --dimensions 2 --instances 1 --budget 4000"
    command(f"run --solver {FILE}:prints_its_trace --name es {line}")
    (calls,) = printed_trials(tmp_path / "exdata/.logs/es/f01_d02.txt")
    whole = np.unique(moocore.filter_dominated(np.array([call["f"] for call in calls])), axis=0)
    front = first_trial(tmp_path / "exdata/es")["front"]
    assert len(front) <= MOST_POINTS < len(whole)
    assert [point for point in front if point not in whole.tolist()] == []
    assert [front[0], front[-1]] == whole[[0, -1]].tolist()
    assert figures("exdata")["front-f1"].axes[0].lines[0].get_xydata().tolist() == front


def test_a_thinned_front_keeps_its_hypervolume_even_if_most_points_lie_beyond_the_nadir():
    first = np.concatenate([np.linspace(0, 1, 3000), np.linspace(2, 1e4, 9000)])
    front, nadir = np.column_stack([first, np.maximum(1 - np.sqrt(first), -1e-7 * first)]), np.ones(2)
    whole, kept = (moocore.hypervolume(points, ref=nadir) for points in (front, thinned(front, nadir)))
    assert kept > 0.99 * whole
