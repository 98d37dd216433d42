"""Own solvers that would mislead, and outliers."""

import json

import numpy as np
import pytest
from cli_tools import contents
from example_solvers import FILE

from coco_acid.postprocess import summarize

SMALL = "--dimensions 2 --functions 3 --instances 1 --budget 100"


def test_a_loop_on_the_trial_s_count_is_warned_of(command):
    assert "budget is what is left" in command(f"run --solver {FILE}:compares_with_the_total {SMALL}").err
    assert "warning" not in command(f"run --solver {FILE}:sample {SMALL}").err


def test_points_with_nan_are_reported_now_and_later(command):
    assert "100 of 200 calls had a NaN" in command(f"run --solver {FILE}:sends_nan {SMALL}").err
    assert "100 calls had a NaN" in command("summary exdata").out


def test_changed_bounds_don_t_reach_a_restart(command, tmp_path):
    command(f"run --solver {FILE}:shrinks_its_bounds {SMALL}")
    assert "1:200|" in next(tmp_path.glob("exdata/*/*/*.info")).read_text()


@pytest.mark.parametrize(
    ("solver", "cause"), [("never_calls", "without calling problem"), ("sends_a_column", "a column vector")]
)
def test_the_cause_of_a_failure_is_named(command, solver, cause):
    assert cause in command(f"run --solver {FILE}:{solver} {SMALL}", status=1).err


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
