import numpy as np
from objectives import sphere
from scipy import optimize
from searching import EXACT, run, start_at

from coco_acid.solvers.portfolio.quasi_newton import QuasiNewton
from coco_acid.solvers.searches.base import Stop


def test_quasi_newton_learns_the_inverse_hessian():
    matrix = np.random.default_rng(0).standard_normal((4, 4))
    search = QuasiNewton(start_at([1, 2, 3, 4]), None, EXACT)
    search.pause_at = 5
    run(search, lambda x: sphere(matrix @ x) / 2)
    np.testing.assert_allclose(search.basis.T @ search.basis @ matrix.T @ matrix, np.eye(4), atol=0.1)


def test_quasi_newton_keeps_up_with_scipy_s_bfgs():
    search = QuasiNewton(start_at([0] * 8), None, EXACT)
    stop, evaluations = run(search, optimize.rosen)
    peer = optimize.minimize(optimize.rosen, np.zeros(8), method="BFGS")
    assert stop == Stop.NO_GAIN
    assert search.value < peer.fun
    assert evaluations < 1.2 * peer.nfev
