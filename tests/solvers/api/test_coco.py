import cocoex
import numpy as np
import pytest

from coco_acid.solvers import coco_solver


@pytest.mark.parametrize(("suite_name", "stays_inside"), [("bbob", False), ("bbob-boxed", True)])
def test_coco_bounds_hold_only_where_the_suite_has_them(suite_name, stays_inside):
    suite = cocoex.Suite(suite_name, "instances: 1", "dimensions: 5 function_indices: 5")
    result = coco_solver("ipop")(suite[0], 5000, 1)
    assert result.success
    assert (np.abs(result.x).max() <= 5) == stays_inside
