import numpy as np
from objectives import rotated_ellipsoid, sphere
from scipy import optimize
from searching import EXACT, run, start_at

from coco_acid.solvers.searches.base import Stop
from coco_acid.solvers.searches.local.bfgs import BFGS


def value_after(iterations, matrix, shape=None):
    """On the quadratic |matrix·x|², as a share of the first value."""
    search = BFGS(start_at([1, 2, 3, 4]), sphere(matrix @ [1, 2, 3, 4]), EXACT, shape=shape)
    search.iteration_limit = iterations
    run(search, lambda x: sphere(matrix @ x))
    return search.value / (search.value + sum(search.gains))


def test_quasi_newton_gains_most_once_it_has_seen_every_direction():
    matrix = np.random.default_rng(0).standard_normal((4, 4))
    assert value_after(5, matrix) < 1e-3 * value_after(2, matrix)


def test_the_right_shape_spares_the_learning():
    matrix = np.diag([1.0, 3, 10, 30]) @ np.random.default_rng(0).standard_normal((4, 4))
    assert value_after(1, matrix, np.linalg.inv(matrix).T) < 1e-3 * value_after(1, matrix)


def test_quasi_newton_keeps_up_with_scipy_s_bfgs():
    search = BFGS(start_at([0] * 8), optimize.rosen([0] * 8), EXACT)
    stop, evaluations = run(search, optimize.rosen)
    peer = optimize.minimize(optimize.rosen, np.zeros(8), method="BFGS")
    assert stop == Stop.TOL_FUN
    assert search.value < peer.fun
    assert evaluations < 1.2 * peer.nfev


def test_it_reports_a_wild_difference_and_goes_on_with_what_it_has_learned():
    function = rotated_ellipsoid(6)
    clean, disturbed = (BFGS(start_at([1] * 6), function(np.ones(6)), EXACT) for _ in range(2))
    for search in clean, disturbed:
        search.iteration_limit = 5
        run(search, function)
    wild_point = disturbed.points[2].copy()
    values = [function(x) + 1e6 * (x == wild_point).all() for x in disturbed.points]
    assert disturbed.tell(np.array(values)) == Stop.SUSPICION
    assert disturbed.suspicion.points[-1].tolist() == wild_point.tolist()
    assert run(disturbed, function) == run(clean, function)
    assert disturbed.value == clean.value
