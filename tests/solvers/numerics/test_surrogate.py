import numpy as np
import pytest
from objectives import rotated_ellipsoid
from scipy import stats

from coco_acid.solvers.numerics.surrogate import FitBudget, Surrogate, kendall_tau


def test_the_model_recovers_a_quadratic_in_any_frame():
    rng, f = np.random.default_rng(0), rotated_ellipsoid(3, 100)
    model, points = Surrogate(3, 8, FitBudget(3)), rng.standard_normal((20, 3))
    model.add(points, np.array([f(x - 0.5) for x in points]))
    assert model.fit(np.ones(3), 0.7, np.tril(rng.random((3, 3))) + np.eye(3))
    np.testing.assert_allclose(model.minimiser(), 0.5, atol=1e-4)
    assert model.agreement(15) == 1


def test_kendall_s_tau_is_scipy_s():
    first, second = np.random.default_rng(0).random((2, 30))
    assert kendall_tau(first, second) == pytest.approx(stats.kendalltau(first, second).statistic)
