"""`portfolio` where a d×d matrix is too much."""

import pickle
import tracemalloc

import numpy as np
import pytest
from objectives import drive, rotated_ellipsoid, sphere
from searching import run

from coco_acid.solvers import create, minimize
from coco_acid.solvers.numerics.noise import NoiseEstimate
from coco_acid.solvers.optimality.axis_newton_test import AxisNewtonTest
from coco_acid.solvers.optimality.check_result import Optimality
from coco_acid.solvers.optimality.newton_test import Geometry, NewtonTest

NOISE = np.random.default_rng(0)


def chained(x):
    return sphere(x - 1) + sphere(np.diff(x))


def test_it_converges_and_verifies_that():
    result = minimize(chained, np.linspace(-2, 2, 1100), max_restarts=0, seed=0)
    assert result.success
    assert np.abs(result.x - 1).max() < 1e-8
    assert result.nfev < 100 * 1100


@pytest.mark.parametrize(
    ("function", "x0"),
    [(chained, -1), (sphere, 1e-9), (lambda x: sphere(x) * np.exp(0.2 * NOISE.standard_normal()), 2)],
    ids=["smooth", "small", "noisy"],
)
def test_no_matrix_is_made(function, x0):
    size = 4000
    minimize(function, np.full(1001, x0), bounds=[(-5, 5)] * 1001, max_evals=5000, seed=0)  # compiles
    tracemalloc.start()
    result = minimize(function, np.full(size, x0), bounds=[(-5, 5)] * size, max_evals=4 * size, seed=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.nfev == 4 * size
    assert peak < 8 * size**2 / 2


@pytest.mark.parametrize("batch_size", [None, 6])
def test_a_pickle_goes_on_in_the_middle_of_a_gradient(batch_size):
    optimizer = create("portfolio", np.zeros(1200), seed=0, batch_size=batch_size)
    drive(optimizer, chained, 7)
    copy = pickle.loads(pickle.dumps(optimizer))
    assert np.array_equal(*(np.vstack(drive(each, chained, 20)) for each in (optimizer, copy)))


@pytest.mark.parametrize(
    ("function", "optimality"),
    [
        (sphere, Optimality.MINIMUM),
        (lambda x: sphere(x[5:]), Optimality.MINIMUM),
        (lambda x: sphere(x) + 0.1 * x[-1], Optimality.NOT_MINIMUM),
        (lambda x: sphere(x[1:]) + (abs(x[0]) > 0.5), Optimality.PLATEAU),
        (lambda x: np.inf if x[-1] > 0 else sphere(x), Optimality.EDGE),
    ],
)
def test_the_newton_test_along_axes_agrees_with_the_full_one(function, optimality):
    size = 300
    geometry = Geometry(np.zeros(size), np.ones(size), 1.0, 2.0, np.full((2, size), [[-np.inf], [np.inf]]))
    for kind in NewtonTest, AxisNewtonTest:
        test = kind(geometry, NoiseEstimate(0.0, 0.0), 1.0, 0.0)
        run(test, function)
        assert test.optimality is optimality


def test_a_blurred_valley_between_the_axes_is_no_success():
    f = rotated_ellipsoid(110, 1e8)
    result = minimize(lambda x: np.float32(100 + f(x)), np.ones(110), max_evals=40_000, seed=0)
    assert not result.success or f(result.x) < 1e-2
    assert minimize(lambda x: 100 + x @ x, np.ones(110), max_restarts=0, seed=0).success
