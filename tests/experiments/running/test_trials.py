"""Own solvers that would mislead."""

import pytest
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
