import numpy as np
import pytest
from objectives import drive, sphere

from coco_acid.solvers import create


def test_misuse_leaves_the_optimiser_usable():
    optimizer, twin = create("ipop", [1, 2], seed=0), create("ipop", [1, 2], seed=0)
    drive(optimizer, sphere, 1)  # x0
    points = optimizer.ask()
    values = [sphere(x) for x in points]
    for wrong in (
        (points, values[1:]),
        (points + 1, values),
        (points[::-1], values),
        (points, [None] * len(values)),
    ):
        with pytest.raises((ValueError, TypeError), match=r"tell\(\)|None"):
            optimizer.tell(*wrong)
    optimizer.tell(optimizer.ask(), values)
    with pytest.raises(ValueError, match=r"call ask\(\)"):
        optimizer.tell(points, values)
    assert np.array_equal(optimizer.ask(), drive(twin, sphere, 3)[2])
