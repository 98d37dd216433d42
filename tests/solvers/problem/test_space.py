import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coco_acid.solvers.problem.space import Space


@given(
    st.floats(-1e9, 1e9),
    st.floats(1e-6, 1e9),
    st.floats(0, 1),
    st.floats(-1e12, 1e12),
    st.sampled_from(range(3)),
)
def test_the_fold_stays_inside_and_returns_to_the_start(low, width, share, point, open_side):
    high = low + width
    x0 = min(high, low + share * width)
    lower, upper = [(low, high), (-np.inf, high), (low, np.inf)][open_side]
    space = Space(np.array([x0]), bounds=np.array([(lower, upper)]))
    anywhere, start = space.to_caller(np.array([[point], space.start]))[:, 0]
    assert lower <= anywhere <= upper
    assert start == pytest.approx(x0, rel=1e-12, abs=1e-12 * max(1, width))
