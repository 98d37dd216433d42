import numpy as np
import pytest
from objectives import rotated_ellipsoid

from coco_acid.solvers.numerics.regression import Regression

OPEN = np.full((3, 2), [-np.inf, np.inf])


def estimate(function, draw_noise, bounds=OPEN):
    rng, regression = np.random.default_rng(0), Regression(bounds)
    points = rng.normal(0.2, 0.5, (2000, 3))
    regression.add(points, np.array([*map(function, points)]) + 0.1 * draw_noise(rng, len(points)))
    return regression.minimiser(np.full(3, 0.2))[0]


@pytest.mark.parametrize("noise", [np.random.Generator.standard_normal, np.random.Generator.standard_cauchy])
def test_it_sees_far_below_the_noise(noise):
    f = rotated_ellipsoid(3, 10)
    assert f(estimate(f, noise)) < 1e-3


@pytest.mark.parametrize(
    "function", [np.sum, lambda x: 0.0, lambda x: -x @ x], ids=["slope", "level", "hill"]
)
def test_no_bottom_is_made_up(function):
    assert estimate(function, np.random.Generator.standard_normal) is None


def test_it_keeps_to_the_bounds():
    assert (
        estimate(rotated_ellipsoid(3, 10), np.random.Generator.standard_normal, np.full((3, 2), [0.1, 9]))
        is None
    )
