import itertools
import math
import tracemalloc

import numpy as np
import pytest
from objectives import Recorder, rotated_ellipsoid, sphere
from scipy import optimize
from scipy.optimize import LinearConstraint

from coco_acid.solvers import create, minimize

each_kind_of_solver = pytest.mark.parametrize("method", ["portfolio", "acid", "kl-bipop"])


@each_kind_of_solver
def test_a_knapsack_equals_scipy_s_milp(method):
    worth, weights = np.random.default_rng(0).uniform(1, 9, (2, 14))
    capacity = optimize.LinearConstraint(weights, ub=25)
    best = optimize.milp(-worth, integrality=1, bounds=(0, 1), constraints=capacity).fun
    arguments = {"bounds": [(0, 1)] * 14, "constraints": capacity, "integrality": True, "max_evals": 3000}
    assert minimize(lambda x: -worth @ x, method=method, target=best + 1e-9, seed=1, **arguments).success


@each_kind_of_solver
def test_a_mixed_problem_under_a_curved_constraint(method):
    """With n = 2 the disc leaves x = 1, which beats n = 1 and x = 2."""
    disc = optimize.NonlinearConstraint(sphere, -np.inf, 5)
    arguments = {"constraints": disc, "integrality": [True, False], "max_restarts": 0}
    result = minimize(lambda x: -1.5 * x[0] - x[1], [0, 0], method=method, seed=1, **arguments)
    assert result.success
    assert result.x == pytest.approx([2, 1], abs=1e-7)


@each_kind_of_solver
@pytest.mark.parametrize("sigma0", [None, 1e-6])
def test_steps_below_one_stall_nothing(method, sigma0):
    centre, bowl = np.array([700, -3, 12, 0.5, 0.25]), rotated_ellipsoid(5, 3)
    arguments = {"integrality": [1, 1, 1, 0, 0], "max_restarts": 0, "seed": 1}
    result = minimize(lambda x: bowl(x - centre), np.zeros(5), sigma0, method=method, **arguments)
    assert result.success
    assert result.x == pytest.approx(centre, abs=1e-6)


def test_ask_gives_no_points_once_the_grid_is_exhausted():
    optimizer, seen = (
        create("portfolio", bounds=[(0.5, 3.2), (-1, 0), (2.5, 2.5)], integrality=[1, 1, 0], seed=1),
        [],
    )
    while len(points := optimizer.ask()):
        seen += points.tolist()
        optimizer.tell(points, points.sum(axis=1))
    optimizer.tell(points, [])
    assert sorted(seen) == [list(point) for point in itertools.product([1, 2, 3], [-1, 0], [2.5])]
    assert (optimizer.result.success, optimizer.result.fun) == (True, 2.5)


def test_the_cache_is_bounded(monkeypatch):
    monkeypatch.setattr("coco_acid.solvers.engine.archive._CACHE_BYTES", 30_000)
    optimizer = create("ipop", [0, 0], bounds=[(-20, 20)] * 2, integrality=True, seed=1)
    while optimizer.result.nfev < 3000:
        points = optimizer.ask()
        optimizer.tell(points, map(sphere, points))
    assert 50 < optimizer._optimisation.engine.archive.cache_size < 130


def test_constraints_that_leave_one_point_end_the_search():
    f = Recorder(sphere)
    result = minimize(
        f,
        [0, 0],
        constraints=optimize.LinearConstraint([[1, 1], [1, -1]], [3, 1], [3, 1]),
        max_restarts=0,
        seed=1,
    )
    assert result.success
    np.testing.assert_allclose(f.points, [[2, 1]] * len(f.points))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"integrality": [1, 0, 1]}, r"shape \(3,\).*2 variable"),
        ({"integrality": [0, 2]}, "true or false"),
        ({"integrality": "yes"}, "true or false"),
        ({"integrality": [0, 1], "bounds": [(0, 1), (0.2, 0.8)]}, r"x\[1\].*no whole number.*\(0.2, 0.8\)"),
        ({"constraint_tol": -1}, "constraint_tol"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        minimize(sphere, [0.5, 0.5], **arguments)


def greedy_allocation(costs, count, total):
    """Exact for a sum of convex costs: each unit goes where it costs least."""
    shares = np.zeros(count)
    for _ in range(total):
        shares[np.argmin(costs(shares + 1) - costs(shares))] += 1
    return shares


@pytest.mark.parametrize("shape", ["square", "absolute", "quartic", "queue"])
@pytest.mark.parametrize(
    ("count", "total", "is_exact"), [(15, 100, True), (15, 5000, True), (12, 300, False)]
)
def test_whole_units_with_a_total(shape, count, total, is_exact):
    rng = np.random.default_rng([count, total])
    wishes, weights = rng.dirichlet(np.ones(count)) * 1.2 * total, rng.uniform(1, 9, count)
    costs = {
        "square": lambda x: weights * (x - wishes) ** 2,
        "absolute": lambda x: weights * abs(x - wishes),
        "quartic": lambda x: weights * (x - wishes) ** 4,
        "queue": lambda x: wishes**2 / (1 + x),
    }[shape]
    f, limit = (
        Recorder(lambda x: costs(x).sum()),
        LinearConstraint(np.ones(count), total if is_exact else 0, total),
    )
    least = f.function(greedy_allocation(costs, count, total))
    arguments = {"bounds": [(0, total)] * count, "integrality": True, "constraints": limit, "seed": 1}
    options = {"bayesian": shape == "square"}  # which takes seconds with so many variables
    assert minimize(f, max_evals=3000, target=least * (1 + 1e-12), options=options, **arguments).success
    assert (limit.lb <= np.sum(f.points, axis=1)).all()
    assert np.sum(f.points, axis=1).max() == total


@pytest.mark.parametrize("rows", ["prices", "large prices", "two groups", "transport"])
def test_coupled_integers_on_other_equalities(rows):
    rng = np.random.default_rng(0)
    matrix = {
        "prices": rng.integers(2, 12, (1, 12)),
        "large prices": rng.integers(100, 400, (1, 12)),
        "two groups": np.repeat(np.eye(2), 6, axis=1),
        "transport": np.vstack([np.repeat(np.eye(3), 4, axis=1), np.tile(np.eye(4), 3)]),
    }[rows]
    best, bowl = rng.integers(0, 60, 12), rotated_ellipsoid(12, 30)
    f, limit = Recorder(lambda x: bowl(x - best)), LinearConstraint(matrix, matrix @ best, matrix @ best)
    result = minimize(
        f, bounds=[(0, 200)] * 12, integrality=True, constraints=limit, max_evals=3000, target=0, seed=1
    )
    assert result.x.tolist() == best.tolist()
    assert (np.array(f.points) @ matrix.T == limit.lb).all()


def test_a_few_points_that_meet_a_total_are_all_evaluated():
    f, total = Recorder(sphere), LinearConstraint(np.ones(6), 2, 2)
    result = minimize(f, bounds=[(0, 1000)] * 6, integrality=True, constraints=total, seed=1)
    assert (result.nfev, result.fun, result.success) == (math.comb(7, 2), 2, True)


@pytest.mark.parametrize("seed", range(2))
def test_switches_choose_the_best_subset_of_regressors(seed):
    rng = np.random.default_rng(seed)
    design = rng.standard_normal((20, 8)) + rng.standard_normal((20, 1))
    data = design @ rng.uniform(-1, 1, 8)
    subsets = itertools.combinations(range(8), 3)
    least = min(np.linalg.lstsq(design[:, subset], data)[1].item() for subset in subsets)
    gates = np.block([[np.eye(8), -5 * np.eye(8)], [-np.eye(8), -5 * np.eye(8)]])
    limits = [LinearConstraint(gates, ub=0), LinearConstraint([0] * 8 + [1] * 8, ub=3)]
    arguments = {
        "bounds": [(-5, 5)] * 8 + [(0, 1)] * 8,
        "integrality": np.arange(16) >= 8,
        "constraints": limits,
    }
    assert minimize(
        lambda z: sphere(design @ z[:8] - data), max_evals=5000, target=least * 1.0001, seed=1, **arguments
    ).success


@pytest.mark.parametrize(
    "constraint", [(), optimize.NonlinearConstraint(np.sum, -np.inf, 0)], ids=["none", "sum"]
)
def test_many_integers_need_no_square_matrix(constraint):
    size = 3000
    minimize(sphere, [1, 2], integrality=True, max_evals=50)  # which loads the kernels
    tracemalloc.start()
    result = minimize(
        lambda x: sphere(x - 1.3), np.zeros(size), integrality=True, constraints=constraint, max_evals=200
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.nfev == 200
    assert peak < 8 * size**2 / 2


def test_many_integers_reach_their_minimum():
    best = np.arange(600) % 3 - 1
    result = minimize(lambda x: sphere(x - best), np.zeros(600), integrality=True, target=0, max_evals=5000)
    assert result.success


@pytest.mark.parametrize(
    ("integrality", "rows", "high", "count"),
    [
        (False, [[1, 1], [1, -1]], 9, 1),
        (True, [[1, 1], [1, -1]], np.inf, 1),
        ([True, False], [[0.3, 1]], 9, 7),
    ],
)
def test_equalities_that_leave_few_points_end_the_search(integrality, rows, high, count):
    totals = np.array(rows) @ [3, 1]
    equalities = optimize.LinearConstraint(rows, totals, totals)
    result = minimize(sphere, [0, 0], bounds=[(0, high)] * 2, integrality=integrality, constraints=equalities)
    assert (result.success, result.nfev) == (True, count)


def test_a_queue_on_a_grid_always_gets_its_points():
    for seed in 3, 5, 6, 8, 16:
        optimizer = create("ipop", [5, 4], 0.3, integrality=True, seed=seed)
        queue = list(optimizer.ask(5))
        for _ in range(120):
            x = queue.pop(0)
            optimizer.tell([x], [sphere(x - 4.2)])
            queue += list(optimizer.ask(1))
        assert (len(queue), optimizer.result.x.tolist()) == (5, [4, 4])
