import numpy as np
import pytest
from objectives import drive, rotated_ellipsoid

from coco_acid.solvers import create, solver_names

WEIGH_GAINS = {"portfolio", "l-shade"}


@pytest.mark.parametrize("method", [name for name in solver_names() if name not in WEIGH_GAINS])
def test_only_the_order_of_values_matters(method):
    f = rotated_ellipsoid(3)
    runs = [drive(create(method, [1, 2, 3], seed=1), g, 25) for g in (f, lambda x: 7 * f(x) ** 0.3 - 2)]
    assert np.array_equal(np.concatenate(runs[0]), np.concatenate(runs[1]))
