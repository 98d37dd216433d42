import numpy as np
from objectives import Recorder, rastrigin
from scipy import optimize

from coco_acid.solvers import minimize

BOX = [(-5, 5)] * 6


def test_it_finds_rastrigin_s_optimum_sooner_than_scipy_s_evolution():
    peer = Recorder(rastrigin)
    optimize.differential_evolution(peer, BOX, seed=0, tol=0, atol=1e-6, polish=False)
    result = minimize(rastrigin, bounds=BOX, method="l-shade", target=1e-6, seed=0)
    assert result.success
    assert result.nfev < np.argmax(np.array(peer.values) <= 1e-6)
