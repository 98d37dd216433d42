import numpy as np
import pytest
from objectives import rastrigin, rotated_ellipsoid
from scipy import optimize
from searching import run, start_at

from coco_acid.solvers.numerics.noise import NoiseModel
from coco_acid.solvers.searches.probes.separability_probe import SeparabilityProbe


@pytest.mark.parametrize(
    ("function", "separable"), [(rastrigin, True), (optimize.rosen, False), (rotated_ellipsoid(4, 2), False)]
)
def test_the_probe_tells_separable_functions(function, separable):
    probe = SeparabilityProbe(start_at([0] * 4), function(np.zeros(4)), NoiseModel())
    assert run(probe, function)[1] <= 6
    assert probe.is_separable == separable
