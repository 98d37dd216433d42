"""`--outliers`."""

import json

import cocoex
import numpy as np
import pytest
from cli_tools import contents
from cocoex.noiser import Noisifier
from example_solvers import FILE

from coco_acid.experiments.problems.outliers import with_outliers
from coco_acid.experiments.store.tasks import Outliers
from coco_acid.postprocess import summarize
from coco_acid.postprocess.suites import SUITES

SMALL = "--dimensions 2 --functions 3 --instances 1 --budget 100"


@pytest.fixture
def problem(name):
    suite = cocoex.Suite(
        name, "instances: 1", f"function_indices: 1 dimensions: {SUITES[name].dimensions[0]}"
    )
    problem = suite.get_problem(0)
    yield problem
    problem.free()


def random_points(problem, count):
    low, high = problem.lower_bounds, problem.upper_bounds
    return np.random.default_rng(0).uniform(low, high, (count, problem.dimension))


@pytest.mark.parametrize("name", ["bbob", "bbob-mixint", "bbob-biobj", "bbob-biobj-mixint"])
@pytest.mark.parametrize("shares", [(0.05, 0), (0.2, 0.05)], ids=str)
def test_the_shares_are_those_that_were_asked_for(problem, shares):
    points, integers = random_points(problem, 3000), slice(problem.number_of_integer_variables)
    unrounded = points[:50].copy()
    points[:, integers] = points[:, integers].round()
    wild = with_outliers(problem, Outliers(*shares))
    errors = np.array([wild(x) - problem(x) for x in points])
    assert [np.mean(errors > 0), np.mean(errors < 0)] == pytest.approx(shares, abs=0.02)
    assert np.array_equal([wild(x) - problem(x) for x in unrounded], errors[:50])


@pytest.mark.parametrize("name", ["bbob", "bbob-biobj", "bbob-constrained"])
def test_without_integers_they_are_those_of_cocoex(problem):
    ours, theirs = with_outliers(problem, Outliers(0.3, 0.2)), Noisifier(0.3, 0.2).noisify(problem)
    for x in random_points(problem, 50):
        assert np.array_equal(ours(x), theirs(x))
        if problem.number_of_constraints:
            assert np.array_equal(ours.constraint(x).copy(), theirs.constraint(x))


@pytest.mark.parametrize("suite", ["bbob", "bbob-biobj", "bbob-constrained", "bbob-mixint"])
def test_infinite_and_vast_points_don_t_hang(command, suite):
    line = f"--suite {suite} --dimensions 5 --functions 1 --instances 1 --budget 10 --timeout 60"
    assert "had a NaN" in command(f"run --solver {FILE}:sends_vast_points {line} --outliers 0.2").err


def test_outliers_reach_the_solver_and_not_the_data(command, tmp_path):
    line = f"run --solver {FILE}:prints_values {SMALL} --budget 1000 --name a"
    command(f"{line} --output clean")
    command(f"{line} --output wild --outliers 0.2,0.1")
    clean, wild = (np.loadtxt(tmp_path / name / ".logs/a/f03_d02.txt") for name in ("clean", "wild"))
    assert [np.mean(wild > clean), np.mean(wild < clean)] == pytest.approx([0.2, 0.1], abs=0.03)
    assert contents(tmp_path / "clean/a/f03_d02/data_f3") == contents(tmp_path / "wild/a/f03_d02/data_f3")

    assert json.loads((tmp_path / "wild/a/experiment.json").read_text())["outliers"]["p_subtract"] == 0.1
    assert "was run with outliers" in command(f"{line} --output wild", status=2).err
    printed = command("summary clean wild").out
    assert "no ranking" in printed
    assert "best" not in printed


def test_data_with_outliers_have_no_rank(command, tmp_path):
    command("run --solver scipy:SLSQP --dimensions 2 --instances 1 --budget 5 --outliers 0.1")
    score = summarize(tmp_path / "exdata")[0].scores[2]
    assert (score.rank, score.caveats[0]) == (None, "no rank: the published data have no outliers")


@pytest.mark.parametrize("text", ["x", "1.5", "0.6,0.6", "0.1,0.1,0.1", "nan"])
def test_bad_outliers_are_refused(command, text):
    assert "probabilities" in command(f"run --solver acid --outliers {text}", status=2).err
