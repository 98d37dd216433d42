import numpy as np
import pytest
from objectives import Recorder, sphere
from scipy import optimize

from coco_acid.solvers import minimize

pytestmark = pytest.mark.parametrize("method", ["portfolio", "acid", "kl-bipop"])
TIMES, TRUTH = np.linspace(0, 2e-7, 30), np.array([35, 5e-8, 3e-12])


def misfit(p):
    with np.errstate(all="ignore"):
        curves = [q[0] * np.exp(-TIMES / q[1]) + 1e12 * q[2] for q in (p, TRUTH)]
        return sphere(curves[0] - curves[1])


@pytest.mark.parametrize("rounded", [float, np.float32])
@pytest.mark.parametrize(
    "bounds", [None, [(0, None)] * 3, [(-1e10, 1e10)] * 3, [(1e-3, 1e4), (1e-12, 1), (1e-15, 1e-3)]], ids=str
)
def test_a_guess_of_tiny_parameters_tells_their_scale(method, bounds, rounded):
    def function(p):
        return rounded(min(misfit(p), 1e30))

    result = minimize(function, TRUTH * [2, 0.4, 3], method=method, bounds=bounds, max_evals=2500, seed=1)
    np.testing.assert_allclose(result.x, TRUTH, rtol=1e-3)


@pytest.mark.parametrize("x0", [[0, 0, 0], [-1, 2, 0]])
def test_vast_bounds_cost_little(method, x0):
    free, boxed = (
        minimize(optimize.rosen, x0, method=method, bounds=bounds, target=1e-9, seed=1)
        for bounds in (None, [(-1e10, 1e10)] * 3)
    )
    assert boxed.success
    assert boxed.nfev < 2 * free.nfev


@pytest.mark.parametrize("function", [optimize.rosen, lambda x: x @ (x - 2) + 3, lambda x: x @ (x - 2)])
@pytest.mark.parametrize("tiny", [1e-20, 1e-8, 1e-300])
def test_a_tiny_start_may_stand_for_zero(method, function, tiny):
    target = function(np.ones(3)) + 1e-9
    zero, near = (minimize(function, [x] * 3, method=method, target=target, seed=1) for x in (0, tiny))
    assert near.success
    assert near.nfev < 1.5 * zero.nfev + 60


@pytest.mark.parametrize(("width", "x0"), [(5, 1e-3), (1e6, 1.0)])
def test_the_whole_box_is_still_searched(method, width, x0):
    def two_wells(x):
        return min(sphere(x / x0 - 2) / (1 + sphere(x / x0 - 2)), 4 * sphere(x / width - 0.7) - 1)

    bounds = [(-width, width)] * 2
    assert minimize(two_wells, [x0] * 2, method=method, bounds=bounds, target=-0.999, seed=1).success


def test_given_steps_are_not_second_guessed(method):
    runs = [Recorder(lambda x, shift=shift: sphere(x - shift)) for shift in (1e-9, 5.0)]
    for f in runs:
        minimize(f, [1e-9, 1e-9], 1.0, method=method, max_evals=12, seed=1)
        assert np.abs(f.points).max() > 0.3


def test_a_centre_near_zero_is_no_hint_of_a_scale(method):
    """The same problem is shifted, so that the centre of its box is 0.001 or 7.001."""
    runs = [Recorder(lambda x, shift=shift: sphere(x - shift - 0.3)) for shift in (0, 7)]
    for f, shift in zip(runs, (0, 7), strict=True):
        minimize(f, bounds=[(shift - 1, shift + 1.002)] * 3, method=method, max_evals=4, seed=1)
    np.testing.assert_allclose(np.add(runs[0].points, 7), runs[1].points, atol=1e-9)
