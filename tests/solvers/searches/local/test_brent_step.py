import numpy as np
from objectives import rastrigin
from searching import EXACT, run, start_at

from coco_acid.solvers.searches.local.brent_step import BrentSTEP


def test_brent_step_finds_the_global_optimum_of_a_separable_function():
    search = BrentSTEP(start_at([-4] * 6), rastrigin(np.full(6, -4.0)), EXACT)
    run(search, rastrigin)
    np.testing.assert_allclose(search.point, 1.3, atol=1e-5)
