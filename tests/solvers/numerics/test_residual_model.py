import numpy as np
import pytest
from scipy import optimize

from coco_acid.solvers.numerics.residual_model import ResidualModel


def model_of(function, count, noise=0.0, may_rotate=False):
    rng = np.random.default_rng(0)
    positions = rng.standard_normal((count, 3))
    positions[0] = 0
    residuals = np.array([function(x) for x in positions])
    return ResidualModel(
        positions, residuals + noise * rng.standard_normal(residuals.shape), 100.0, may_rotate
    )


@pytest.mark.parametrize("length", [5, 500])
def test_four_points_give_a_linear_function(length):
    matrix, x = np.random.default_rng(1).standard_normal((length, 3)), np.array([0.3, -2.0, 1.0])
    model = model_of(lambda x: matrix @ x + 1, 4, may_rotate=True)
    assert np.square(model.residuals(x)).sum() == pytest.approx(np.square(matrix @ x + 1).sum())


def test_more_points_give_a_quadratic_and_its_derivatives():
    def function(x):
        return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0], x[1] * x[2]])

    model, x = model_of(function, 14), np.array([0.3, -1.0, 1.0])
    assert model.residuals(x) == pytest.approx(function(x), rel=1e-4)
    assert pytest.approx(optimize.approx_fprime(x, function), abs=0.01) == model.jacobian_at(x).T
    expected = [[-20, 0, 0], [0, 0, 3], [0, 3, 0]]
    assert model.curvature_at(x, np.array([1, 2, 3])) == pytest.approx(np.array(expected), abs=0.02)


def test_it_finds_the_noise():
    matrix = np.random.default_rng(1).standard_normal((100, 3))
    assert model_of(lambda x: matrix @ x + 50, 15, noise=0.1).noise == pytest.approx(0.1 * 100**0.5, rel=0.3)
