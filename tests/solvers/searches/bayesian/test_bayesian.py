"""Few calls with constraints, integers, choices, failures or noise. Each is tried with and without models."""

import numpy as np
import pytest
from objectives import Recorder
from scipy.optimize import LinearConstraint, NonlinearConstraint

from coco_acid.solvers import Choice, Integer, Real, create, minimize

SEEDS = range(5)
BEAM = {"bounds": [(1, 20)] * 3}
WEIGHTS = np.array([61.0, 19, 1])
LEAST_MASS = np.sum(WEIGHTS**0.25) ** (4 / 3)  # by Lagrange's conditions


def deflection(x):
    """It spans four decades."""
    return WEIGHTS @ x**-3.0


def median_error(call, least):
    results = [call(seed) for seed in SEEDS]
    return np.median([np.inf if result.maxcv > 1e-8 else result.fun / least - 1 for result in results])


@pytest.mark.parametrize(
    "limit",
    [
        NonlinearConstraint(deflection, 0, 1),
        NonlinearConstraint(lambda x: 1e9 * deflection(x), -np.inf, 1e9),
        {"type": "ineq", "fun": lambda x: 1e-9 * (1 - deflection(x))},
    ],
    ids=["plain", "huge", "tiny and mirrored"],
)
def test_a_constraint_that_spans_decades_is_modelled_in_any_unit(limit):
    def error(**options):
        call = {"constraints": limit, "max_evals": 30, "options": options}
        return median_error(lambda seed: minimize(np.sum, seed=seed, **BEAM, **call), LEAST_MASS)

    assert error() < 2e-3 < error(bayesian=False)


def test_it_hands_over_to_a_search_that_verifies_the_minimum():
    result = minimize(
        np.sum, constraints=NonlinearConstraint(deflection, 0, 1), max_restarts=0, seed=1, **BEAM
    )
    assert result.success
    assert result.fun == pytest.approx(LEAST_MASS, rel=1e-7)


@pytest.mark.parametrize("limit", [LinearConstraint([1, 1, 1], 6, 6), NonlinearConstraint(np.sum, 6, 6)])
def test_an_equality_on_logarithmic_variables(limit):
    call = {"bounds": [(0.01, 100)] * 3, "log_scale": True, "constraints": limit, "constraint_tol": 1e-5}
    errors = [minimize(lambda x: [1, 4, 9] @ (1 / x), max_evals=60, seed=seed, **call) for seed in SEEDS]
    assert np.median([result.fun + 1e3 * result.maxcv for result in errors]) == pytest.approx(6, rel=1e-2)


def test_it_learns_the_edge_of_a_region_that_fails():
    def bowl(x):
        return np.nan if x[0] + x[1] > 1 else np.square(x - 2).sum()

    assert (
        median_error(lambda seed: minimize(bowl, bounds=[(-5, 4)] * 2, max_evals=40, seed=seed), 4.5) < 0.03
    )


def test_an_integer_and_a_choice_cost_few_calls():
    offsets = {"a": 3, "b": 0.5, "c": 9, "d": 0, "e": 4}
    variables = {
        "x": Real(-5, 5),
        "y": Real(1e-3, 1e3, log=True),
        "n": Integer(0, 30),
        "kind": Choice(offsets),
    }

    def f(p):
        return (
            1
            + (p["x"] - p["n"] / 10) ** 2
            + np.log10(p["y"] / 7) ** 2
            + (p["n"] - 23) ** 2 / 50
            + offsets[p["kind"]]
        )

    def error(**options):
        return median_error(
            lambda seed: minimize(f, variables=variables, max_evals=40, seed=seed, options=options), 1
        )

    assert error() < 1e-2 < error(bayesian=False)


def test_it_smooths_noise():
    def error(**options):
        def true_value(seed):
            rng, call = (
                np.random.default_rng(seed),
                {"bounds": [(-3, 5)] * 3, "noisy": True, "max_evals": 100},
            )
            x = minimize(lambda x: x @ x + 0.3 * rng.normal(), seed=seed, options=options, **call).x
            return x @ x

        return np.median([true_value(seed) for seed in SEEDS])

    assert error() < 0.05 < error(bayesian=False)


@pytest.mark.parametrize("pending", [4, 8])
def test_it_serves_free_workers_with_distinct_points(pending):
    optimizer = create("portfolio", constraints=NonlinearConstraint(None, 0, 1), seed=1, **BEAM)
    queue, seen, rng = [], [], np.random.default_rng(0)
    while len(seen) < 70:
        queue += list(optimizer.ask(pending - len(queue)))
        seen.append(x := queue.pop(rng.integers(pending)))
        optimizer.tell([x], [x.sum()], [deflection(x)])
    assert len(np.unique(seen, axis=0)) == len(seen)
    assert optimizer.result.fun < 1.01 * LEAST_MASS


def test_known_points_that_are_all_infeasible_still_teach_it():
    points = np.random.default_rng(0).uniform([1, 1, 1], [5, 5, 3], (60, 3))
    points = points[[deflection(x) > 1 for x in points]]
    known, f = (points, points.sum(axis=1), [deflection(x) for x in points]), Recorder(np.sum)
    result = minimize(
        f, constraints=NonlinearConstraint(deflection, 0, 1), known=known, max_evals=10, seed=1, **BEAM
    )
    assert (result.maxcv, len(f.values)) == (0, 10)
    assert result.fun < 1.02 * LEAST_MASS


def test_it_steps_along_the_axes_that_known_points_have_left_out():
    points = np.outer(np.linspace(-4, 4, 9), [1, 0, 0])
    f = Recorder(lambda x: np.square(x - 1).sum())
    minimize(f, bounds=[(-5, 5)] * 3, known=(points, np.square(points - 1).sum(axis=1)), max_evals=2, seed=1)
    first, second = np.abs(f.points)
    assert first == pytest.approx([1, 2, 0])
    assert second[[0, 2]] == pytest.approx([1, 2])
