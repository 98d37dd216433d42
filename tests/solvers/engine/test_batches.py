"""Steps of `batch_size` points."""

import math
import pickle

import numpy as np
import pytest
from objectives import Recorder, drive, rotated_ellipsoid, sphere
from scipy import optimize

from coco_acid.solvers import create, minimize, solver_names

BOX = [(-5, 5)] * 3


@pytest.mark.parametrize("size", [1, 3, 16])
@pytest.mark.parametrize("method", solver_names())
def test_every_step_is_full_and_within_the_bounds(method, size):
    optimizer = create(method, [1.1, 2.3, 2.9], bounds=BOX, batch_size=size, seed=0)
    steps = np.array(drive(optimizer, rotated_ellipsoid(3, 100), 60))
    assert steps.shape == (60, size, 3)
    assert np.abs(steps).max() <= 5
    assert all(len(np.unique(step, axis=0)) == size for step in steps)
    assert (optimizer.result.nfev, optimizer.result.nit) == (60 * size, 60)


@pytest.mark.parametrize("method", ["portfolio", "acid", "ipop-acma", "kl-bipop", "1plus1-cma"])
def test_a_batched_search_converges_and_is_verified(method):
    f = rotated_ellipsoid(3, 100)
    result = minimize(lambda x: f(x - 1), [0, 0, 0], method=method, batch_size=8, max_restarts=0, seed=0)
    assert result.success
    np.testing.assert_allclose(result.x, 1, atol=1e-6)


@pytest.mark.parametrize(("size", "gain"), [(8, 3), (32, 6)])
def test_batches_save_rounds(size, gain):
    def rounds(batch_size):
        settings = {"target": 1e-8, "batch_size": batch_size}
        results = [minimize(optimize.rosen, np.zeros(8), seed=seed, **settings) for seed in range(3)]
        return sum(result.nit if batch_size else result.nfev for result in results)

    assert gain * rounds(size) < rounds(None)


def test_the_budget_may_end_within_a_batch():
    f = Recorder(sphere)
    result = minimize(f, [1, 2], batch_size=8, max_evals=21, seed=0)
    assert result.nfev == len(f.values) == 21
    assert result.fun == min(f.values)


@pytest.mark.parametrize("size", [2, 7, 40])
@pytest.mark.parametrize("kind", ["flat", "noisy", "linear", "huge", "holes", "nowhere"])
def test_awkward_functions_end_cleanly(kind, size):
    noise = np.random.default_rng(1)
    f = Recorder(
        {
            "flat": lambda x: 1.0,
            "noisy": lambda x: noise.standard_normal(),
            "linear": lambda x: x[0],
            "huge": lambda x: 1e308 * math.sin(x[0] + x[1] * x[2]),
            "holes": lambda x: math.nan if noise.random() < 0.3 else sphere(x),
            "nowhere": lambda x: math.inf,
        }[kind]
    )
    result = minimize(f, [1, 2, 3], batch_size=size, max_evals=4000, seed=0)
    assert (result.nfev, result.fun) == (4000, np.nanmin(f.values))
    assert np.isfinite(f.points).all()
    assert not result.success or kind in {"holes", "huge"}  # these two have minima


def test_the_unit_of_the_values_changes_nothing():
    runs = [Recorder(lambda x, unit=unit: unit * (1 + optimize.rosen(x))) for unit in (1, 2.0**-80)]
    for run in runs:
        minimize(run, [0, 0, 0], batch_size=8, max_evals=3000, seed=0)
    assert np.array_equal(runs[0].points, runs[1].points)


def test_a_pickle_continues_exactly():
    original, copy = (create("portfolio", [1, 2], batch_size=6, seed=3) for _ in range(2))
    for _ in range(150):
        copy = pickle.loads(pickle.dumps(copy))
        assert np.array_equal(drive(original, optimize.rosen, 1), drive(copy, optimize.rosen, 1))


def test_constraints_and_integers_hold_in_batches():
    result = minimize(
        lambda x: sphere(x - [2.4, 2, 2]),
        bounds=BOX,
        constraints={"type": "ineq", "fun": lambda x: 2 - sphere(x[1:])},
        integrality=[True, False, False],
        batch_size=8,
        max_evals=4000,
        seed=0,
    )
    np.testing.assert_allclose(result.x, [2, 1, 1], atol=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_a_small_grid_is_evaluated_once(seed):
    f = Recorder(sphere)
    result = minimize(f, bounds=[(-2, 2)] * 2, integrality=[True, True], batch_size=8, seed=seed)
    assert result.success
    assert len(f.points) == len(np.unique(f.points, axis=0)) == 25


@pytest.mark.parametrize("size", [0, -1, 2.5, "8", True])
def test_a_bad_size_is_named(size):
    with pytest.raises((TypeError, ValueError), match="batch_size"):
        minimize(sphere, [1], batch_size=size)
