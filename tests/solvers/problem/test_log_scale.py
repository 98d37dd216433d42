"""Variables that are searched by their logarithms."""

import numpy as np
import pandas as pd
import pytest
from objectives import Recorder
from scipy import optimize

from coco_acid.solvers import minimize

BEST = np.array([3e-6, 2e-3, 40, 7e-5])
BOUNDS = [(1e-8, 1e2)] * 4


def misfit(x):
    error = np.log10(x / BEST)
    return error @ error + error[0] * error[1]


def test_ten_decades_take_few_calls_in_the_caller_s_units(tmp_path):
    f, log = Recorder(misfit), tmp_path / "run.csv"
    result = minimize(f, bounds=BOUNDS, log_scale=True, target=1e-3, log=log, seed=1)
    assert result.nfev < 40
    np.testing.assert_allclose(f.points[0], 1e-3)  # the geometric centre
    np.testing.assert_allclose(result.x, BEST, rtol=0.1)
    assert np.array_equal(pd.read_csv(log, dtype=str).filter(like="x").map(float), f.points)


@pytest.mark.parametrize("method", ["portfolio", "acid", "ipop"])
def test_the_minimum_is_verified_also_on_a_bound(method):
    f, bounds = Recorder(misfit), [*BOUNDS[:2], (1e-8, 7.0), (1e-8, None)]
    result = minimize(f, [1e-3] * 4, method=method, bounds=bounds, log_scale=True, max_restarts=0, seed=0)
    assert result.success
    np.testing.assert_allclose(result.x, [3e-6, 2e-3, 7, 7e-5], rtol=1e-5)
    assert 1e-8 <= np.min(f.points) <= np.max(f.points, axis=0)[2] <= 7


@pytest.mark.parametrize("method", ["portfolio", "ipop"])
def test_with_integers_and_a_constraint(method):
    f = Recorder(lambda x: np.log(x[0] / 300) ** 2 + np.log(x[1] / 1e-4) ** 2 + x[2] ** 2)
    result = minimize(
        f,
        method=method,
        bounds=[(1, 1e6), (1e-9, 1), (-1, 2)],
        log_scale=[True, True, False],
        integrality=[True, False, False],
        constraints=optimize.NonlinearConstraint(lambda x: x[1], 1e-3, np.inf),
        max_evals=4000,
        seed=0,
    )
    np.testing.assert_allclose(result.x, [300, 1e-3, 0], rtol=1e-4, atol=1e-5)
    assert all(x[0] == round(x[0]) for x in f.points)


@pytest.mark.parametrize("bounds", [None, [(0, 1)], [(-1, 1)], [(None, 1)]])
def test_bounds_that_are_not_positive_are_refused(bounds):
    with pytest.raises(ValueError, match=r"log_scale marks x\[0\].*positive"):
        minimize(pytest.fail, [0.5], bounds=bounds, log_scale=True)
