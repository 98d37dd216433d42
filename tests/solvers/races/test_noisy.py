"""`noisy=True`: an estimate in place of the luckiest draw."""

import math

import numpy as np
import pytest
from objectives import Recorder, sphere

from coco_acid.solvers import minimize

NOISES = {
    "additive": lambda value, rng: value + 0.1 * rng.standard_normal(),
    "relative": lambda value, rng: (1 + value) * (1 + 0.1 * rng.standard_normal()),
    "heavy-tailed": lambda value, rng: value + 0.1 * rng.standard_cauchy(),
}


def blurred(noise, seed):
    rng = np.random.default_rng(seed)
    return lambda x: NOISES[noise](sphere(x), rng)


@pytest.mark.parametrize("noise", NOISES)
def test_the_estimate_is_truly_better_than_the_luckiest_draw(noise):
    def true_value(noisy):
        calls = [minimize(blurred(noise, s), [1] * 4, noisy=noisy, max_evals=3000, seed=s) for s in range(7)]
        return np.median([sphere(result.x) for result in calls])

    assert 3 * true_value(True) < true_value(False)


@pytest.mark.parametrize("batch_size", [None, 8])
@pytest.mark.parametrize("method", ["portfolio", "ipop", "acid"])
def test_fun_is_the_mean_of_calls_at_x(method, batch_size):
    f = Recorder(blurred("additive", 0))
    result = minimize(f, [1, 1], method=method, noisy=True, batch_size=batch_size, max_evals=2000, seed=0)
    at_x = np.array(f.values)[(np.array(f.points) == result.x).all(axis=1)]
    assert (len(f.values), result.success) == (2000, False)
    assert len(at_x) >= 4
    assert result.fun == pytest.approx(at_x.mean(), abs=0.03)
    assert result.fun > min(f.values) + 0.1


def test_luck_reaches_no_target():
    for seed in range(5):
        call = {"noisy": True, "max_evals": 2000, "seed": seed}
        assert not minimize(blurred("additive", seed), [1, 1], target=-0.03, **call).success
        assert minimize(blurred("additive", seed), [1, 1], target=0.3, **call).success


def test_an_exact_function_still_succeeds():
    result = minimize(lambda x: sphere(x - 1), [0, 0], noisy=True, max_restarts=0, seed=0)
    assert result.success
    assert result.fun < 1e-15


def test_failed_calls_and_constraints():
    f, rng = blurred("additive", 0), np.random.default_rng(1)
    limit = {"type": "ineq", "fun": lambda x: x[0] - 1}
    result = minimize(
        lambda x: math.nan if rng.random() < 0.1 else f(x),
        [3, 3],
        constraints=limit,
        noisy=True,
        seed=0,
        max_evals=3000,
    )
    assert result.x[0] >= 1 - 1e-8
    assert sphere(result.x) < 1.2


def test_the_message_blames_no_noise_that_is_not_there():
    result = minimize(
        lambda x: np.square(x - 1).sum(), bounds=[(-5, 5)] * 2, noisy=True, max_evals=500, seed=1
    )
    assert "noise" not in result.message


def test_many_points_near_the_bottom_show_where_it_is():
    """Their values rise by less than the noise, and yet a regression can use them."""
    for seed in range(12):
        rng = np.random.default_rng(seed)
        x = minimize(
            lambda x, rng=rng: x @ x + 0.1 * rng.normal(), [1, 1], noisy=True, max_evals=2000, seed=1
        ).x
        assert x @ x < 0.005


@pytest.mark.parametrize("method", ["portfolio", "acid", "ipop"])
def test_from_few_calls_the_estimate_is_no_worse_than_the_start_or_the_luckiest_point(method):
    def bowl(x):
        return 0.05 * sphere(x - [3, 2])

    losses = []
    for seed in range(10):
        f = Recorder(lambda x, rng=np.random.default_rng(seed): bowl(x) + 0.1 * rng.normal())  # noqa: B008
        x = minimize(f, [5, 4], method=method, noisy=True, max_evals=80, seed=seed).x
        assert bowl(x) < bowl(np.array([5, 4]))
        losses.append(bowl(x) - bowl(f.points[np.argmin(f.values)]))
    assert max(losses) < 0.2
    assert np.mean(losses) < 0.02


@pytest.mark.parametrize("method", ["portfolio", "ipop"])
@pytest.mark.parametrize("target", [None, 0.93])
def test_a_lucky_reading_of_a_constraint_makes_no_point_feasible(method, target):
    feasible = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        limit = {"type": "ineq", "fun": lambda x, rng=rng: x[0] - 1 + 0.05 * rng.normal()}
        call = {
            "method": method,
            "bounds": [(0, 3)],
            "constraints": limit,
            "max_evals": 100,
            "target": target,
        }
        result = minimize(lambda x: x[0], noisy=True, seed=seed, **call)
        assert not result.success
        assert result.constr[0] == pytest.approx(result.x - 1, abs=0.1)
        feasible += [result.x[0]] * (result.maxcv == 0)
    assert len(feasible) > 3
    assert min(feasible) > 0.96
