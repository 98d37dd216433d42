import numpy as np
import pytest
from scipy import optimize

from coco_acid.solvers.numerics.local_model import LocalModel, ball_minimum


def test_the_local_model_recovers_a_quadratic():
    rng, model = np.random.default_rng(0), LocalModel(3)
    positions, gradient, root = (
        rng.uniform(-1, 1, (40, 3)),
        rng.standard_normal(3),
        rng.standard_normal((3, 3)),
    )
    rises = positions @ gradient + np.square(positions @ root).sum(axis=1) / 2
    assert model.fit(positions, rises, np.zeros(40), 0.0)
    np.testing.assert_allclose(model.gradient, gradient, atol=1e-3)
    np.testing.assert_allclose(model.hessian, root @ root.T, atol=1e-3)


def test_the_local_model_s_quadratics_touch_it():
    positions = np.random.default_rng(0).uniform(-1, 1, (25, 3))
    model, step = LocalModel(3), np.array([0.3, -0.2, 0.5])
    assert model.fit(positions, np.array([optimize.rosen(x) - 2 for x in positions]), np.zeros(25), 0.0)
    gradient, hessian = model.quadratic_at(step)
    np.testing.assert_allclose(gradient + hessian @ step, optimize.approx_fprime(step, model.rise), rtol=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_no_sample_beats_the_ball_minimum(seed):
    rng = np.random.default_rng(seed)
    matrix, gradient = rng.standard_normal((3, 3)), rng.standard_normal(3) * (seed % 3)
    hessian = matrix @ matrix.T + 2 * np.eye(3) if seed % 2 else matrix + matrix.T
    steps = rng.uniform(-1, 1, (20_000, 3))
    steps = np.vstack([ball_minimum(gradient, hessian)[0], steps[(steps**2).sum(axis=1) < 1]])
    values = steps @ gradient + (steps @ hessian * steps).sum(axis=1) / 2
    assert steps[0] @ steps[0] <= 1.02
    assert values.argmin() == 0
