"""Standard errors, against those from analytic Jacobians and from SciPy's curve_fit."""

from functools import cache, partial

import fitting
import numpy as np
import pytest
from fitting import DATA, START, TIMES, decay, decay_jacobian, misfits, standard_errors
from scipy.optimize import LinearConstraint, NonlinearConstraint, curve_fit

from coco_acid.solvers import create

fit = partial(fitting.fit, max_evals=600)
plain_fit = cache(fit)


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"max_restarts": 0},
        {"max_evals": 100},
        {"method": "ipop-acma", "max_evals": 3000},
        {"batch_size": 8},
        {"noisy": True},
        {"bounds": [(1e-3, 1e3), (1e-3, 1e3), (-1, 1)], "log_scale": [True, True, False]},
        {"constraints": LinearConstraint([1, 1, 1], ub=10)},
        {"constraints": NonlinearConstraint(lambda x: x @ x, 0, 100)},
    ],
    ids="-".join,
)
def test_they_are_those_of_curve_fit(arguments):
    best, cov = curve_fit(lambda t, *p: decay(p), TIMES, DATA, START, jac=lambda t, *p: decay_jacobian(p))
    result = fit(**arguments)
    assert result.x == pytest.approx(best, rel=1e-4)
    assert result.cov == pytest.approx(cov, rel=1e-2)
    assert result.stderr == pytest.approx(np.sqrt(cov.diagonal()), rel=5e-3)
    assert result.jac == pytest.approx(decay_jacobian(result.x), rel=1e-2, abs=1e-9)
    assert result.residuals == pytest.approx(misfits(result.x))
    assert result.fun == pytest.approx(result.residuals @ result.residuals)
    assert "stderr" not in result.message


def test_their_calls_follow_a_target_and_count():
    calls = []
    result = fit(lambda p: calls.append(p) or misfits(p), target=1.001 * plain_fit().fun)
    assert result.success
    assert result.nfev == len(calls) < 60
    assert result.stderr == pytest.approx(standard_errors(decay_jacobian(result.x), result.fun), rel=1e-2)


@pytest.mark.parametrize("units", [[1, 1, 1], [1e-9, 1e6, 1e-9]], ids=str)
@pytest.mark.parametrize(("kind", "tolerance"), [(np.float64, 1e-3), (np.float32, 2e-2)])
def test_any_units_and_precision(units, kind, tolerance):
    def residuals(p):
        a, k, c = (p / units).astype(kind)
        return a * np.exp(-k * TIMES.astype(kind)) + c - DATA.astype(kind)

    result = fit(residuals, np.multiply(units, [1, 1, 1]))
    expected = standard_errors(decay_jacobian(result.x / units), result.fun)
    assert result.stderr / units == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize("kind", [np.float64, np.float32])
@pytest.mark.parametrize(
    ("model", "undetermined"),
    [
        (lambda p: decay([p[0] * p[3], p[1], p[2]]), [0, 3]),
        (lambda p: decay([p[0], p[1], p[2] + p[3]]), [2, 3]),
        (lambda p: decay(p[:3]), [3]),
    ],
)
def test_what_the_data_do_not_determine_is_infinite(model, undetermined, kind):
    result = fit(lambda p: model(p).astype(kind) - DATA, [1, 1, 0.2, 1.5], max_evals=1000)
    assert np.flatnonzero(result.stderr == np.inf).tolist() == undetermined
    assert result.stderr[1] == pytest.approx(plain_fit().stderr[1], rel=0.03)
    assert f"don't determine x[{undetermined[0]}]" in result.message


@pytest.mark.parametrize("method", ["portfolio", "ipop-acma"])
def test_a_parameter_on_a_bound_has_none(method):
    calls = []
    bounds = [(None, None), (0, 1.1), (None, None)]
    result = fit(lambda p: calls.append(p[1]) or misfits(p), bounds=bounds, method=method, max_evals=2500)
    assert max(calls) <= 1.1
    expected = standard_errors(decay_jacobian(result.x), result.fun) * [1, np.nan, 1]
    assert result.stderr == pytest.approx(expected, rel=1e-2, nan_ok=True)
    assert "A bound holds x[1]" in result.message


@pytest.mark.parametrize(
    "constraint", [LinearConstraint([1, 1, 0], ub=3), NonlinearConstraint(lambda p: p[0] * p[1], 0, 2)]
)
def test_nor_has_one_in_an_active_constraint(constraint):
    result = fit(constraints=constraint)
    assert np.isnan(result.stderr).tolist() == [True, True, False]
    assert "constraint holds x[0], x[1]" in result.message


def test_a_linear_equality_is_like_a_substitution():
    result = fit(constraints=LinearConstraint([1, 0, 1], 3, 3))
    substituted = fit(lambda p: misfits([*p, 3 - p[0]]), [1, 1])
    assert result.stderr == pytest.approx(substituted.stderr[[0, 1, 0]], rel=1e-2)


def test_fixed_variables_and_integers():
    others = fit(lambda p: misfits([2, *p]), [1, 0]).stderr
    fixed = fit(x0=[2, 1, 0], bounds=[(2, 2), (None, None), (None, None)])
    assert fixed.stderr == pytest.approx([0, *others], rel=1e-2)
    whole = fit(lambda p: misfits(p * [2, 1, 1]), integrality=[True, False, False])
    assert whole.stderr == pytest.approx([np.nan, *others], rel=1e-2, nan_ok=True)
    assert "whole numbers are allowed for x[0]" in whole.message


@pytest.mark.parametrize(
    ("residuals", "arguments", "cause"),
    [
        (misfits, {"max_evals": 12}, "more evaluations"),
        (lambda p: p - 2, {}, "more residuals than parameters"),
        (lambda p: np.nan, {"max_evals": 20}, "no feasible point has had a value"),
        (lambda p: misfits(p) if p[1] == 1 else np.nan, {}, "calls next to x have failed"),
        (misfits, {"integrality": True, "bounds": [(0, 3)] * 3}, "fixed or an integer"),
    ],
)
def test_the_message_says_why_there_are_none(residuals, arguments, cause):
    result = fit(residuals, **arguments)
    assert np.isnan(result.stderr).tolist() == [True] * 3
    assert np.isnan(result.cov).all()
    assert cause in result.message


def test_a_noisy_simulation():
    rng = np.random.default_rng(1)
    result = fit(lambda p: misfits(p) + 1e-4 * rng.standard_normal(TIMES.size), max_evals=1000)
    assert result.stderr == pytest.approx(plain_fit().stderr, rel=0.05)


def test_ask_and_tell_gets_them_too():
    optimizer = create("portfolio", START, seed=1, residuals=True)
    while np.isnan(optimizer.result.stderr).any() and optimizer.result.nfev < 100:
        points = optimizer.ask()
        optimizer.tell(points, [misfits(x) for x in points])
    assert optimizer.result.stderr == pytest.approx(plain_fit().stderr, rel=1e-2)


@pytest.mark.parametrize("budget", [150, 300])
def test_an_unused_parameter_costs_the_others_nothing(budget):
    starts = np.outer(1 + np.arange(10) / 1000, START)
    results = [fit(lambda p: misfits([*p[:2], 0.5]), x0, max_evals=budget) for x0 in starts]
    assert sum(np.isfinite(result.stderr).tolist() == [True, True, False] for result in results) >= 8


@pytest.mark.parametrize("date", [3e5, 2.46e6, 1.7e9])
@pytest.mark.parametrize("has_bounds", [False, True])
def test_they_do_not_depend_on_where_a_parameter_has_its_zero(date, has_bounds):
    def errors(zero):
        data = np.sin(2 * (TIMES - 2)) + 0.02 * np.random.default_rng(0).standard_normal(TIMES.size)
        bounds = [(0, 5), (zero + 1, zero + 3)] if has_bounds else None
        return fit(
            lambda p: p[0] * np.sin(2 * (zero + TIMES - p[1])) - data,
            [1, zero + 1.8],
            sigma0=0.3,
            bounds=bounds,
        ).stderr

    assert errors(date) == pytest.approx(errors(0), rel=1e-3)


def test_outliers_leave_them_right_or_the_message_doubts_them():
    exact, right = plain_fit().stderr, 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        result = fit(lambda p, rng=rng: misfits(p) + (rng.random() < 0.1) * rng.normal(size=TIMES.size))
        right += (is_right := result.stderr == pytest.approx(exact, rel=1e-2))
        assert is_right or "blur the Jacobian" in result.message or np.isnan(result.stderr).all()
    assert right >= 17


def test_residuals_with_a_weight_of_zero_are_no_data():
    is_kept = np.arange(TIMES.size) % 3 == 0
    result = fit(lambda p: is_kept * misfits(p))
    assert result.stderr == pytest.approx(fit(lambda p: misfits(p)[is_kept]).stderr, rel=1e-4)
    assert "20 of 30 residuals are exactly zero" in result.message


@pytest.mark.parametrize("kind", ["bound", "linear", "nonlinear"])
@pytest.mark.parametrize(("limit", "is_active"), [(1.8, False), (2.1, True)])
def test_whether_a_limit_holds_a_date_does_not_depend_on_its_size(kind, limit, is_active):
    data = np.exp(-((TIMES - 2) ** 2)) + 0.01 * np.random.default_rng(0).standard_normal(TIMES.size)

    def fit_from(zero):
        limits = {
            "bound": {"bounds": [(None, None), (zero + limit, None)]},
            "linear": {"constraints": LinearConstraint([0, 1], zero + limit)},
            "nonlinear": {"constraints": NonlinearConstraint(lambda p: p[1], zero + limit, np.inf)},
        }
        return fit(
            lambda p: p[0] * np.exp(-((zero + TIMES - p[1]) ** 2)) - data, [1.2, zero + 2.3], **limits[kind]
        )

    result = fit_from(2460310.5)
    assert np.isnan(result.stderr).tolist() == [False, is_active]
    assert result.active_mask.tolist() == [0, -(is_active and kind == "bound")]
    assert result.stderr == pytest.approx(fit_from(0).stderr, rel=1e-3, nan_ok=True)


def test_a_constraint_with_keep_feasible_leaves_one_side_for_differences():
    results = [
        fit(constraints=NonlinearConstraint(lambda p: p[0] * p[1], 0, 3, keep_feasible=keeps))
        for keeps in (True, False)
    ]
    assert results[0].stderr == pytest.approx(results[1].stderr, rel=1e-3, nan_ok=True)
    assert np.isfinite(results[0].stderr[2])
