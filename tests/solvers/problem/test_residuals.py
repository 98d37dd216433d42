"""Functions that return residuals: what they may return, and that this works with every other argument."""

import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import fitting
import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from fitting import START, misfits
from objectives import Recorder

from coco_acid.solvers import create, minimize, plot_log, scipy_method, solver_names

LEAST = 2 * scipy.optimize.least_squares(misfits, START, ftol=1e-15, xtol=1e-15, gtol=1e-15).cost
fit = partial(fitting.fit, max_evals=150)


def test_residuals_save_most_evaluations():
    plain = minimize(lambda p: np.square(misfits(p)).sum(), START, target=LEAST + 1e-9, seed=1)
    values = []
    fit(lambda p: values.append(np.square(r := misfits(p)).sum()) or r)
    assert 0 < np.argmax(np.array(values) <= LEAST + 1e-9) < plain.nfev / 2


@pytest.mark.parametrize("method", [name for name in solver_names() if name != "portfolio"])
def test_other_solvers_get_the_sum(method):
    plain = minimize(lambda p: np.square(misfits(p)).sum(), START, method=method, max_evals=12, seed=1)
    assert fit(method=method, max_evals=12).fun == plain.fun


@pytest.mark.parametrize(
    "form",
    [
        list,
        pd.Series,
        lambda r: r.reshape(2, 3, 5),
        lambda r: np.ma.masked_invalid([*r, np.nan]),
        lambda r: (r[0], [r[1:7].reshape(2, 3), pd.Series(r[7:])], r[:0]),
        lambda r: [np.ma.masked_equal([*half, 9], 9) for half in r.reshape(2, -1)],
        lambda r: [*np.ma.masked_invalid([np.nan, *r])],
        lambda r: np.array([r[:4], r[4:]], object),
        lambda r: r[::2] + 1j * r[1::2],
        lambda r: [r[0], r[1], np.ma.masked_invalid([np.nan, *r[2::2] + 1j * r[3::2]])],
    ],
)
def test_any_shape(form):
    assert fit(lambda p: form(misfits(p))).residuals.tolist() == fit().residuals.tolist()


def test_the_function_may_reuse_its_array():
    buffer = np.empty(30)
    assert fit(lambda p: np.add(misfits(p), 0, out=buffer)).x.tolist() == fit().x.tolist()


@pytest.mark.parametrize("failure", [np.nan, [np.nan] * 30, [1, np.nan], [np.inf] * 30, [1e200] * 30])
def test_a_failed_call(failure):
    result = fit(lambda p: failure if p[0] > 2.6 or 1 < p[1] < 1.1 else misfits(p))
    assert result.fun == pytest.approx(LEAST)


@pytest.mark.parametrize(
    ("function", "error", "message"),
    [
        (lambda p: misfits(p)[: 30 if p[0] == 1 else 20], ValueError, "changed from 30 to 20"),
        (lambda p: None, TypeError, "return statement"),
        (lambda p: [], ValueError, "no residuals"),
        (lambda p: [p, "1"], TypeError, "a list of arrays"),
        (lambda p: {"a": p}, TypeError, "a list of arrays"),
        (lambda p: [p, None], TypeError, "a list of arrays"),
    ],
)
def test_bad_residuals_are_refused(function, error, message, tmp_path):
    with pytest.raises(error, match=message):
        fit(function, log=tmp_path / "log.csv")
    with pytest.raises(error, match=message):
        fit(function)


@pytest.mark.parametrize("gap", [np.nan, np.inf])
@pytest.mark.parametrize(
    ("form", "name"),
    [
        (lambda r: r, "residuals[17]."),
        (lambda r: r.reshape(3, 10), "residuals[1, 7]."),
        (lambda r: [r[:5], np.ma.array(r[5:], mask=np.arange(25) < 3)], "residuals[1][12]."),
        (lambda r: np.where(np.arange(30) > 20, np.nan, r), "residuals[23], residuals[24] and 5 more."),
    ],
)
@pytest.mark.parametrize("arguments", [{}, {"loss": "arctan"}, {"constraints": {"type": "ineq", "fun": sum}}])
def test_a_missing_measurement_is_named_early(gap, form, name, arguments):
    def residuals(p):
        return form(np.where(np.arange(30) == 17, gap, misfits(p)))

    result = fit(residuals, max_evals=5000, **arguments)
    assert not result.success
    assert result.nfev < 200
    assert name in result.message
    assert "masked_invalid" in result.message


def test_a_start_outside_the_model_s_domain_is_no_missing_measurement():
    times = np.linspace(1, 9, 20)
    with np.errstate(invalid="ignore"):
        result = fit(lambda p: p[0] * np.sqrt(times - p[1]) - 2 * np.sqrt(times - 0.5), [1, 8], max_evals=800)
    assert result.x == pytest.approx([2, 0.5])
    assert "NaN" not in result.message


def test_a_vector_without_the_argument_names_it():
    with pytest.raises(ValueError, match="residuals=True"):
        minimize(misfits, START)


def test_large_residuals_kinks_and_many_minima():
    assert fit(lambda x: np.sqrt(np.abs(x - [1, 2, 3])), max_evals=3000).fun < 1e-6
    assert fit(lambda x: [1 + np.abs(x - [1, 2, 3]).sum(), 1], max_evals=3000).fun < 2 + 1e-8
    times = np.linspace(0, 10, 60)
    result = fit(
        lambda p: p[0] * np.sin(p[1] * times) - 2 * np.sin(7 * times),
        [1, 1],
        bounds=[(0, 5), (0, 10)],
        max_evals=3000,
    )
    assert result.x == pytest.approx([2, 7])


def test_every_way_of_calling():
    with ThreadPoolExecutor(4) as threads:
        results = [
            fit(workers=2, batch_size=4),
            fit(workers=threads, asynchronous=True, max_evals=600),
            fit(lambda points: np.array([misfits(p) for p in points]), vectorized=True),
            scipy.optimize.minimize(
                misfits, START, method=scipy_method(), options={"residuals": True, "maxfev": 150}
            ),
        ]
    for result in results:
        assert result.fun == pytest.approx(LEAST)
        assert result.stderr == pytest.approx(fit().stderr, rel=1e-2)


@pytest.mark.parametrize("form", [lambda r: r, lambda r: r @ r], ids=["residuals", "sums"])
def test_known_points(form):
    best, function = fit(), Recorder(misfits)
    known = [START, best.x], [form(misfits(x)) for x in (START, best.x)]
    result = fit(function, known=known, max_evals=60)
    assert function.points[0] == pytest.approx(best.x, abs=0.2)
    assert result.residuals == pytest.approx(best.residuals, abs=1e-6)
    assert result.stderr == pytest.approx(best.stderr, rel=1e-2)


def test_a_checkpoint_goes_on_alike():
    optimizers = [create("portfolio", START, seed=1, residuals=True) for _ in range(2)]
    for _ in range(50):
        optimizers[1] = pickle.loads(pickle.dumps(optimizers[1]))
        for optimizer in optimizers:
            points = optimizer.ask()
            optimizer.tell(points, [misfits(x) for x in points])
    assert optimizers[0].result.stderr.tolist() == optimizers[1].result.stderr.tolist()


@pytest.mark.parametrize(
    "arguments", [{}, {"batch_size": 4}, {"constraints": {"type": "ineq", "fun": sum}}], ids="-".join
)
def test_a_fit_resumes_from_its_log(arguments, tmp_path):
    log = tmp_path / "fit.csv"
    function = Recorder(lambda p: np.nan if p[0] == 1 else misfits(p))
    for budget in 1, 7, 30, 110, 113, 500, 500:
        result = fit(function, log=log, max_evals=budget, **arguments)
        assert len(function.points) == result.nfev == budget
    assert result.stderr == pytest.approx(fit().stderr, rel=1e-2)
    best = pd.read_csv(log).sort_values("value", kind="stable").iloc[0]
    assert best[[f"r{i}" for i in range(30)]].tolist() == pytest.approx(result.residuals)
    assert plot_log(log).axes


def test_a_log_of_sums_serves_as_known_points(tmp_path):
    log = tmp_path / "sums.csv"
    before = minimize(lambda p: np.square(misfits(p)).sum(), START, max_evals=30, seed=1, log=log)
    with pytest.warns(UserWarning, match="departs|changed"):
        result = fit(log=log)
    assert result.fun == pytest.approx(LEAST)
    assert pd.read_csv(log).value[:30].min() == pytest.approx(before.fun)


def test_long_residuals_are_not_kept_for_each_point():
    count, times = 50_000, np.linspace(0, 1, 50_000)
    tracemalloc.start()
    options = {"popsize": 1000}
    fit(lambda p: p[0] + p[1] * times, [1, 1], method="ipop", options=options, max_evals=1100)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 300 * 8 * count
