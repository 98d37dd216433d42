import numpy as np
import pytest
from objectives import rotated_ellipsoid
from scipy import stats
from searching import start_at

from coco_acid.solvers.searches.cma.cmaes import CMAES
from coco_acid.solvers.searches.cma.parameters import tutorial_parameters


@pytest.mark.parametrize("active", [False, True])
def test_a_cma_generation_is_the_tutorial_s(active):
    d, k, f = 4, tutorial_parameters(4, 8, active), rotated_ellipsoid(4)
    search = CMAES(start_at([1, 2, 3, 4]), k, 0)
    m, sigma, covariance, p_s, p_c = search.mean.copy(), 1.0, np.eye(d), np.zeros(d), np.zeros(d)
    c_s, c_c, c_1, c_mu, w = k.step_path_rate, k.path_rate, k.rank_one_rate, k.rank_mu_rate, k.weights
    for g in range(1, 30):
        values = np.array([f(x) for x in search.points])
        y = (search.points[np.argsort(values)] - m) / sigma
        z = np.linalg.solve(np.linalg.cholesky(covariance), y.T).T
        m = m + sigma * w[:4] @ y[:4]
        p_s = (1 - c_s) * p_s + (c_s * (2 - c_s) * k.mu_eff) ** 0.5 * w[:4] @ z[:4]
        length = np.linalg.norm(p_s) / stats.chi(d).mean()
        h = length / (1 - (1 - c_s) ** (2 * g)) ** 0.5 < 1.4 + 2 / (d + 1)
        p_c = (1 - c_c) * p_c + h * (c_c * (2 - c_c) * k.mu_eff) ** 0.5 * w[:4] @ y[:4]
        scaled = np.where(w < 0, w * d / (z * z).sum(axis=1), w)
        kept = 1 + c_1 * (1 - h) * c_c * (2 - c_c) - c_1 - c_mu * w.sum()
        covariance = kept * covariance + c_1 * np.outer(p_c, p_c) + c_mu * y.T * scaled @ y
        sigma *= np.exp(c_s / k.damping * (length - 1))
        assert not search.tell(values)
        np.testing.assert_allclose(search.mean, m, atol=1e-9)
        np.testing.assert_allclose(
            search.step_size**2 * search.factor @ search.factor.T, sigma**2 * covariance, atol=1e-9
        )
