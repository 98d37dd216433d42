"""The log: its format, resuming from it, and what is refused."""

import math
import shutil
import signal
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from objectives import Recorder, sphere
from scipy import optimize

from coco_acid.solvers import minimize, plot_log

# These tests show that nothing is called by resuming with `pytest.fail`, which is another function.
pytestmark = pytest.mark.filterwarnings("ignore:the code of the function")

X0 = [-1.0, 2.0, 0.1]
RING = optimize.NonlinearConstraint(lambda x: [sphere(x), x[0]], [1, -5], [2, 5])
KINDS = {
    "plain": {},
    "batches": {"batch_size": 5},
    "acid": {"method": "acid"},
    "noisy": {"noisy": True},
    "constraints": {"constraints": [RING, optimize.LinearConstraint([1, 1, 1], -1, 9)]},
    "integers": {"integrality": [True, False, False], "bounds": [(-3, 3)] * 3},
}


@pytest.fixture
def log(tmp_path):
    return tmp_path / "run.csv"


def outline(result):
    return result.x.tolist(), result.fun, result.nfev, result.nit, result.message


def test_pandas_reads_every_number_exactly(log):
    f = Recorder(lambda x: math.nan if x[0] > 0 else math.inf if x[1] > 2.5 else optimize.rosen(x) / 3)
    minimize(f, X0, method="ipop", max_evals=200, log=log, seed=0)
    rows = pd.read_csv(log)
    assert np.array_equal(rows[["x0", "x1", "x2"]], f.points)
    assert np.array_equal(rows.value, f.values, equal_nan=True)
    assert rows.evaluation.tolist() == list(range(1, 201))
    assert pd.to_datetime(rows.time).is_monotonic_increasing


def test_constraint_values_have_columns(log):
    minimize(optimize.rosen, X0, max_evals=30, log=log, seed=0, **KINDS["constraints"])
    rows = pd.read_csv(log)
    points = rows[["x0", "x1", "x2"]].to_numpy()
    np.testing.assert_allclose(rows.c0_0, (points**2).sum(axis=1))
    np.testing.assert_allclose(rows.linear1_0, points.sum(axis=1))
    assert (rows.violation[rows.c0_0 > 2.001] > 0).all()


@pytest.mark.filterwarnings("error:this call departs")
def test_larger_budgets_keep_the_races_that_ended_the_smaller_ones(log):
    f = Recorder(optimize.rosen)
    for budget in 1, 7, 58, 58, 400:
        result = minimize(f, X0, max_evals=budget, log=log, noisy=True)
    assert np.array_equal(pd.read_csv(log)[["x0", "x1", "x2"]], f.points)
    assert outline(minimize(pytest.fail, X0, max_evals=400, log=log, noisy=True)) == outline(result)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "noisy"])
def test_larger_budgets_go_on_as_one_run_would(log, kind):
    f, whole = Recorder(optimize.rosen), Recorder(optimize.rosen)
    for budget in 1, 7, 58, 58, 400:
        result = minimize(f, X0, max_evals=budget, log=log, **KINDS[kind])
    expected = minimize(whole, X0, max_evals=400, seed=int(pd.read_csv(log).seed[0]), **KINDS[kind])
    assert outline(result) == outline(expected)
    assert np.array_equal(f.points, whole.points)


def test_a_smaller_budget_calls_nothing_and_keeps_every_row(log):
    minimize(optimize.rosen, X0, max_evals=100, log=log)
    before = log.read_bytes()
    assert minimize(pytest.fail, X0, max_evals=33, log=log).fun == pd.read_csv(log).value[:33].min()
    assert log.read_bytes() == before


def run_script(log, prelude):
    """The call of `finish`, in a process that `prelude` prepares."""
    call = f"minimize(f, {X0}, batch_size=4, max_evals=300, log={str(log)!r})"
    code = f"from coco_acid.solvers import minimize\nfrom scipy.optimize import rosen\n{prelude}\n"
    code += f"try: {call}\nexcept OSError as error: print(error, error.partial_result.fun)"
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)


def finish(log):
    """The calls that were still needed."""
    f = Recorder(optimize.rosen)
    result = minimize(f, X0, batch_size=4, max_evals=300, log=log)
    rows = pd.read_csv(log)
    expected = minimize(optimize.rosen, X0, batch_size=4, max_evals=300, seed=int(rows.seed[0]))
    assert outline(result) == outline(expected)
    assert rows.evaluation.tolist() == list(range(1, 301))
    return len(f.values)


def test_sigkill_costs_only_the_call_in_flight(log):
    prelude = "import os\ncalls = []\ndef f(x): calls.append(x); return rosen(x) if len(calls) < 103 else "
    assert run_script(log, prelude + "os.kill(os.getpid(), 9)").returncode == -signal.SIGKILL
    assert finish(log) == 300 - 102


def test_a_full_disk_is_an_error_with_the_best_so_far(log):
    prelude = (
        "import resource\ndef f(x): resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000)); return rosen(x)"
    )
    minimize(optimize.rosen, X0, batch_size=4, max_evals=300)  # so that no kernel needs to be cached
    printed = run_script(log, prelude).stdout
    assert "the log can't be written" in printed
    assert float(printed.split()[-1]) <= pd.read_csv(log).value[:-1].min()
    assert 200 < finish(log) < 300


def test_a_log_that_is_cut_anywhere_is_mended(log):
    minimize(optimize.rosen, X0, max_evals=3, log=log, seed=0)
    whole, columns = log.read_bytes(), ["evaluation", "value", "x0", "x1", "x2", "run", "coco_acid_log"]
    expected = pd.read_csv(log)[columns]
    for length in range(len(whole)):
        log.write_bytes(whole[:length])
        minimize(optimize.rosen, X0, max_evals=3, log=log, seed=0)
        assert pd.read_csv(log)[columns].equals(expected)


@pytest.mark.parametrize("change", [{"method": "ipop"}, {"seed": 2}, {"sigma0": 0.1}, {"batch_size": 3}])
def test_another_call_warns_and_goes_on_from_the_rows(log, change):
    first = minimize(optimize.rosen, X0, max_evals=60, log=log, seed=1)
    before, call = log.read_bytes(), {"max_evals": 40, "log": log, "seed": 1} | change
    with pytest.warns(UserWarning, match="departs"):
        second = minimize(optimize.rosen, X0, **call)
    assert second.fun <= first.fun
    assert log.read_bytes().startswith(before)
    assert pd.read_csv(log).run.tolist() == [1] * 60 + [2] * 40
    assert outline(minimize(pytest.fail, X0, **call)) == outline(second)


def test_a_log_of_format_1_still_opens(log):
    shutil.copy(Path(__file__).parents[2] / "data/log-format-1.csv", log)
    rows = pd.read_csv(log)
    with pytest.warns(UserWarning, match="departs"):
        result = minimize(lambda x: 1e9, [0, 0, 0], constraints=RING, max_evals=1, log=log)
    assert result.fun == rows.value[rows.violation == 0].min()


@pytest.mark.filterwarnings("ignore:.*departs")
def test_a_log_of_0_3_0_with_residuals_still_opens(log):
    shutil.copy(Path(__file__).parents[2] / "data/log-0.3.0.csv", log)
    least = np.loadtxt(log, delimiter=",", skiprows=1, usecols=1).min()
    assert minimize(lambda x: [1e9, 1e9], [-1, 2], residuals=True, max_evals=12, seed=1, log=log).fun == least


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda text: "name,age\nrun,3\n", "not a log"),
        (lambda text: "my notes", "not a log"),
        (lambda text: text.replace(",", ";"), "pass it as known="),
        (lambda text: text.replace(",x2,", ",x2,x3,"), "4 variable"),
        (lambda text: text.replace(",1\n", ",2\n"), "upgrade"),
        (lambda text: text.replace("\n2,", "\n2,,"), "line 3 is damaged"),
    ],
)
def test_what_is_refused_stays_untouched(log, spoil, words):
    minimize(optimize.rosen, X0, max_evals=5, log=log)
    log.write_text(text := spoil(log.read_text()))
    with pytest.raises(ValueError, match=words):
        minimize(pytest.fail, X0, log=log)
    assert log.read_text() == text


def test_a_log_in_use_is_refused_but_can_be_drawn(log):
    def meddle(x):
        before = log.read_bytes()
        with pytest.raises(RuntimeError, match="in use"):
            minimize(pytest.fail, X0, log=log)
        assert log.read_bytes() == before
        titles.append(plot_log(log).get_suptitle())

    titles = []
    minimize(optimize.rosen, X0, max_evals=8, batch_size=4, log=log, callback=meddle)
    assert [title.split()[-1] for title in titles] == ["4", "8"]


def test_a_constraint_that_first_fails_gets_its_columns_later(log):
    limit = optimize.NonlinearConstraint(lambda x: math.nan if x[0] == -1 else x[:2], -3, 3)
    call = {"constraints": limit, "max_evals": 50, "log": log}
    first = minimize(optimize.rosen, X0, **call)
    assert pd.read_csv(log).c0_1.count() > 0
    assert outline(minimize(pytest.fail, X0, **call)) == outline(first)


def test_resuming_needs_no_more_memory_for_a_longer_log(log):
    def peak(budget):
        call = {"method": "acid", "max_evals": budget, "log": log, "seed": 0}
        minimize(sphere, X0, **call)
        tracemalloc.start()
        minimize(pytest.fail, X0, **call)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    assert 1.5 * peak(800) > peak(8000)


def test_the_picture_shows_values_the_best_and_variables(log, command):
    f = Recorder(lambda x: math.nan if x[0] > 0 else optimize.rosen(x))
    minimize(f, X0, method="ipop", max_evals=100, log=log, seed=0)
    values, _, variables = plot_log(log).axes
    lines = {line.get_label(): line.get_ydata() for line in values.lines}
    assert np.array_equal(lines["best so far"], np.fmin.accumulate(f.values))
    assert len(lines["each value"]) == np.isfinite(f.values).sum() < 100
    assert [line.get_label().split()[0] for line in variables.lines] == ["x0", "x1", "x2"]
    assert "run.png" in command("plot run.csv").out
    assert log.with_suffix(".png").read_bytes().startswith(b"\x89PNG")


def test_plot_names_what_is_no_log(log, command):
    log.write_text("a,b\n1,2\n")
    assert "not a log" in command("plot run.csv", status=2).err
    assert "gone.csv" in command("plot gone.csv", status=2).err


def test_a_name_may_begin_with_a_tilde(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    minimize(sphere, X0, max_evals=3, log="~x.csv")
    assert len(pd.read_csv(tmp_path / "~x.csv")) == 3


def test_a_log_without_fingerprints_is_resumed_as_it_is(log):
    minimize(optimize.rosen, X0, max_evals=5, log=log, seed=1)
    pd.read_csv(log, dtype=str).drop(columns="function").to_csv(log, index=False)
    before, f = log.read_bytes(), Recorder(optimize.rosen)
    minimize(f, X0, max_evals=9, log=log)
    assert log.read_bytes().startswith(before)
    assert len(f.values) == 4


@pytest.mark.parametrize("arguments", [{}, {"batch_size": 3}], ids=["serial", "batches"])
def test_a_solver_that_plans_by_its_budget_resumes_under_any_other(arguments, tmp_path):
    calls = []

    def function(x):
        calls.append(x)
        return float(np.sum(x**2 - np.cos(9 * x)))

    most = 0
    for budget in 1, 900, 20, 1500, 1000, 2500:
        minimize(function, bounds=[(-1, 4)] * 2, max_evals=budget, log=tmp_path / "log.csv", **arguments)
        assert len(calls) == (most := max(most, budget))


@pytest.mark.parametrize("lost_bytes", [1, 2, 30])
def test_zeros_in_place_of_the_last_bytes_lose_no_whole_row(tmp_path, lost_bytes):
    log, f = tmp_path / "run.csv", Recorder(sphere)
    minimize(sphere, X0, method="ipop", seed=1, log=log, max_evals=5)
    log.write_bytes(log.read_bytes()[:-lost_bytes] + bytes(100))
    minimize(f, X0, method="ipop", seed=1, log=log, max_evals=10)
    assert pd.read_csv(log).evaluation.tolist() == list(range(1, 11))
    assert len(f.points) == (5 if lost_bytes == 1 else 6)


def test_a_log_is_closed_while_it_gets_a_column(tmp_path, monkeypatch):
    """Windows replaces no file that is open."""
    held, replace = [], Path.replace

    def watched(draft, target):
        held.append([file.path for file in psutil.Process().open_files() if str(tmp_path) in file.path])
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", watched)
    log = tmp_path / "run.csv"
    minimize(lambda x: np.nan if x.tolist() == X0 else x, X0, residuals=True, log=log, max_evals=9)
    assert (held, len(pd.read_csv(log))) == ([[]], 9)


def test_errors_name_the_log(tmp_path):
    log = tmp_path / "run.csv"
    minimize(lambda x: x, X0, residuals=True, log=log, max_evals=3, seed=1)
    for name in "log", "known":
        with pytest.raises(ValueError, match=r"from 3 to 2.*run\.csv"):
            minimize(lambda x: x[:2], X0, residuals=True, max_evals=9, seed=1, **{name: log})
    with pytest.raises(OSError, match=r"inner\.csv"):
        minimize(sphere, X0, log=log / "inner.csv")


@pytest.mark.filterwarnings("ignore:this call departs")
def test_the_plot_announces_the_best_of_the_last_run(tmp_path):
    for limit in 1, 0.5:
        strength = optimize.NonlinearConstraint(lambda x: 6 / (x[0] * x[1] ** 2), 0, limit)
        result = minimize(
            np.prod,
            bounds=[(0.5, 3)] * 2,
            constraints=strength,
            max_evals=60,
            seed=1,
            log=tmp_path / "run.csv",
        )
    assert f"run 2: best value {result.fun:.10g} " in plot_log(tmp_path / "run.csv").get_suptitle()
