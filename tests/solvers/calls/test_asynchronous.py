"""Workers that don't wait for each other, and calls that time out."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from cli_tools import has_ended, wait_until
from distributed import Client
from objectives import Recorder, sphere
from scipy import optimize

from coco_acid.solvers import minimize

pytestmark = pytest.mark.filterwarnings("ignore:the code of the function")


@pytest.fixture
def threads():
    with ThreadPoolExecutor(4) as executor:
        yield executor


@pytest.fixture
def release():
    """Ends the calls that hang on threads."""
    yield (event := threading.Event())
    event.set()


@pytest.mark.parametrize("method", ["portfolio", "acid", "ipop"])
def test_the_others_go_on_while_one_call_is_slow(threads, release, method):
    def slow_once(x):
        if len(f.points) == 80:
            release.set()
        if np.array_equal(x, f.points[min(20, len(f.points) - 1)]) and len(f.points) > 20:
            assert release.wait(60)
        return sphere(x)

    f = Recorder(slow_once)
    result = minimize(f, [1, 2], method=method, workers=threads, asynchronous=True, max_evals=101, seed=0)
    assert (result.nfev, len(f.points), result.fun) == (101, 101, min(f.values))


@pytest.mark.parametrize("kind", ["plain", "box", "constraint", "integer"])
def test_it_converges(threads, kind):
    more = {
        "box": {"bounds": [(-2, 2)] * 3},
        "constraint": {"constraints": {"type": "ineq", "fun": lambda x: 4 - x @ x}},
        "integer": {"integrality": [True, False, False]},
    }.get(kind, {})
    result = minimize(optimize.rosen, [0, 0, 0], workers=threads, asynchronous=True, target=1e-8, **more)
    assert result.success


def test_on_processes_and_on_dask():
    call = {"x0": [0, 0], "asynchronous": True, "max_evals": 200, "seed": 0}
    with Client(n_workers=2, processes=False, dashboard_address=None, threads_per_worker=1) as client:
        results = [minimize(lambda x: (x - 1) @ (x - 1), workers=workers, **call) for workers in (2, client)]
    assert [(result.nfev, result.fun < 1e-6) for result in results] == [(200, True)] * 2


def test_after_a_sigkill_only_the_calls_in_flight_are_repeated(tmp_path, threads):
    code = """
import os, random, signal, time
from concurrent.futures import ThreadPoolExecutor
from scipy.optimize import rosen
from coco_acid.solvers import minimize
calls = []
def f(x):
    calls.append(x)
    if len(calls) == 90:
        os.kill(os.getpid(), signal.SIGKILL)
    time.sleep(random.uniform(0, 0.003))
    return rosen(x)
minimize(f, bounds=[(-2, 3)] * 3, workers=ThreadPoolExecutor(4), asynchronous=True, log="run.csv")
"""
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path).returncode == -signal.SIGKILL
    log, f = tmp_path / "run.csv", Recorder(optimize.rosen)
    logged = len(pd.read_csv(log))
    assert logged >= 90 - 4
    for budget in 150, 200:
        minimize(f, bounds=[(-2, 3)] * 3, workers=threads, asynchronous=True, log=log, max_evals=budget)
    rows = pd.read_csv(log)
    assert (len(f.points), set(rows.run)) == (200 - logged, {1})
    assert sorted(rows.evaluation) == list(range(1, 201))


def test_an_exception_keeps_the_other_calls(tmp_path, threads):
    f, log = Recorder(lambda x: sphere(x) if len(f.points) < 30 else 1 / 0), tmp_path / "run.csv"
    with pytest.raises(ZeroDivisionError) as caught:
        minimize(f, [1, 2], workers=threads, asynchronous=True, log=log)
    assert len(pd.read_csv(log)) == len(f.values)
    assert caught.value.partial_result.fun == min(f.values)


@pytest.mark.parametrize("more", [{}, {"workers": 2, "asynchronous": True}])
def test_a_call_that_hangs_is_ended_with_its_program(tmp_path, more):
    def hangs_at_the_start(x):
        if x[0] == 3:
            program = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(99)"])
            Path(tmp_path, "pid").write_text(str(program.pid))
            program.wait()
        return x @ x

    call = {"x0": [3, 0], "eval_timeout": 2, "max_evals": 100, "log": tmp_path / "run.csv", "seed": 0}
    result = minimize(hangs_at_the_start, **call, **more)
    pid = int((tmp_path / "pid").read_text())
    wait_until(lambda: not psutil.pid_exists(pid) or has_ended(psutil.Process(pid)))
    rows = pd.read_csv(call["log"])
    assert set(rows.x0[rows.timed_out == 1]) == set(rows.x0[rows.value.isna()]) == {3}
    assert result.fun < 1
    assert "timed out" in result.message
    assert minimize(pytest.fail, **call, **more).message == result.message


def test_calls_that_time_out_everywhere_end_the_search(threads):
    result = minimize(lambda x: time.sleep(0.06), [0], workers=threads, eval_timeout=0.02)
    assert (result.status, result.nfev < 40) == (4, True)
    assert "timed out" in result.message


def test_an_executor_whose_workers_all_hang_is_named(threads, release):
    result = minimize(lambda x: release.wait(), [0], workers=threads, eval_timeout=0.02)
    assert (result.success, result.nfev) == (False, 4)
    assert "held by a call" in result.message


@pytest.mark.parametrize(
    "wrong",
    [
        {"eval_timeout": 0},
        {"eval_timeout": "1"},
        {"asynchronous": "yes"},
        {"asynchronous": True, "workers": map},
        {"eval_timeout": 1, "vectorized": True},
    ],
)
def test_bad_input_is_named(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        minimize(pytest.fail, [0], **wrong)


def test_a_very_long_timeout_does_not_overflow(threads):
    assert minimize(np.sum, [0], workers=threads, eval_timeout=1e300, max_evals=5).nfev == 5


def test_the_start_of_an_executor_s_workers_is_no_timeout():
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(2, context, initializer=time.sleep, initargs=(3,)) as executor:
        result = minimize(np.linalg.norm, [1], workers=executor, eval_timeout=2.5, max_evals=6, batch_size=2)
    assert (result.nfev, "timed out" in result.message) == (6, False)


def test_a_worker_that_has_loaded_much_data_is_kept(tmp_path):
    def with_data(x):
        if not hasattr(np, "loaded_data") and x[0] != 1:
            np.loaded_data = np.ones(45_000_000)
            time.sleep(1.1)  # loky looks at the memory at most once a second
        return os.getpid()

    minimize(with_data, [1], eval_timeout=600, max_evals=6, log=(log := tmp_path / "run.csv"))
    assert pd.read_csv(log).value.nunique() == 1
