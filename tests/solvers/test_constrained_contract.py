"""What every solver in the registry promises under constraints and with integers."""

import math
import pickle

import cocoex
import numpy as np
import pytest
from objectives import Recorder, sphere
from scipy.optimize import LinearConstraint, NonlinearConstraint

from coco_acid.solvers import coco_solver, create, minimize, solver_names

pytestmark = pytest.mark.parametrize("method", solver_names())


@pytest.mark.parametrize("lower", [-np.inf, 2], ids=["inequality", "equality"])
def test_the_nearest_point_of_a_circle(method, lower):
    circle = NonlinearConstraint(sphere, lower, 2)
    result = minimize(
        lambda x: sphere(x + 2),
        [3, 1],
        method=method,
        constraints=circle,
        target=2 + 1e-6,
        max_evals=1e5,
        seed=0,
    )
    assert result.success
    assert result.maxcv == max(0, sphere(result.x) - 2, lower - sphere(result.x)) <= 1e-8


def test_weights_that_sum_to_one(method):
    f = Recorder(lambda x: sphere(x - [0.9, 0.5, -0.3]))  # least at (0.7, 0.3, 0)
    simplex = {"bounds": [(0, 1)] * 3, "constraints": LinearConstraint(np.ones(3), 1, 1)}
    assert minimize(f, method=method, target=0.17 + 1e-7, seed=0, **simplex).success
    assert np.min(f.points) >= 0
    np.testing.assert_allclose(np.sum(f.points, axis=1), 1, atol=1e-13)


@pytest.mark.parametrize(
    ("optimum", "bounds", "integrality"),
    [
        ([1, 0, 0, 1, 1, 0, 1, 0, 0, 1], (0, 1), True),
        ([-7, 12, 3, 19], (-20.5, 19.9), True),
        ([3, 0.25, -4], (-9, 9), [True, False, True]),
    ],
    ids=["binary", "integer", "mixed"],
)
def test_integers_are_whole_within_bounds_and_never_repeated(method, optimum, bounds, integrality):
    f, size = Recorder(lambda x: sphere(x - optimum)), len(optimum)
    assert minimize(
        f, bounds=[bounds] * size, integrality=integrality, method=method, target=1e-9, seed=0
    ).success
    points = np.array(f.points)
    assert not (points % 1 * integrality).any()
    assert bounds[0] <= points.min() <= points.max() <= bounds[1]
    assert len(np.unique(points, axis=0)) == len(points)


def test_a_small_grid_ends_when_it_is_exhausted(method):
    table = np.random.default_rng(0).random((4, 4, 4))
    f = Recorder(lambda x: table[tuple(x.astype(int))])
    arguments = {
        "bounds": [(0, 3)] * 3,
        "integrality": True,
        "constraints": NonlinearConstraint(np.sum, 4, 5),
    }
    result = minimize(f, method=method, seed=0, **arguments)
    assert (result.success, result.nfev, len(f.points)) == (True, 64, 64)
    assert result.fun == table[np.isin(np.indices(table.shape).sum(axis=0), (4, 5))].min()


@pytest.mark.parametrize("kind", ["flat", "holes", "linear", "huge", "never"])
def test_awkward_problems_end_cleanly(method, kind):
    noise = np.random.default_rng(1)
    function, constraint = {
        "flat": (lambda x: 1.0, lambda x: -1.0),
        "holes": (
            lambda x: math.nan if noise.random() < 0.3 else sphere(x),
            lambda x: noise.choice([x[0], math.nan, math.inf]),
        ),
        "linear": (lambda x: x[0], lambda x: x[1]),
        "huge": (lambda x: 1e308 * math.sin(x[0]), lambda x: 1e308 * math.cos(x[1])),
        "never": (sphere, lambda x: math.nan),
    }[kind]
    f, limit = Recorder(function), NonlinearConstraint(constraint, -np.inf, 0)
    result = minimize(
        f, [1, 2, 3], method=method, constraints=limit, integrality=[0, 0, 1], max_evals=700, seed=0
    )
    assert result.nfev == len(f.points) == 700
    assert np.isfinite(f.points).all()


def test_a_pickled_optimiser_continues_exactly(method):
    arguments = {"constraints": NonlinearConstraint(None, 1, 3), "integrality": [0, 1], "seed": 3}
    original, copy = (create(method, [1, 2], **arguments) for _ in range(2))
    for step in range(40):
        copy = pickle.loads(pickle.dumps(copy)) if step % 3 else copy
        points = original.ask()
        assert np.array_equal(points, copy.ask())
        for optimizer in original, copy:
            optimizer.tell(points, points.sum(axis=1), map(sphere, points))


def test_on_coco_constraints_count_and_integers_are_whole(method):
    suite = cocoex.Suite("bbob-constrained", "instances: 1", "dimensions: 2 function_indices: 49")
    problem = suite[0]
    coco_solver(method)(problem, 41, 1)
    assert (problem.evaluations, problem.evaluations_constraints) == (20, 20)
    suite = cocoex.Suite("bbob-mixint", "instances: 1", "dimensions: 5 function_indices: 1")
    result = coco_solver(method)(suite[0], 50_000, 1)
    assert result.success
    assert not (result.x[:4] % 1).any()
