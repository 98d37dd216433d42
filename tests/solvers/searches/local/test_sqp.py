import numpy as np
import pytest

from coco_acid.solvers import minimize

FLAT_AT_ZERO = {
    "sphere": [
        {"type": "ineq", "fun": lambda x: -x[0] - x[1] - 1},
        {"type": "eq", "fun": lambda x: x @ x - 4},
    ],
    "outside a ball": {"type": "ineq", "fun": lambda x: x @ x - 9},
    "product": {"type": "ineq", "fun": lambda x: x.prod() - 2},
    "hyperbola": {"type": "eq", "fun": lambda x: x[0] * x[1] - 1},
    "quartic": {"type": "eq", "fun": lambda x: np.sum(x**4) - 1},
}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("function", [lambda x: 0.0, lambda x: x @ x], ids=["constant", "square"])
@pytest.mark.parametrize("name", FLAT_AT_ZERO)
def test_a_start_where_a_constraint_has_no_slope(name, function, seed):
    assert (
        minimize(function, [0, 0, 0], constraints=FLAT_AT_ZERO[name], max_evals=100, seed=seed).maxcv <= 1e-8
    )
