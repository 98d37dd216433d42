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


def test_the_hyperparameters_follow_the_gradient_of_the_posterior():
    positions = np.random.default_rng(0).standard_normal((25, 2))
    model, rises = GaussianProcess(2), np.abs(positions).sum(axis=1)
    assert model.fit(positions, rises, iterations=0)
    gradient, logs, deviations = model._posterior_gradient(), model._logs, model._prior_deviations

    def log_posterior(first):
        model._logs = np.append(first, logs[first.size :])
        model._condition(positions)
        likelihood = -rises.size / 2 * np.log(model._scale) - np.log(model._factor.diagonal()).sum()
        warp = -np.log(model._rises + model._offset).sum()
        return likelihood + warp - np.square((model._logs - logs) / deviations).sum() / 2

    assert np.allclose(gradient[:8], optimize.approx_fprime(logs[:8], log_posterior, 1e-4), atol=0.01)
