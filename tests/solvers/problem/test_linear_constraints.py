"""Linear constraints hold at every call, however they are scaled."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from objectives import Recorder, sphere
from scipy.optimize import LinearConstraint

from coco_acid.solvers import minimize
from coco_acid.solvers.numerics.active_set import dual_active_set
from coco_acid.solvers.numerics.quadratic_programs import shortest_vector


@pytest.mark.parametrize("method", ["portfolio", "ipop"])
@pytest.mark.parametrize("width", [1e6, 1e9, 1e12])
def test_variables_of_very_different_ranges(method, width):
    rows, totals = np.array([[1, 1, 0], [1, 0, 1]]), np.array([0, 0.25]) + width / 2
    f, bounds = Recorder(lambda x: sphere(x[1:] - [0.25, 0.5])), [(0, width), (0, 1), (0, 1)]
    limit = LinearConstraint(rows, totals, totals)
    result = minimize(f, bounds=bounds, constraints=limit, method=method, max_evals=500, seed=1)
    assert np.abs(np.array(f.points) @ rows.T - totals).max() < 4e-15 * width
    assert result.status != 8
    assert result.fun < 1e-3


@pytest.mark.parametrize("is_equality", [True, False])
@pytest.mark.parametrize("offset", [2e3, 1e5, 1e6])
def test_nearly_parallel_rows(offset, is_equality):
    """A line through two close points, far from zero."""
    rows, heights = np.array([[1, offset, 0], [1, offset + 1, 0]]), np.array([1, 2])
    limit = (
        LinearConstraint(rows, heights, heights)
        if is_equality
        else LinearConstraint(rows, [-np.inf, 2], [1, np.inf])
    )
    f = Recorder(lambda x: (x[2] - 1) ** 2)
    result = minimize(f, [0, 0, 0], constraints=limit, max_evals=300, seed=1)
    assert min(np.min(limit.residual(x)) / np.abs(x).max() for x in f.points) > -1e-14
    assert result.fun < 1e-10
    assert result.status != 8


def test_a_contradiction_gets_a_warning():
    with pytest.warns(UserWarning, match="contradict"):
        minimize(sphere, bounds=[(0, 1)] * 2, constraints=LinearConstraint([1, 1], 3), max_evals=20)


@given(st.integers(0, 10**6))
def test_the_fallback_agrees_with_daqp(seed):
    rng = np.random.default_rng(seed)
    normals = rng.standard_normal((9, 4))
    normals[1] = normals[0]
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    values, widths = normals @ rng.standard_normal(4), np.array([0, 0, 0, 0.1, 0.1, 0.1, 1, 1, 1])
    vector, multipliers = dual_active_set(normals, values - widths, values + widths, 1e-12, 1e-10)
    np.testing.assert_allclose(
        vector, shortest_vector(normals, values - widths, values + widths)[0], atol=1e-8
    )
    np.testing.assert_allclose(vector, -multipliers @ normals, atol=1e-8)
    values[1] += 0.01
    assert dual_active_set(normals, values - widths, values + widths, 1e-12, 1e-10) is None
