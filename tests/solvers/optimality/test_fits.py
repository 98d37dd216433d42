"""When a fit is a success: with nearly parallel columns, a solver's noise, saddles and constraints."""

from functools import partial

import fitting
import numpy as np
import pytest
from fitting import START, misfits
from objectives import Recorder
from scipy import optimize
from scipy.integrate import odeint
from scipy.optimize import LinearConstraint, NonlinearConstraint

from coco_acid.solvers import minimize

fit = partial(fitting.fit, max_evals=3000, max_restarts=0)
SHARES = np.linspace(0, 1, 40)


@pytest.mark.parametrize(
    ("first", "span", "degree"),
    [
        (1.7e9, 3600, 1),
        (1.7e18, 3.6e12, 1),
        (1.7e9, 86400, 2),
        (2460300, 1, 1),
        (2460300, 100, 2),
        (2000, 20, 3),
        (1980, 40, 4),
    ],
)
@pytest.mark.parametrize("start", [0, 1])
def test_polynomials_over_dates(first, span, degree, start):
    data = 20 + 3 * SHARES + 4 * (SHARES - 0.4) ** degree + 0.1 * np.random.default_rng(0).standard_normal(40)
    coefficients, cov = np.polyfit(SHARES, data, degree, cov=True)
    result = fit(lambda p: np.polyval(p, first + span * SHARES) - data, np.full(degree + 1, start))
    assert result.success
    assert result.nfev < 500
    assert result.fun == pytest.approx(np.square(np.polyval(coefficients, SHARES) - data).sum(), rel=1e-4)
    assert result.stderr[0] * span**degree == pytest.approx(cov[0, 0] ** 0.5, rel=1e-2)


@pytest.mark.parametrize(
    "arguments",
    [
        {"method": "ipop-acma"},
        {"method": "acid"},
        {"bounds": [(0, 2), (None, None)]},
        {"constraints": NonlinearConstraint(lambda p: p[0], -np.inf, 0.5)},
        {"loss": "huber", "f_scale": 1},
        {"batch_size": 8},
    ],
    ids="-".join,
)
def test_no_budget_makes_a_success_of_a_level_line(arguments):
    data = 20 + 3 * SHARES + 0.1 * np.random.default_rng(0).standard_normal(40)
    least, verdicts = np.polyfit(SHARES, data, 1, full=True)[1][0], []

    def watch(intermediate_result):
        verdicts.append(intermediate_result.success)
        assert not verdicts[-1] or intermediate_result.fun < 1.0001 * least

    fit(
        lambda p: p[0] * (1.7e9 + 3600 * SHARES) + p[1] - data,
        [1, 1],
        callback=watch,
        max_evals=6000,
        **arguments,
    )
    assert verdicts[-1]


@pytest.mark.parametrize(
    ("residuals", "x0", "arguments", "least"),
    [
        (lambda x: [x[0], x[1], 5 + x[0] * x[1]], [0, 0], {}, 9),
        (lambda x: [x[0], 2 - x[0] ** 2], [0], {"bounds": [(0, None)]}, 1.75),
        (
            lambda x: [x[0] - 0.5, x[1]],
            [-1, 0],
            {"constraints": NonlinearConstraint(lambda x: x @ x, 1, 1)},
            0.25,
        ),
        (lambda x: [x[0] ** 2 + 1, x[1] ** 2 + 1], [1, 2], {}, 2),
        (lambda x: [x[0] ** 2, (x[0] - x[1]) ** 2], [1, 2], {}, 0),
    ],
    ids=[
        "saddle",
        "maximum on a bound",
        "maximum on a circle",
        "no slope at the minimum",
        "singular and exact",
    ],
)
@pytest.mark.parametrize("method", ["portfolio", "acid"])
def test_where_gauss_newton_steps_mislead(residuals, x0, arguments, least, method):
    def watch(intermediate_result):
        assert not intermediate_result.success or intermediate_result.fun == pytest.approx(least, abs=1e-6)

    assert fit(
        residuals, x0, method=method, callback=watch, max_restarts=None, max_evals=900, **arguments
    ).success


def concentrations(p, tolerance):
    def rates(y, t):
        return [-p[0] * y[0], p[0] * y[0] - p[1] * y[1] / (p[2] + abs(y[1]))]

    return odeint(rates, [10, 0], np.linspace(0, 12, 16), rtol=tolerance, atol=tolerance)[1:]


@pytest.mark.parametrize("tolerance", [1e-8, 1e-5])
@pytest.mark.parametrize(
    "constraints",
    [
        (),
        LinearConstraint([3, -1, 0], 0),
        LinearConstraint([2, -1, 0], 0, 0),
        NonlinearConstraint(np.prod, 0, 5),
    ],
    ids=["none", "idle", "equality", "binding"],
)
def test_a_differential_equation_ends_with_its_first_minimum(tolerance, constraints):
    for rng in map(np.random.default_rng, range(3)):
        data = concentrations([1, 2, 3], 1e-10) + 0.05 * rng.standard_normal((15, 2))

        def residuals(p, tolerance=tolerance, data=data):
            return concentrations(p, tolerance) - data

        problem = {"bounds": [(0.01, 50)] * 3, "constraints": constraints}
        result = fit(residuals, [2, 0.5, 1], log_scale=True, **problem)
        polished = optimize.minimize(
            lambda p: np.square(residuals(p, 1e-12)).sum(), result.x, method="SLSQP", **problem
        )
        assert result.success
        assert result.nfev < 300
        assert result.fun == pytest.approx(polished.fun, rel=3e-3)


@pytest.mark.parametrize(
    "arguments",
    [
        {"constraints": NonlinearConstraint(lambda p: p @ p, 0, 6)},
        {"constraints": NonlinearConstraint(lambda p: p @ p, 0, 6, keep_feasible=True)},
        {
            "constraints": NonlinearConstraint(
                lambda p: [1e6 * p[0] * p[1], 1e-6 * p[2]], [2e6, 6e-7], [2e6, 1]
            )
        },
        {"constraints": LinearConstraint([1, 1, 1], 4, 4), "bounds": [(0, None)] * 3},
        {"constraints": LinearConstraint([1, 1, 0], ub=3), "integrality": [True, False, False]},
        {"integrality": [True, False, False]},
    ],
)
def test_constraints_and_integers_keep_the_residual_models(arguments):
    def calls_until_best(function, **more):
        result = minimize(recorder := Recorder(function), START, max_evals=500, seed=1, **arguments, **more)
        assert result.success
        return result.fun, 1 + (np.abs(recorder.points - result.x).max(axis=1) < 1e-5).argmax()

    value, calls = calls_until_best(misfits, residuals=True)
    plain_value, plain_calls = calls_until_best(lambda p: np.square(misfits(p)).sum())
    assert value == pytest.approx(plain_value, rel=1e-5)
    assert calls < 0.8 * plain_calls
