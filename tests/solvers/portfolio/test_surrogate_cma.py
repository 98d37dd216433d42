import numpy as np
from objectives import rotated_ellipsoid

from coco_acid.solvers import minimize
from coco_acid.solvers.portfolio.surrogate_cma import mirror_orthogonally


def test_mirrored_samples_are_orthogonal_and_keep_their_lengths():
    normals = np.random.default_rng(0).standard_normal((12, 3))
    squares = (normals[3:6] ** 2).sum(axis=1)
    mirror_orthogonally(normals)
    np.testing.assert_allclose(normals[3:6] @ normals[3:6].T, np.diag(squares), atol=1e-12)
    assert np.array_equal(normals[6:], -normals[:6])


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
