"""Workers, vectorised functions and the time limit."""

import os
import time
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from distributed import Client
from objectives import sphere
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
