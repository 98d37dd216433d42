import numpy as np
from objectives import rotated_ellipsoid

from coco_acid.solvers import minimize


def test_the_surrogate_pays_on_a_noisy_valley():
    def cost(surrogate):
        f, noise = rotated_ellipsoid(6), np.random.default_rng(0)
        settings = {"target": 1e-8, "options": {"surrogate": surrogate}}
        runs = [
            minimize(lambda x: f(x) * (1 + 0.01 * noise.random()), np.ones(6), seed=seed, **settings)
            for seed in range(5)
        ]
        return sum(result.nfev for result in runs)

    assert 2 * cost(True) < cost(False)
