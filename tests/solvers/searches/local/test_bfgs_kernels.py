import numpy as np
import pytest

from coco_acid.solvers.searches.local.bfgs_kernels import update_basis

MATRIX = np.random.default_rng(0).standard_normal((4, 4))
HESSIAN = MATRIX.T @ MATRIX / 100  # so flat that the basis is too short


def descend(lengthening):
    """Four exact line searches on a quadratic. Returns the inverse Hessian, the last step and the end."""
    point, basis = np.arange(1.0, 5), np.eye(4)
    gradient = HESSIAN @ point
    for _ in range(4):
        direction = -basis.T @ gradient
        length = gradient @ gradient / (direction @ HESSIAN @ direction)
        point = point + length * direction
        previous, gradient = gradient, basis @ HESSIAN @ point
        assert update_basis(basis, gradient, previous, -previous, length, 0.0, lengthening)
    return basis.T @ basis, length * direction, point


def test_plain_updates_learn_the_inverse_hessian():
    np.testing.assert_allclose(descend(0.0)[0] @ HESSIAN, np.eye(4), atol=1e-6)


@pytest.mark.parametrize("lengthening", [0.0, 0.6, 1.5])
def test_lengthening_keeps_the_secant_equation_and_the_end_after_d_steps(lengthening):
    inverse, step, point = descend(lengthening)
    np.testing.assert_allclose(inverse @ HESSIAN @ step, step, rtol=1e-6)
    np.testing.assert_allclose(point, 0, atol=1e-6)
