import numpy as np
import pytest
from objectives import rastrigin
from scipy import optimize
from searching import run, start_at

from coco_acid.solvers.searches.local.line_scans import LineScans
from coco_acid.solvers.searches.probes.ridge_probe import RidgeProbe

MIXING = np.eye(4) + 0.3 * np.random.default_rng(0).standard_normal((4, 4))


def ridges(x):
    return rastrigin(MIXING @ x)


def test_each_direction_moves_one_term():
    probe = RidgeProbe(start_at([0] * 4))
    run(probe, ridges)
    moves = np.sort(np.abs(probe.directions @ MIXING.T), axis=1)
    assert (moves[:, -2] < 0.01 * moves[:, -1]).all()


@pytest.mark.parametrize("seed", range(4))
def test_other_functions_have_no_directions(seed):
    probe = RidgeProbe(start_at([0.5] * 4, seed))
    run(probe, optimize.rosen)
    assert probe.directions is None


def test_scans_find_the_global_basin():
    directions = np.linalg.inv(MIXING).T
    scans = LineScans(start_at([-1] * 4), ridges(np.full(4, -1.0)), directions, 50)
    run(scans, ridges)
    assert scans.value < 0.5  # the next basin is at 0.995
