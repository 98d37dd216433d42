"""Workers, vectorised functions and the time limit."""

import multiprocessing
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import BrokenExecutor, CancelledError, ThreadPoolExecutor

import numpy as np
import pandas as pd
import psutil
import pytest
from cli_tools import has_ended, wait_until
from distributed import Client
from objectives import Recorder, fails_at_minus_one, sphere
from scipy import optimize

from coco_acid.solvers import minimize

CALL = {"x0": [-1, 2, 0], "max_evals": 160, "seed": 1}


def outline(result):
    return result.x.tolist(), result.fun, result.nfev, result.nit


@pytest.mark.parametrize("batch_size", [None, 8])
def test_the_result_never_depends_on_the_workers(batch_size):
    def uneven(x):
        time.sleep(0.002 * (hash(x[0]) % 2))
        return optimize.rosen(x)

    with ThreadPoolExecutor(3) as threads:
        results = [
            outline(minimize(uneven, workers=workers, batch_size=batch_size, **CALL))
            for workers in (1, 2, map, threads)
        ]
        assert threads.submit(int).result() == 0  # the caller's executor stays open
    assert results[1:] == results[:-1]


def test_a_dask_client_gives_the_serial_result_and_repeats_noisy_calls():
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with Client(n_workers=2, **settings) as client:
        on_dask = minimize(optimize.rosen, workers=client, batch_size=8, **CALL)
        noisy = minimize(
            lambda x: np.random.default_rng().random(),
            [0],
            workers=client.get_executor(),
            batch_size=8,
            noisy=True,
            max_evals=80,
        )
    assert outline(on_dask) == outline(minimize(optimize.rosen, batch_size=8, **CALL))
    assert not noisy.success


def test_a_worker_that_dies_leaves_the_best_so_far_and_the_log(tmp_path):
    def deadly(x):
        return os._exit(1) if optimize.rosen(x) < 3 else optimize.rosen(x)

    log = tmp_path / "run.csv"
    with pytest.raises(BrokenExecutor) as caught:
        minimize(deadly, workers=2, batch_size=4, log=log, **CALL)
    assert caught.value.partial_result.fun == pd.read_csv(log).value.min() < 1e3
    with pytest.warns(UserWarning, match="code of the function"):
        resumed = minimize(optimize.rosen, batch_size=4, log=log, **CALL)
    assert outline(resumed) == outline(minimize(optimize.rosen, batch_size=4, **CALL))


@pytest.mark.parametrize("batch_size", [None, 4])
def test_a_vectorised_function_gets_a_point_per_row(batch_size):
    shapes, steps = [], []

    def rows(points):
        shapes.append(points.shape)
        return [optimize.rosen(x) for x in points]

    result = minimize(rows, vectorized=True, batch_size=batch_size, callback=steps.append, **CALL)
    assert outline(result) == outline(minimize(optimize.rosen, batch_size=batch_size, **CALL))
    assert (len(shapes), {shape[1] for shape in shapes}) == (len(steps), {3})


def test_vectorised_constraints():
    limit = optimize.NonlinearConstraint(lambda points: points.sum(axis=1), 3, np.inf)
    result = minimize(lambda points: (points**2).sum(axis=1), constraints=limit, vectorized=True, **CALL)
    np.testing.assert_allclose(result.x, 1, atol=1e-5)


def test_a_function_that_is_not_vectorised_is_named():
    with pytest.raises(ValueError, match="a point per row"):
        minimize(np.sum, vectorized=True, **CALL)
    with pytest.raises(ValueError, match="can't take workers"):
        minimize(np.sum, vectorized=True, workers=2, **CALL)


def test_the_time_limit_lets_its_step_end():
    def slow(x):
        time.sleep(0.01)
        return sphere(x)

    result = minimize(slow, [1, 2], batch_size=6, max_time=0.02)
    assert (result.nfev, result.status, result.success) == (6, 9, False)
    assert "time limit" in result.message


@pytest.mark.parametrize("seconds", [-1, np.nan, "1 h", True])
def test_a_bad_time_limit_is_named(seconds):
    with pytest.raises(ValueError, match="max_time"):
        minimize(sphere, [1], max_time=seconds)


@pytest.mark.parametrize("by_columns", [optimize.rosen, lambda x: x[0] ** 2 + x[3] ** 2])
@pytest.mark.parametrize("batch_size", [None, 4])
def test_a_function_that_works_by_columns_is_refused(by_columns, batch_size):
    with pytest.raises(ValueError, match=r"point per row.*column"):
        minimize(by_columns, np.zeros(4), vectorized=True, batch_size=batch_size)


def test_as_many_points_as_variables_cost_no_extra_evaluation():
    f = Recorder(lambda points: optimize.rosen(points.T))
    result = minimize(f, vectorized=True, batch_size=3, **CALL)
    assert outline(result) == outline(minimize(optimize.rosen, batch_size=3, **CALL))
    assert sum(map(len, f.points)) == result.nfev


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_workers_end_with_the_caller(tmp_path, ending):
    code = "import os, time\nfrom coco_acid.solvers import minimize\n"
    code += (
        "minimize(lambda x: (open(f'{os.getpid()}.pid', 'w'), time.sleep(99)), [0], workers=2, batch_size=2)"
    )
    with subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path, stderr=subprocess.DEVNULL) as caller:
        wait_until(lambda: len(list(tmp_path.glob("*.pid"))) == 2)
        descendants = psutil.Process(caller.pid).children(recursive=True)
        caller.send_signal(ending)
    wait_until(lambda: all(map(has_ended, descendants)))
    assert len(descendants) >= 2


def test_cancelled_futures_end_the_search():
    def cancel_the_rest(x):
        if len(f.values) == 5:
            time.sleep(0.1)  # until the step's other calls are submitted
            threads.shutdown(wait=False, cancel_futures=True)
        return sphere(x)

    f = Recorder(cancel_the_rest)
    with ThreadPoolExecutor(1) as threads, pytest.raises(CancelledError) as caught:
        minimize(f, workers=threads, batch_size=4, **CALL)
    assert caught.value.partial_result.fun == min(f.values)


def test_a_failure_in_a_pool_s_map_loses_no_finished_call(tmp_path):
    with multiprocessing.get_context("spawn").Pool(1) as pool, pytest.raises(ZeroDivisionError) as caught:
        minimize(fails_at_minus_one, workers=pool.map, batch_size=4, log=tmp_path / "run.csv", **CALL)
    values = pd.read_csv(tmp_path / "run.csv", converters={"value": float}).value
    assert (len(values), values.min()) == (3, caught.value.partial_result.fun)


@pytest.mark.parametrize("how", ["plain", "log", "threads", "map", "constraint"])
def test_stop_iteration_reaches_the_caller(tmp_path, how):
    values = iter(range(9, 0, -1))
    with ThreadPoolExecutor(1) as threads:
        arguments = {
            "log": {"log": tmp_path / "run.csv"},
            "threads": {"workers": threads},
            "map": {"workers": map},
            "constraint": {"constraints": {"type": "ineq", "fun": lambda x: next(values)}},
        }.get(how, {})
        with pytest.raises(StopIteration) as caught:
            minimize(sphere if how == "constraint" else lambda x: next(values), **arguments, **CALL)
    assert caught.value.partial_result.fun < np.inf
