import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from coco_acid.solvers.numerics.linalg import principal_axes


@given(st.floats(1e-3, 1e3), st.floats(1e-3, 1e3), st.floats(-0.999, 0.999))
def test_the_closed_form_axes_rebuild_the_matrix(a, b, correlation):
    matrix = np.array([[a * a, a * b * correlation], [a * b * correlation, b * b]])
    axes, lengths = np.empty((2, 2)), np.empty(2)
    assert principal_axes(matrix, axes, lengths)
    np.testing.assert_allclose(axes.T * lengths**2 @ axes, matrix, atol=1e-12 * matrix.max())
    assert lengths[0] <= lengths[1]
