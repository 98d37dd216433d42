"""Robust losses, against SciPy's least_squares and against the coverage of their intervals."""

import pickle
from functools import partial

import fitting
import numpy as np
import pytest
from fitting import START, TIMES, decay, misfits
from scipy import optimize, stats

from coco_acid.solvers import create, minimize, scipy_method

LOSSES = "soft_l1", "huber", "cauchy", "arctan"
WILD = np.select([np.arange(30) == place for place in (3, 11, 20)], [1.0, -0.7, 2.0])
fit = partial(fitting.fit, max_evals=400, f_scale=0.05, max_restarts=0)


def spoiled(p):
    return misfits(p) + WILD


def reference(loss):
    tolerances = dict.fromkeys(["ftol", "xtol", "gtol"], 1e-14)
    return optimize.least_squares(spoiled, [2.5, 1.3, 0.5], loss=loss, f_scale=0.05, **tolerances)


@pytest.mark.parametrize("loss", ["linear", *LOSSES])
@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"method": "ipop-acma", "max_evals": 4000},
        {"constraints": optimize.LinearConstraint([1, 1, 1], 3.5)},
    ],
    ids="-".join,
)
def test_the_minimum_is_scipy_s(loss, arguments):
    result, theirs = fit(spoiled, [2.1, 0.9, 0.4], sigma0=0.1, loss=loss, **arguments), reference(loss)
    assert result.success
    assert result.fun == pytest.approx(2 * theirs.cost, rel=1e-8)
    assert result.x == pytest.approx(theirs.x, rel=1e-4)
    assert result.residuals.tolist() == spoiled(result.x).tolist()
    assert result.jac == pytest.approx(fitting.decay_jacobian(result.x), rel=1e-2, abs=1e-8)


def test_huber_s_loss_is_the_sum_of_squares_within_its_scale():
    assert fit(loss="huber", f_scale=10).cov == pytest.approx(fit().cov, rel=1e-4)


@pytest.mark.parametrize("loss", ["huber", "cauchy"])
def test_intervals_hold_the_truth_despite_wild_points(loss):
    truth, hits = np.array([2.5, 1.3, 0.5]), []
    for rng in map(np.random.default_rng, range(60)):
        data = decay(truth) + np.where(rng.permutation(30) < 3, 0.5, 0.025) * rng.standard_normal(30)
        result = fit(lambda p, data=data: decay(p) - data, truth, loss=loss)
        hits += [np.abs(result.x - truth) / result.stderr / stats.t.ppf([[0.975], [0.75]], 27) < 1]
    wide, narrow = np.mean(hits, axis=(0, 2))
    assert 0.88 < wide < 0.995
    assert 0.38 < narrow < 0.62


def test_a_parameter_that_only_discounted_points_decide_is_undetermined():
    result = fit(lambda p: [misfits(p[:3]), p[3] - 1, p[3] + 1], [*START, 0.2], loss="huber", max_evals=1500)
    assert np.isinf(result.stderr).tolist() == [False, False, False, True]


def test_a_scale_far_below_the_noise_is_remarked():
    assert "f_scale" in fit(spoiled, loss="soft_l1", f_scale=1e-3).message
    assert "f_scale" not in fit(spoiled, loss="soft_l1").message


def test_every_entrance_takes_it():
    least, settings = 2 * reference("huber").cost, {"residuals": True, "loss": "huber", "f_scale": 0.05}
    optimizer = create("portfolio", START, seed=1, known=([START], [spoiled(START)]), **settings)
    while not optimizer.result.success:
        optimizer = pickle.loads(pickle.dumps(optimizer))
        points = optimizer.ask()
        optimizer.tell(points, map(spoiled, points))
    theirs = optimize.minimize(spoiled, START, method=scipy_method(), options=settings | {"maxfev": 100})
    assert [optimizer.result.fun, theirs.fun] == pytest.approx([least, least])


@pytest.mark.parametrize("losses", [("linear", "huber"), ("cauchy", "linear")])
@pytest.mark.parametrize("role", ["log", "known"])
@pytest.mark.filterwarnings("ignore:.*departs")
def test_the_log_of_another_loss_serves_by_its_residuals(losses, role, tmp_path):
    fit(spoiled, loss=losses[0], log=tmp_path / "fit.csv")
    result = fit(spoiled, loss=losses[1], **{role: tmp_path / "fit.csv"})
    assert result.fun == pytest.approx(2 * reference(losses[1]).cost)


def test_sums_of_squares_are_of_no_use_to_it(tmp_path):
    with pytest.raises(ValueError, match="needs the residuals of each point"):
        fit(loss="huber", known=([START], [1e-9]))
    (sheet := tmp_path / "sums.csv").write_text("x0,x1,x2,value\n1,1,1,1e-9\n")
    with pytest.warns(UserWarning, match="lack the residuals"):
        assert fit(spoiled, loss="huber", known=sheet).fun == pytest.approx(2 * reference("huber").cost)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"residuals": True, "loss": "Huber"}, "one of 'linear', 'soft_l1'"),
        ({"residuals": True, "loss": np.log1p}, "one of 'linear', 'soft_l1'"),
        *(({"residuals": True, "f_scale": bad}, "positive number") for bad in (0, -1, np.nan, np.inf, TIMES)),
        ({"loss": "huber"}, "need residuals=True"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        minimize(misfits, START, **arguments)
