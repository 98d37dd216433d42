import numpy as np
import pytest
from scipy import optimize

from coco_acid.solvers.numerics.residual_model import ResidualModel


def model_of(function, count, noise=0.0):
    rng = np.random.default_rng(0)
    positions = rng.standard_normal((count, 3))
    positions[0] = 0
    residuals = np.array([function(x) for x in positions])
    return ResidualModel(positions, residuals + noise * rng.standard_normal(residuals.shape), 100.0)


@pytest.mark.parametrize("length", [5, 500])
def test_four_points_give_a_linear_function(length):
    matrix, x = np.random.default_rng(1).standard_normal((length, 3)), np.array([0.3, -2.0, 1.0])
    model = model_of(lambda x: matrix @ x + 1, 4)
    assert model.value(x) == pytest.approx(np.square(matrix @ x + 1).sum())


def test_more_points_give_a_quadratic_and_its_derivatives():
    def function(x):
        return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0], x[1] * x[2]])

    model, x = model_of(function, 14), np.array([0.3, -1.0, 1.0])
    assert model.residuals(x) == pytest.approx(function(x), rel=1e-4)
    gradient, hessian = model.derivatives(x, with_curvature=True)
    assert 2 * gradient == pytest.approx(optimize.approx_fprime(x, model.value, 1e-6), rel=1e-3)
    slopes = optimize.approx_fprime(x, lambda x: model.derivatives(x, False)[0], 1e-5)
    assert hessian == pytest.approx(slopes, abs=0.02)


def test_it_finds_the_noise():
    matrix = np.random.default_rng(1).standard_normal((100, 3))
    assert model_of(lambda x: matrix @ x + 50, 15, noise=0.1).noise == pytest.approx(0.1 * 100**0.5, rel=0.3)
