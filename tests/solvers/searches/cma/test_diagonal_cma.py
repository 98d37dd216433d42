import numpy as np
from searching import run, start_at

from coco_acid.solvers.searches.cma.diagonal_cma import DiagonalCMA
from coco_acid.solvers.searches.cma.parameters import tutorial_parameters


def test_it_learns_the_inverse_of_a_diagonal_hessian():
    curvatures = np.geomspace(1, 1e6, 20)
    search = DiagonalCMA(start_at([1] * 20), tutorial_parameters(20, 12, active=False), 1e-12, None)
    _, evaluations = run(search, lambda x: curvatures @ x**2)
    products = search.variances * curvatures
    assert products.max() < 30 * products.min()
    assert curvatures @ search.mean**2 < 1e-11
    assert evaluations < 12_000
