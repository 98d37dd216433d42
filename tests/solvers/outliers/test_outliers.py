"""Functions that now and then return a wild value, as cocoex's `Noisifier` makes them."""

import itertools
import pickle
import zlib

import numpy as np
import pytest
from cocoex.noiser import Noisifier
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen

from coco_acid.solvers import create, minimize


def ellipsoid(x):
    return 10 + float(np.square((x - 1) * [1, 10, 30, 3]).sum() + (x.sum() - 4) ** 2)


@pytest.mark.parametrize("shares", [(0.2, 0), (0, 0.05), (0.1, 0.1)], ids=str)
def test_the_true_minimum_is_found_and_verified(shares):
    """Rounding decides which runs fail. With outliers of both signs, about 4 of 100 do."""
    function, runs = Noisifier(*shares).noisify(ellipsoid), 30
    results = [minimize(function, np.full(4, -1 - s / 7), max_evals=1500, seed=s) for s in range(runs)]
    assert sum(result.success for result in results) >= runs - (6 if all(shares) else 2)
    assert all(result.fun == ellipsoid(result.x) < 10 + 1e-8 for result in results if result.success)


def with_a_kink_at_zero(x):
    return rosen(x[:2]) + abs(x[2] - 1)


def with_a_jump_at_the_minimum(x):
    return np.square(x - 1).sum() + 5 * (x[0] + x[1] > 1.5)


@pytest.mark.parametrize("function", [with_a_kink_at_zero, with_a_jump_at_the_minimum])
@pytest.mark.parametrize("seed", range(4))
def test_on_exact_values_the_result_is_always_the_best_point_seen(function, seed):
    """Two wild values at the start have set off the search for outliers, whose twins then differ too."""
    optimizer, seen = create("portfolio", [-1, 2, seed], seed=seed), []
    while len(seen) < 700:
        points = optimizer.ask()
        for x in points:
            seen.append(function(x) + 200 * (len(seen) in {1, 2}))
        optimizer.tell(points, seen[-len(points) :])
        assert optimizer.result.fun == min(seen)


def test_two_equal_outliers_don_t_retract_the_true_minimum():
    """After each call that repeats the best point, the next two new points are 3 too high."""
    optimizer, values, wild_points = create("portfolio", [3, -2], seed=1), {}, 0
    while optimizer.result.nfev < 600:
        (x,) = optimizer.ask(1)
        if (key := tuple(x)) in values:
            wild_points = 2 * (values[key] == min(values.values()) < 10.1)
        else:
            values[key] = 10 + np.square(x - 1).sum() + 3 * (wild_points > 0 or len(values) == 1)
            wild_points -= 1
        optimizer.tell([x], [values[key]])
        assert optimizer.result.fun == min(values.values())


def test_they_cost_less_than_evaluating_each_point_twice():
    def cost(shares, seed):
        values = []
        function = Noisifier(*shares).noisify(lambda x: values.append(rosen(x)) or values[-1])
        minimize(function, np.full(4, seed / 10), max_evals=800, seed=seed)
        return np.argmax(np.array([*values, 0]) < 1e-8)

    assert np.median([cost((0.05, 0), seed) / cost((0, 0), seed) for seed in range(7)]) < 2


@pytest.mark.parametrize("method", ["portfolio", "acid", "ipop-acma", "1plus1-es"])
def test_an_isolated_low_value_is_no_success(method):
    start = np.array([3.0, 2.0, 1.0, 0.5])
    functions = Noisifier(0, 0.05).noisify(ellipsoid), lambda x: ellipsoid(x) * (x != start).any()
    calls = itertools.product(functions, (30, 100, 300, 1000, 5000))
    results = [
        minimize(function, start, method=method, max_evals=budget, seed=1) for function, budget in calls
    ]
    verified = [result for result in results if result.success]
    assert all(result.fun == ellipsoid(result.x) < 10 + 1e-6 for result in verified)
    assert verified or method == "1plus1-es"  # which is too slow for this ellipsoid


def test_a_low_start_stays_the_result_and_the_message_has_the_minimum():
    start = np.array([3.0, 2.0, 1.0, 0.5])
    result = minimize(lambda x: ellipsoid(x) * (x != start).any(), start, max_evals=600, seed=1)
    assert (result.fun, result.success) == (0, False)
    assert "the best value elsewhere is 10.0" in result.message


@pytest.mark.parametrize("bounds", [None, [(-5, 5)] * 2])
@pytest.mark.parametrize("wild_call", [2, 5, 12, 30])
def test_a_single_wild_call_is_corrected(wild_call, bounds):
    calls = itertools.count(1)

    def function(x):
        return -50 if next(calls) == wild_call else 1 + np.square(x - 1).sum()

    result = minimize(function, [4, -4], bounds=bounds, max_evals=200, seed=1)
    assert result.fun == pytest.approx(1)


def test_random_outliers_are_not_taken_for_noise():
    rng = np.random.default_rng(1)
    result = minimize(
        lambda x: ellipsoid(x) + (rng.random() < 0.1) * rng.standard_cauchy(),
        np.zeros(4),
        max_evals=1000,
        seed=1,
    )
    assert result.fun == ellipsoid(result.x) < 10 + 1e-8


def test_twins_keep_to_the_bounds_and_survive_a_checkpoint():
    function = Noisifier(0.1, 0.1).noisify(ellipsoid)
    optimizer = create("portfolio", bounds=[(-2, 0.5)] * 4, seed=1, batch_size=3, options={"bayesian": False})
    for step in range(500):
        points = optimizer.ask()
        assert (points == points.clip(-2, 0.5)).all()
        optimizer.tell(points, [function(x) for x in points])
        optimizer = optimizer if step % 50 else pickle.loads(pickle.dumps(optimizer))
    assert optimizer.result.fun == pytest.approx(ellipsoid(np.full(4, 0.5)))


@pytest.mark.parametrize("wild_call", [150, 200, 260, 400])
def test_a_late_outlier_never_inherits_an_earlier_success(wild_call):
    calls, seen = itertools.count(1), []

    def function(x):
        return -50 if next(calls) == wild_call else 1 + np.square(x - 1).sum()

    def watch(intermediate_result):
        seen.append(intermediate_result.fun if intermediate_result.success else 1)

    assert minimize(function, [4, -4], max_evals=1500, seed=1, callback=watch).success
    assert seen == pytest.approx([1] * len(seen))


def test_the_result_is_a_point_as_it_was_told():
    function = Noisifier(0.1, 0.1).noisify(ellipsoid)
    optimizer, told = create("portfolio", np.zeros(4), seed=1), {}
    for _ in range(2000):
        points = np.nextafter(optimizer.ask(), np.inf)
        values = [function(x) for x in points]
        told |= zip(map(tuple, points), values, strict=True)
        optimizer.tell(points, values)
        assert told[tuple(optimizer.result.x)] == optimizer.result.fun
        if optimizer.result.success:
            break
    assert optimizer.result.success
    assert optimizer.result.fun == pytest.approx(10)


def bowl(x):
    return 1 + float(np.square(x - 1).sum())


def with_low_outliers(x):
    key = zlib.crc32(x.tobytes())
    return bowl(x) - (key % 20 == 0) * (1 + (key >> 8) % 1000 / 200)


def with_outliers_of_one_size(x):
    return bowl(x) - 5 * (zlib.crc32(x.tobytes()) % 20 == 0)


def test_twins_that_are_outliers_too_seldom_confirm_one():
    results = [minimize(with_outliers_of_one_size, [3, -2, 0.5], max_evals=700, seed=s) for s in range(50)]
    assert sum(result.fun < 1 for result in results) <= 5
    verified = [result.fun for result in results if result.success]
    assert len(verified) > 30
    assert verified == pytest.approx([1] * len(verified))


def test_no_race_confirms_an_outlier_that_is_fixed_at_its_point():
    result = minimize(with_outliers_of_one_size, [3, -2, 0.5], noisy=True, max_evals=700, seed=1)
    assert result.fun == pytest.approx(1, abs=1e-3)


def test_an_outlier_that_the_check_itself_meets_is_no_success():
    """One call in turn is slightly too low, from before the check begins until after it has passed."""
    successes = 0
    for wild_call in range(20, 120):
        calls = itertools.count(1)

        def function(x, calls=calls, wild_call=wild_call):
            return 1 + np.square(x - 1).sum() - 1e-3 * (next(calls) == wild_call)

        result = minimize(function, [3, -2, 0.5], max_restarts=0, seed=1)
        assert not result.success or result.fun >= 1, wild_call
        successes += result.success
    assert successes > 70


@pytest.mark.parametrize(
    "constraint",
    [
        LinearConstraint(np.ones(4), ub=1e6),
        LinearConstraint(np.ones(4), ub=0),
        LinearConstraint(np.ones(4), 0, 0),
        NonlinearConstraint(lambda x: x @ x, 0, 1),
    ],
    ids=["idle", "inequality", "equality", "nonlinear"],
)
def test_they_are_found_under_constraints(constraint):
    def solve(function, seed):
        return minimize(
            function, [3, -2, 4, 0], bounds=[(-5, 5)] * 4, constraints=constraint, max_evals=800, seed=seed
        )

    least = solve(bowl, 0).fun
    results = [solve(with_low_outliers, seed) for seed in range(10)]
    assert sum(result.fun == pytest.approx(least) for result in results) >= 9
    assert sum(result.success for result in results) >= 7
    assert all(result.fun == pytest.approx(least) for result in results if result.success)


def test_they_are_found_with_pending_points():
    for seed in range(8):
        optimizer, rng = create("portfolio", [3, -2, 4, 0.1 * seed], seed=seed), np.random.default_rng(seed)
        queue = list(optimizer.ask(8))
        for _ in range(1000):
            x = queue.pop(rng.integers(3))
            optimizer.tell([x], [with_low_outliers(x)])
            queue += list(optimizer.ask(1))
        assert optimizer.result.fun == pytest.approx(1)


@pytest.mark.parametrize("constraint", [(), NonlinearConstraint(lambda x: x @ x, 0, 1)], ids=["none", "ball"])
def test_calls_that_fail_at_random_are_no_edge(constraint):
    rng = np.random.default_rng(0)
    results = [
        minimize(
            lambda x: np.nan if rng.random() < 0.15 else bowl(x),
            [3, -2, 0.5],
            constraints=constraint,
            max_evals=1500,
            seed=seed,
        )
        for seed in range(10)
    ]
    assert not any("at a jump" in result.message for result in results)
    assert sum(result.success for result in results) >= 8


def test_a_value_that_its_twins_have_refuted_is_never_the_result():
    optimizer, low, twins = create("portfolio", [3, -2, 0.5], seed=1), None, 0
    while optimizer.result.nfev < 150:
        for x in optimizer.ask():
            is_wild = low is None and optimizer.result.nfev == 9
            twins += low is not None and np.allclose(x, low, rtol=1e-12, atol=1e-12)
            low = x if is_wild else low
            optimizer.tell([x], [bowl(x) - 100 * is_wild])
        assert twins < 3 or optimizer.result.fun >= 1
    assert twins >= 3
