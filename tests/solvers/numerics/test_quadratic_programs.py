import numpy as np
import pytest

from coco_acid.solvers.numerics.quadratic_programs import shortest_vector


@pytest.mark.parametrize("limit", [np.inf, -np.inf])
def test_no_vector_reaches_an_infinite_limit(limit):
    assert shortest_vector(np.eye(2), np.array([limit, 0]), np.array([limit, 1])) is None
