import numpy as np
import pytest

from coco_acid.solvers.searches.coordinate.coordinate_descent import ACiDOptions, acid_encoding


@pytest.mark.parametrize("d", [1, 2, 3, 7])
def test_encoding_is_algorithm_2_of_loshchilov(d):
    rng, encoding = np.random.default_rng(d), acid_encoding(d, ACiDOptions())
    c_p, c_1, c_mu = d**-0.5, 0.5 / d, 0.5 / d
    m, p, covariance, basis = None, np.zeros(d), np.eye(d), np.eye(d)
    for _ in range(12):
        points, values = rng.standard_normal((2 * d, d)), rng.random(2 * d)
        assert encoding.update(points, values)
        best = points[np.argsort(values)[:d]]
        old, m = m, best.mean(axis=0)
        if old is None:
            continue
        z = [
            d**0.5 * step / np.linalg.norm(np.linalg.solve(basis, step)) for step in [m - old, *(best - old)]
        ]
        p = (1 - c_p) * p + (c_p * (2 - c_p)) ** 0.5 * z[0]
        rank_mu = sum(np.outer(v, v) for v in z[1:]) / d
        covariance = (1 - c_1 - c_mu) * covariance + c_1 * np.outer(p, p) + c_mu * rank_mu
        eigenvalues, eigenvectors = np.linalg.eigh(covariance)
        basis = eigenvectors * np.sqrt(eigenvalues)
        np.testing.assert_allclose(np.abs(encoding.encode(np.eye(d)).T), np.abs(basis), atol=1e-9)
