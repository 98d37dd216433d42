import numpy as np
import pytest
from objectives import ert, sphere

from coco_acid.solvers import minimize


@pytest.mark.parametrize(
    ("switch", "function"), [("opening", 9), ("line_search", 3), ("local_restarts", 22), ("ridges", 20)]
)
def test_each_stage_earns_its_place(switch, function):
    without = ert("portfolio", function, 5, budget=1000, options={switch: False})
    assert 1.3 * ert("portfolio", function, 5, budget=1000) < without


@pytest.mark.parametrize("function", [6, 7, 13, 15, 16, 17, 18])
def test_never_three_times_slower_than_bipop(function):
    assert ert("portfolio", function, 5, instances=8) < 3 * ert("bipop", function, 5, instances=8)


def test_a_good_start_with_a_small_step_is_used_on_a_noisy_function():
    noise = np.random.default_rng(0)
    result = minimize(
        lambda x: min(1, sphere(x - 900)) * (1 + noise.random()),
        [900.2, 899.7],
        0.2,
        bounds=[(-1000, 1000)] * 2,
        max_evals=600,
        seed=0,
    )
    assert result.fun < 1e-6
