import itertools

import cocoex
import numpy as np
import pytest
from objectives import Recorder, ert, sphere
from scipy.optimize import LinearConstraint, NonlinearConstraint

from coco_acid.solvers import minimize


@pytest.mark.parametrize(
    ("switch", "function"), [("opening", 9), ("line_search", 3), ("local_restarts", 22), ("ridges", 20)]
)
def test_each_stage_earns_its_place(switch, function):
    without = ert("portfolio", function, 5, budget=1000, options={switch: False})
    assert 1.3 * ert("portfolio", function, 5, budget=1000) < without


@pytest.mark.parametrize("function", [6, 7, 13, 15, 16, 17, 18])
def test_never_three_times_slower_than_bipop(function):
    assert ert("portfolio", function, 5, instances=8) < 3 * ert("bipop", function, 5, instances=8)


def test_a_good_start_with_a_small_step_is_used_on_a_noisy_function():
    noise = np.random.default_rng(0)
    result = minimize(
        lambda x: min(1, sphere(x - 900)) * (1 + noise.random()),
        [900.2, 899.7],
        0.2,
        bounds=[(-1000, 1000)] * 2,
        max_evals=600,
        seed=0,
    )
    assert result.fun < 1e-6


def test_the_bayesian_start_gains_on_a_small_budget():
    """After 5·d evaluations the error is halved: it gains 0.32 decades, with a standard error of 0.07."""

    def error(function, size, instance, has_start):
        problem, options = cocoex.BareProblem("bbob", function, size, instance), {"bayesian": has_start}
        result = minimize(
            problem, bounds=[(-5, 5)] * size, max_evals=5 * size, options=options, seed=instance
        )
        return max(result.fun - problem.best_value(), 1e-3)

    cases = itertools.product(range(1, 25), (2, 5), (16, 17, 18))
    assert np.mean([np.log10(error(*case, False) / error(*case, True)) for case in cases]) > 0.1


@pytest.mark.parametrize("arguments", [{}, {"residuals": True}, {"noisy": True}, {"batch_size": 4}], ids=str)
@pytest.mark.parametrize(
    "idle",
    [LinearConstraint([1, 1, 1], ub=1e6), NonlinearConstraint(sphere, -1, 1e6)],
    ids=["linear", "nonlinear"],
)
def test_a_constraint_that_is_never_violated_changes_none_of_the_first_points(idle, arguments):
    def residuals(x):
        return np.array([x[0] - 1, 10 * (x[1] - x[0] ** 2), np.exp(x[2] / 3) - 2])

    free, constrained = (
        Recorder(residuals if "residuals" in arguments else lambda x: sphere(residuals(x))) for _ in "ab"
    )
    minimize(free, bounds=[(-4, 5)] * 3, max_evals=12, seed=1, **arguments)
    minimize(constrained, bounds=[(-4, 5)] * 3, max_evals=12, seed=1, constraints=idle, **arguments)
    np.testing.assert_array_equal(constrained.points, free.points)
