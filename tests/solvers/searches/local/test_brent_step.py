import numpy as np
from objectives import rastrigin
from searching import EXACT, run, start_at

from coco_acid.solvers.searches.local.brent_step import BrentSTEP


def test_brent_step_finds_the_global_optimum_of_a_separable_function():
    search = BrentSTEP(start_at([-4] * 6), rastrigin(np.full(6, -4.0)), EXACT)
    run(search, rastrigin)
    np.testing.assert_allclose(search.point, 1.3, atol=1e-5)


def test_its_points_may_come_back_in_any_order():
    search, rng = BrentSTEP(start_at([-4] * 6), rastrigin(np.full(6, -4.0)), EXACT), np.random.default_rng(0)
    pending, stop = [], 0
    while not stop:
        while len(pending) < 10 and (point := search.spare_point()) is not None:
            pending.append(point)
        if pending and rng.random() < 0.9:
            point = pending.pop(rng.integers(len(pending)))
            search.tell_spare(point, rastrigin(point))
        else:
            stop = search.tell(np.array([rastrigin(search.points[0])]))
    np.testing.assert_allclose(search.point, 1.3, atol=1e-5)
