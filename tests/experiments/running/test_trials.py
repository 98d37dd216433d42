"""Own solvers that would mislead, and the guard that built-in ones go without."""

import pytest
from cli_tools import contents
from example_solvers import FILE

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


@pytest.mark.parametrize(("method", "suite"), [("acid", "bbob"), ("portfolio", "bbob-constrained")])
def test_a_built_in_solver_writes_the_same_data_behind_the_guard(command, tmp_path, method, suite):
    line = f"run --suite {suite} --dimensions 2 --functions 1,3 --instances 1-2 --budget 300 --name same"
    command(f"{line} --solver {method} --output bare")
    command(f"{line} --solver {FILE}:built_in --set method={method} --output guarded")
    bare, guarded = (contents(tmp_path / folder / "same/f03_d02") for folder in ("bare", "guarded"))
    data = [name for name in bare if str(name).endswith("dat")]
    assert data
    assert [bare[name] for name in data] == [guarded[name] for name in data]
