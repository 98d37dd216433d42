"""What every solver in the registry promises."""

import math
import pickle

import cocoex
import numpy as np
import pytest
from objectives import Recorder, drive, rotated_ellipsoid, sphere

from coco_acid.solvers import coco_solver, create, minimize, solver_names

pytestmark = pytest.mark.parametrize("method", solver_names())
BOX = [(-5, 5)] * 3


@pytest.mark.parametrize("x0", [[1], (1, -1), np.float32([0.5, 1, -1]), np.array([1, 0, 1])], ids=str)
def test_minimises_a_sphere_from_any_sequence(method, x0):
    result = minimize(sphere, x0, method=method, target=1e-9, seed=0, max_evals=60_000)
    assert result.success
    assert result.fun == sphere(result.x) <= 1e-9
    assert result.x.dtype == np.float64


@pytest.mark.parametrize("budget", [1, 2, 7, 333])
def test_spends_exactly_its_budget(method, budget):
    f = Recorder(sphere)
    result = minimize(f, [1, 2, 3], method=method, max_evals=budget, seed=0)
    assert result.nfev == len(f.values) == budget
    assert result.fun == min(f.values)


@pytest.mark.parametrize("optimum", [(7, 1, -1), (7, -7, 7)], ids=["face", "corner"])
@pytest.mark.parametrize("scales", [(1, 1, 1), (1, 2, 3)], ids=["sphere", "ellipsoid"])
def test_an_optimum_on_the_bounds_costs_at_most_three_interior_ones(method, optimum, scales):
    def cost(centre):
        target, total = sphere(scales * (np.clip(centre, -5, 5) - centre)) + 1e-8, 0
        for seed in range(5):
            f = Recorder(lambda x: sphere(scales * (x - centre)))
            x0 = np.random.default_rng(seed).uniform(-4, 4, 3)
            result = minimize(f, x0, method=method, bounds=BOX, target=target, seed=seed, max_evals=1e5)
            assert result.success
            assert np.abs(f.points).max() <= 5
            total += result.nfev
        return total

    assert cost(np.array(optimum, float)) <= 3 * cost(np.array([2.0, 1, -1]))


def test_open_sides_fixed_variables_and_a_start_on_a_bound(method):
    f = Recorder(lambda x: sphere(x - [1, -1, 0]))
    bounds = [(0, None), (-np.inf, 0), (2, 2)]
    assert minimize(f, [0, 0, 2], method=method, bounds=bounds, target=4 + 1e-8, seed=0).success
    points = np.array(f.points)
    assert points[:, 0].min() >= 0 >= points[:, 1].max()
    assert (points[:, 2] == 2).all()


def test_scales_that_differ_by_1e12_far_from_zero(method):
    scales, centre = np.array([1e-6, 1e6, 1]), np.array([0, 0, 1e7])
    result = minimize(
        lambda x: sphere((x - centre) / scales), centre + scales, scales, method=method, target=1e-8, seed=0
    )
    assert result.success


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_goes_on_from_a_start_without_a_value(method, bad):
    result = minimize(lambda x: bad if x[0] > 0.5 else sphere(x), [1, 1], method=method, target=1e-8, seed=0)
    assert result.success


def test_says_so_if_no_value_is_finite(method):
    result = minimize(lambda x: math.nan, [1, 1], method=method, max_evals=3000, seed=0)
    assert (result.success, result.nfev) == (False, 3000)
    assert "No finite" in result.message


@pytest.mark.parametrize("bounds", [None, BOX], ids=["free", "boxed"])
@pytest.mark.parametrize("kind", ["flat", "stepped", "noisy", "linear", "concave", "huge", "holes"])
def test_awkward_functions_end_cleanly(method, kind, bounds):
    noise = np.random.default_rng(1)
    f = Recorder(
        {
            "flat": lambda x: 1.0,
            "stepped": lambda x: math.floor(sphere(x)),
            "noisy": lambda x: noise.standard_normal(),
            "linear": lambda x: x[0],
            "concave": lambda x: -sphere(x),
            "huge": lambda x: 1e308 * math.sin(x[0] + x[1] * x[2]),
            "holes": lambda x: math.nan if noise.random() < 0.3 else sphere(x),
        }[kind]
    )
    result = minimize(f, [1, 2, 3], method=method, bounds=bounds, max_evals=6000, seed=0)
    assert result.nfev == len(f.points) == 6000
    assert np.isfinite(f.points).all()
    assert result.fun == np.nanmin(f.values)


def test_a_converged_run_is_a_success(method):
    result = minimize(sphere, [1, 1], method=method, max_restarts=0, seed=0, max_evals=1e5)
    assert result.success
    assert result.nfev < 1e5


@pytest.mark.parametrize("factor", [2.0**-600, 2.0**-40, 2.0**40, 2.0**600])
def test_the_unit_of_the_values_changes_nothing(method, factor):
    """Even powers of two scale exactly, roots included, so the runs must be equal to the last bit."""
    f = rotated_ellipsoid(2, 100)
    runs = [Recorder(lambda x, unit=unit: unit * (1 + f(x - 0.5))) for unit in (1, factor)]
    results = [minimize(run, [1, 2e-3], method=method, max_evals=2500, seed=0) for run in runs]
    assert np.array_equal(runs[0].points, runs[1].points)
    assert results[0].success == results[1].success


@pytest.mark.parametrize("outside", [math.nan, 1e10])
def test_a_small_valid_region_is_not_abandoned(method, outside):
    def f(x):
        return sphere(x - 0.503) if sphere(x - 0.5) < 1e-4 else outside

    assert minimize(f, [0.5] * 3, method=method, bounds=BOX, target=1e-9, max_evals=2e5, seed=0).success


def test_the_result_is_never_worse_than_the_start(method):
    for budget in 1, 3, 500:
        result = minimize(lambda x: float(x.any()), [0, 0], method=method, max_evals=budget, seed=0)
        assert result.fun == 0


def test_a_plateau_is_no_success(method):
    result = minimize(lambda x: 1e10, [1, 1], method=method, max_restarts=0, seed=0)
    assert (result.success, result.status) == (False, 3)


def test_a_start_at_the_minimum_is_a_success(method):
    optimizer = create(method, [0, 0], seed=0)
    while not optimizer.result.success:
        assert optimizer.result.nfev < 1e5
        drive(optimizer, sphere, 10)


def test_a_function_may_change_its_argument(method):
    def vandal(x):
        value = sphere(x)
        x[:] = np.nan
        return value

    x0 = np.array([1.0, 2.0])
    results = [minimize(f, x0, method=method, max_evals=500, seed=0) for f in (sphere, vandal)]
    assert np.array_equal(results[0].x, results[1].x)
    assert x0.tolist() == [1, 2]


def test_a_pickled_optimiser_continues_exactly(method):
    def f(x):
        return ellipsoid(x) + math.floor(abs(x[0]))

    ellipsoid = rotated_ellipsoid(2)
    original, copy = (create(method, [1, 2], bounds=BOX[:2], seed=3) for _ in range(2))
    for step in range(500):
        if step % 7 in (0, 3):
            copy = pickle.loads(pickle.dumps(copy))
        assert np.array_equal(*drive(original, f, 1), *drive(copy, f, 1))
        if original.result.nfev > 20_000:  # a population that has doubled many times
            break


def test_ask_and_tell_equals_minimize(method):
    asked = np.concatenate(drive(create(method, [1, 2], seed=5), sphere, 30))
    f = Recorder(sphere)
    minimize(f, [1, 2], method=method, seed=5, max_evals=len(asked))
    assert np.array_equal(asked, f.points)


def test_randomness_is_private(method):
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    runs = [Recorder(lambda x: 1.0) for _ in range(3)]
    for f, seed in zip(runs, [0, np.random.default_rng(0), 1], strict=True):
        minimize(f, [1, 2], method=method, max_evals=400, seed=seed)
    assert np.array_equal(runs[0].points, runs[1].points)
    assert not np.array_equal(runs[0].points, runs[2].points)
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


def test_on_coco_it_ends_at_the_budget_or_the_final_target(method):
    suite = cocoex.Suite("bbob", "instances: 1", "dimensions: 2 function_indices: 1,24")
    easy, hard = suite[0], suite[1]
    assert coco_solver(method)(hard, 501, 1).nfev == hard.evaluations == 501
    result = coco_solver(method)(easy, 100_000, 1)
    assert easy.final_target_hit
    again = suite[0]
    coco_solver(method)(again, result.nfev - 1, 1)
    assert not again.final_target_hit
