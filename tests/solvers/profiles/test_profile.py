"""Profile intervals, against the exact ones of a linear model and against lmfit's."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import lmfit
import numpy as np
import pytest
from fitting import DATA, START, TIMES, misfits
from objectives import Recorder
from scipy import stats
from scipy.optimize import LinearConstraint, NonlinearConstraint, least_squares

from coco_acid.solvers import Choice, Integer, Real, minimize, profile

LEVELS = np.linspace(0.1, 1, 10)
RATES = 10 * LEVELS / (5 + LEVELS) + 0.1 * np.random.default_rng(1).standard_normal(10)
POSITIVE = [(0, None)] * 2


def saturation(p):
    """The data hardly bend, so they set no upper limit to either parameter."""
    return p[0] * LEVELS / (p[1] + LEVELS) - RATES


def profiled(function, x0, more=None, **arguments):
    arguments |= {"residuals": True, "max_restarts": 0, "seed": 1}
    result = minimize(function, x0, **arguments)
    return result, profile(function, result, **arguments, **more or {})


@pytest.mark.parametrize("level", [0.68, 0.95, 0.999])
@pytest.mark.parametrize("zero", [0, 1.7e9])
def test_a_line_has_the_exact_interval(level, zero):
    line = stats.linregress(zero + 900 * TIMES, DATA)
    margins = stats.t.ppf((1 + level) / 2, 28) * np.array([line.stderr, line.intercept_stderr])
    _, found = profiled(lambda p: p[0] * (zero + 900 * TIMES) + p[1] - DATA, [1, 1], {"level": level})
    assert (np.transpose(found.intervals) - [line.slope, line.intercept]) / margins == pytest.approx(
        np.array([[-1, -1], [1, 1]]), rel=1e-4
    )
    assert found.success
    assert list(found.ends) == [("found", "found")] * 2


def test_they_are_those_of_lmfit():
    def residuals(p):
        return misfits(p) + 0.3 * np.random.default_rng(2).standard_normal(TIMES.size)

    result, found = profiled(residuals, START)
    minimizer = lmfit.Minimizer(
        lambda p: residuals([*p.valuesdict().values()]), lmfit.create_params(a=1, k=1, c=0.1)
    )
    theirs = lmfit.conf_interval(minimizer, minimizer.minimize(), sigmas=[0.95])
    distances = np.array([(ends[0][1], ends[2][1]) for ends in theirs.values()]) - result.x[:, None]
    assert found.intervals - result.x[:, None] == pytest.approx(distances, rel=2e-3)
    assert distances[1, 1] > -1.2 * distances[1, 0]


@pytest.mark.parametrize(
    ("arguments", "ends", "high", "words"),
    [
        ({}, ["none", "none"], np.inf, "no upper end of x[0] or upper end of x[1]"),
        (
            {"bounds": [(0, None), (0, 50)]},
            ["limited", "bound"],
            50,
            "A bound cuts off the upper end of x[1]",
        ),
        (
            {"bounds": [(1e-3, None), (1e-3, 1e3)], "log_scale": True},
            ["limited", "bound"],
            1e3,
            "A limit on the other",
        ),
        (
            {"constraints": LinearConstraint([0, 2], ub=100)},
            ["limited", "constraint"],
            50,
            "A constraint cuts off",
        ),
        (
            {"constraints": NonlinearConstraint(lambda p: p[1] ** 2, 0, 2500)},
            ["limited", "constraint"],
            50,
            "A constraint cuts off",
        ),
    ],
)
def test_an_end_that_is_cut_off_or_does_not_exist(arguments, ends, high, words):
    _, found = profiled(function := Recorder(saturation), [5, 2], **{"bounds": POSITIVE} | arguments)
    assert list(found.ends) == [("found", end) for end in ends]
    assert found.intervals[1].high == pytest.approx(high, rel=1e-3)
    assert found.success
    assert words in str(found)
    assert np.min(function.points) >= 0
    assert len(found.plot().axes) == 2


def test_calls_that_fail_end_it_too():
    _, found = profiled(
        lambda p: saturation(p) if p[1] < 50 else np.nan, [5, 2], {"parameters": 1}, bounds=POSITIVE
    )
    assert list(found.ends) == [("skipped", "skipped"), ("found", "failure")]
    assert found.intervals[1].high == pytest.approx(50, rel=1e-3)


def test_a_lower_minimum_is_reported():
    def residuals(p):
        return [2 * (p[0] ** 2 - 1), 0.6 * (p[0] + 1), 1, -1, 1]

    with pytest.warns(UserWarning, match="lower minimum"):
        result, found = profiled(residuals, [1.2], sigma0=0.01)
    assert found.lower_minimum.fun < result.fun
    assert not found.success
    assert np.isnan(found.intervals).all()


def test_names_integers_choices_and_a_robust_loss():
    def residuals(p):
        return p["percent"] / 100 * p["shape"](p["rate"] * TIMES) + p["offset"] - DATA

    shapes = [lambda x: np.exp(-x), lambda x: 1 / (1 + x)]
    variables = {
        "percent": Integer(1, 999),
        "rate": Real(0.01, 9, log=True),
        "offset": Real(),
        "shape": Choice(shapes),
    }
    variables["spare"] = Real(1, 1)
    _, found = profiled(
        residuals, {"percent": 200, "offset": 0}, variables=variables, loss="huber", f_scale=0.03
    )
    _, relaxed = profiled(misfits, START, loss="huber", f_scale=0.03)
    low, high = 100 * np.array(relaxed.intervals[0])
    assert found.intervals["percent"] == pytest.approx((low, high), abs=1)
    assert found.intervals["rate"] == found.intervals[1] == pytest.approx(relaxed.intervals[1], abs=0.005)
    assert found.ends["shape"] == ("choice", "choice")
    assert found.intervals["spare"] == (1, 1)
    assert [axes.get_xlabel() for axes in found.plot().axes] == ["percent", "rate", "offset", "spare"]


def test_an_equality_is_like_a_substitution_and_zeros_are_no_data():
    _, found = profiled(
        lambda p: [misfits(p), np.zeros(50)], START, constraints=LinearConstraint([1, 0, 1], 3, 3)
    )
    _, substituted = profiled(lambda p: misfits([*p, 3 - p[0]]), [1, 1])
    assert np.array(found.intervals[:2]) == pytest.approx(np.array(substituted.intervals), abs=1e-5)


def test_each_point_of_a_curve_is_a_fit():
    _, found = profiled(misfits, START, {"parameters": [1]})
    curve = found.curves[1]
    costs = [least_squares(lambda p, k=k: misfits([p[0], k, p[1]]), [2, 0]).cost for k in curve.values]
    assert curve.misfits == pytest.approx(2 * np.array(costs), rel=1e-5)
    assert len(costs) >= 5


def test_workers_and_progress_change_nothing(capsys):
    result, serial = profiled(misfits, START)
    with ThreadPoolExecutor(3) as threads:
        others = [
            profile(misfits, result, seed=1, workers=workers, progress=True) for workers in (2, threads, map)
        ]
    others.append(profile(lambda points: list(map(misfits, points)), result, seed=1, vectorized=True))
    assert "6/6" in capsys.readouterr().err
    for other in map(pickle.loads, map(pickle.dumps, others)):
        assert (other.intervals, other.nfev) == (serial.intervals, serial.nfev)


def test_a_budget_or_an_error_keeps_the_ends_so_far():
    result, whole = profiled(misfits, START)
    short = profile(function := Recorder(misfits), result, max_evals=whole.nfev // 2, seed=1)
    assert len(function.points) == short.nfev <= whole.nfev // 2
    assert not short.success
    assert "Raise max_evals" in short.message
    assert "Raise max_time" in profile(misfits, result, max_time=0).message
    calls = iter(range(whole.nfev // 2, -1, -1))
    with pytest.raises(ZeroDivisionError) as caught:
        profile(lambda p: misfits(p) + 0 / next(calls), result, seed=1)
    for found in short, caught.value.partial_result:
        assert found.intervals[0] == whole.intervals[0]
        assert found.ends[2] == ("unfinished", "unfinished")
        assert np.isnan(found.intervals[2]).all()
        assert len(found.plot().axes) == 3


def test_noise_gives_nearly_the_same_or_is_doubted():
    rng, (_, exact) = np.random.default_rng(0), profiled(misfits, START)
    _, fine = profiled(lambda p: misfits(p) + 1e-6 * rng.standard_normal(30), START, noisy=True)
    assert np.array(fine.intervals) == pytest.approx(np.array(exact.intervals), abs=2e-4)
    _, rough = profiled(
        lambda p: misfits(p) + 3e-3 * rng.standard_normal(30), START, {"parameters": 1}, noisy=True
    )
    assert not rough.success


@pytest.mark.parametrize(
    ("of_fit", "of_profile", "message"),
    [
        ({"loss": "cauchy", "f_scale": 0.02}, {}, "args, loss and f_scale of the fit"),
        ({"bounds": [(0, 2)] * 3}, {}, "the same bounds="),
        ({"constraints": LinearConstraint([1, 1, 1], 0)}, {}, "the same constraints="),
        ({"integrality": [True, False, False]}, {}, "the same integrality="),
        ({}, {"level": 95}, "between 0 and 1"),
        ({}, {"parameters": ["a"]}, "positions below 3"),
        ({}, {"bound": None}, "did you mean 'bounds'"),
    ],
)
def test_forgotten_and_bad_arguments_are_refused(of_fit, of_profile, message):
    result = minimize(misfits, START, residuals=True, max_restarts=0, seed=1, **of_fit)
    with pytest.raises((ValueError, TypeError), match=message):
        profile(misfits, result, **of_profile)


def test_it_needs_a_fit_with_data_to_spare():
    with pytest.raises(TypeError, match="residuals=True"):
        profile(sum, minimize(sum, [1], max_evals=5))
    with pytest.raises(ValueError, match="more residuals than parameters"):
        profiled(lambda p: p - 2, [1, 1])


def test_a_fit_that_has_not_converged_is_warned_of():
    unfinished = minimize(misfits, START, residuals=True, max_evals=8, seed=1)
    with pytest.warns(UserWarning) as caught:  # noqa: PT030 - it may also find the lower minimum
        profile(misfits, unfinished, max_evals=20, seed=1)
    assert "no verified minimum" in str(caught[0].message)
