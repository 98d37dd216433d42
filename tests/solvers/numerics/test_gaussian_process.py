import numpy as np
from scipy import optimize

from coco_acid.solvers.numerics.gaussian_process import GaussianProcess


def fitted(function):
    positions = np.random.default_rng(0).standard_normal((40, 3))
    positions[0] = 0
    model = GaussianProcess(3)
    assert model.fit(positions, np.array([*map(function, positions)]), iterations=30)
    return model


def test_the_gradient_of_the_mean_is_that_of_the_predictions():
    model, position = fitted(lambda x: x @ x + np.sin(x[0]) ** 2), np.array([0.3, -0.2, 0.5])
    differences = optimize.approx_fprime(position, lambda x: model.predict(x[None], x[None][:0])[0][0], 1e-5)
    np.testing.assert_allclose(model.mean_and_gradient(position)[1], differences, rtol=1e-2)


def test_it_learns_which_variable_matters():
    stretch = fitted(lambda x: np.sin(x[0]) ** 2 + 0.01 * x @ x).stretch
    assert stretch[0, 0] > 3 * max(stretch[1, 1], stretch[2, 2])


def test_a_pending_point_removes_the_uncertainty_there():
    model, far = fitted(lambda x: abs(x).sum()), np.array([[3.0, 3.0, -3.0]])
    assert model.predict(far, far)[1][0] < 0.3 * model.predict(far, far[:0])[1][0]
