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


def test_a_small_variable_or_a_late_date_near_its_bound_is_not_on_it():
    bounds = np.array([(0, np.inf), (2_450_000, np.inf), (0, 1), (0, 1)])
    space = Space(np.array([1e-9, 2_450_003, 0.5, 0]), bounds=bounds)
    assert space.active_mask(np.array([2e-9, 2_450_000.01, 1 - 1e-8, 0])).tolist() == [0, 0, 1, -1]
