"""`success` is true only at a minimum, and the message says what stood in the way."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from objectives import sphere
from scipy import integrate, optimize
from smooth_problems import BOXES, PRECISIONS, SHAPES, SmoothProblem

from coco_acid.solvers import create, minimize, solver_names

MAIN_SOLVERS = ["portfolio", "acid", "kl-bipop"]
PROBLEMS = st.builds(
    SmoothProblem,
    *map(st.sampled_from, [list(SHAPES), list(PRECISIONS), BOXES, [2, 3, 5, 8], [1, 1e2, 1e4, 1e6]]),
    offset=st.sampled_from([0, 1, -1e3]),
    value_unit=st.sampled_from([1, 1e-12, 1e12, 1e-200]),
    decades=st.sampled_from([0, 6, 18]),
    seed=st.integers(0, 10**6),
)


@pytest.mark.parametrize("methods", [["portfolio"], solver_names()[1:]], ids=["portfolio", "others"])
def test_no_false_success(methods):
    successes = []

    @settings(max_examples=150)
    @given(
        PROBLEMS, st.sampled_from(methods), st.sampled_from([3000, 1000, 200, 20]), st.sampled_from([0, None])
    )
    def check(problem, method, budget, restarts):
        function, x0, bounds, is_minimum = problem.build()
        limits = {"max_evals": budget, "max_restarts": restarts}
        result = minimize(function, x0, method=method, bounds=bounds, seed=problem.seed, **limits)
        assert is_minimum(result.x) or not result.success
        assert (result.status == 0) == result.success
        successes.append(result.success)

    check()
    assert sum(successes) > 20  # never to succeed would pass too


@pytest.mark.parametrize(
    ("problem", "method", "restarts"),
    [
        (SmoothProblem("exponential", "4 digits", "none", 3, 1e6, 0, 1e-200, 6, 3107), "acid-ms", 0),
        (SmoothProblem("valley", "4 digits", "one-sided", 3, 1e4, 0, 1e12, 18, 3620), "acid", None),
    ],
    ids=["a sharp bend passes for noise", "the noise falls during the check"],
)
def test_an_overrated_noise_excuses_nothing(problem, method, restarts):
    function, x0, bounds, is_minimum = problem.build()
    result = minimize(
        function, x0, method=method, bounds=bounds, max_evals=5000, max_restarts=restarts, seed=problem.seed
    )
    assert is_minimum(result.x) or not result.success
    exact, x0, bounds, _ = problem._replace(precision="float64").build()
    assert minimize(exact, x0, bounds=bounds, max_evals=5000, seed=problem.seed).success


@pytest.mark.parametrize("method", MAIN_SOLVERS)
@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.abs(x - 0.2).sum(),
        lambda x: ((x - 0.2) ** 4).sum(),
        lambda x: 3 + (x.sum() - 1) ** 2,
        lambda x: 2 + sphere(x[:2] - 1),
        lambda x: x.sum(),
    ],
    ids=["kink", "quartic", "level floor", "unused variable", "corner"],
)
def test_unusual_minima_are_recognised(method, function):
    assert minimize(
        function, [-1, 2, 0.5], method=method, bounds=[(-5, 5)] * 3, max_restarts=0, seed=1
    ).success


@pytest.mark.parametrize("method", ["cd", "1plus1-es"])
def test_a_stall_in_a_valley_is_no_success(method):
    def valley(x):
        return np.float32(1 + 1e12 * (x[0] - x[1]) ** 2 + x.sum() ** 2)

    result = minimize(valley, [1, 1], method=method, max_restarts=0, seed=1)
    assert result.fun > 1.01
    assert not result.success
    assert "stalled short" in result.message


@pytest.mark.parametrize("method", MAIN_SOLVERS)
def test_a_saturated_parameter_is_a_plateau(method):
    def function(x):
        return (x[0] - 1) ** 2 + (math.exp(-min(x[1], 700)) - 0.5) ** 2 if x[1] > -9 else math.inf

    result = minimize(function, [0, 200], [1, 1], method=method, max_restarts=0, seed=1)
    assert result.success == (result.fun < 1e-9)
    assert minimize(function, [0, 2], [1, 1], method=method, max_restarts=0, seed=1).success


@pytest.mark.parametrize(("outside", "cause"), [(math.nan, "edge"), (1e10, "stalled short")])
def test_a_stop_at_the_edge_is_no_success(outside, cause):
    def function(x):
        return sphere(x - [3, 1]) if x.sum() < 1 else outside

    result = minimize(function, [-2, 1], method="cd", max_restarts=0, seed=1)
    assert result.fun > 4.6  # 4.5 is the least on the edge
    assert not result.success
    assert cause in result.message


def test_convergence_elsewhere_is_no_success():
    optimizer = create("ipop", [3, 3], seed=1)
    while not optimizer.result.success:
        points = optimizer.ask()
        optimizer.tell(points, [sphere(x) for x in points])
    points = optimizer.ask()
    optimizer.tell(points, -1 - np.arange(len(points)))
    assert not optimizer.result.success


def test_the_message_names_what_limited_the_accuracy():
    rng = np.random.default_rng(0)

    def message(function, **options):
        result = minimize(function, [1, 2], max_restarts=0, seed=1, options=options)
        assert result.success
        return result.message

    assert "limited" not in message(optimize.rosen)
    assert "rounding of about" in message(lambda x: np.float32(1 + sphere(x)))
    assert "noise of about" in message(lambda x: sphere(x) + 1e-6 * rng.standard_normal())
    assert "tol_fun" in message(sphere, tol_fun=1e-4)


@pytest.mark.parametrize("method", MAIN_SOLVERS)
def test_a_given_tol_fun_is_absolute(method):
    def cost(unit):
        options = {"tol_fun": 1e-8}
        return minimize(
            lambda x: unit * optimize.rosen(x),
            [-1, 2],
            method=method,
            max_restarts=0,
            seed=1,
            options=options,
        ).nfev

    assert cost(1e-6) < cost(1e6)


def test_a_fit_through_an_adaptive_ode_solver():
    def trajectory(p):
        def slopes(t, y):
            return y[1], -p[0] * np.sin(y[0]) - p[1] * y[1]

        return integrate.solve_ivp(slopes, (0, 4), (1, 0), t_eval=np.linspace(0, 4, 9)).y[0]

    data = trajectory([2, 0.3])
    result = minimize(
        lambda p: sphere(trajectory(p) - data), [1.5, 0.6], bounds=[(0, 5)] * 2, max_restarts=0, seed=1
    )
    assert result.success
    np.testing.assert_allclose(result.x, [2, 0.3], rtol=1e-3)


@pytest.mark.parametrize("method", MAIN_SOLVERS)
def test_a_plateau_at_zero_is_called_a_plateau(method):
    result = minimize(lambda x: np.floor(x @ x), [3, 2], method=method, max_evals=2000, seed=1)
    assert "level" in result.message


@pytest.mark.parametrize("budget", [100, 200, 400])
def test_an_exact_minimum_is_a_success_within_a_small_budget(budget):
    result = minimize(lambda x: sphere(x - 1), [0, 0], max_evals=budget, seed=1)
    assert result.success
    assert "limited" not in result.message


MIXING = np.random.default_rng(0).standard_normal((4, 4))
KINKS = {
    "1-norm": lambda z: np.abs(MIXING @ z).sum(),
    "2-norm": lambda z: np.linalg.norm(MIXING @ z),
    "maximum": lambda z: np.abs(MIXING @ z).max(),
    "ridge": lambda z: 30 * abs(MIXING[0] @ z) + sphere(z),
}


@pytest.mark.parametrize("name", KINKS)
def test_a_minimum_at_a_kink_is_a_success(name):
    """With this budget, "maximum" is verified in four runs of five, and the others always."""
    results = [
        minimize(lambda x: 1 + KINKS[name](x - 0.3), [2, -1, 0, 1], max_evals=4000, seed=s) for s in range(8)
    ]
    verified = [result.fun for result in results if result.success]
    assert len(verified) >= (3 if name == "maximum" else 7)
    assert verified == pytest.approx([1] * len(verified), abs=1e-6)


@pytest.mark.parametrize("method", ["cd", "portfolio"])
def test_a_stall_on_a_kink_is_no_success(method):
    """The median regression's minimum comes from a linear program."""
    errors = []
    for seed, budget in itertools.product(range(5), (400, 1500, 4000)):
        rng = np.random.default_rng(seed)
        design, data = rng.standard_normal((16, 4)), rng.standard_normal(16)
        least = -optimize.linprog(-data, A_eq=design.T, b_eq=np.zeros(4), bounds=(-1, 1)).fun
        result = minimize(
            lambda x, a, b: np.abs(a @ x - b).sum(),
            np.ones(4),
            args=(design, data),
            method=method,
            max_evals=budget,
            seed=seed,
        )
        errors += [result.fun - least] * result.success
    assert max(errors, default=0) < 1e-6
    assert len(errors) >= 3 or method == "cd"  # which stalls on every kink between the axes


def test_a_singular_hessian_in_float32_is_a_success():
    assert minimize(
        lambda x: np.float32(1 + sphere(MIXING[:2] @ x)), np.ones(4), max_evals=600, seed=1
    ).success


def test_a_failure_says_what_was_found_why_it_ended_and_what_to_try():
    message = minimize(optimize.rosen, [-1, 2], max_evals=10, seed=1).message
    assert message.endswith(
        "not verified as a minimum. The budget of 10 evaluations is spent. Raise max_evals."
    )
