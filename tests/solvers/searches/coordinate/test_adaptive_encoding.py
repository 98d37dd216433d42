"""The theorems of Hansen 2008."""

import numpy as np
from objectives import drive, rotated_ellipsoid
from searching import start_at

from coco_acid.solvers import AdaptiveEncoding, create, minimize
from coco_acid.solvers.searches.cma.parameters import expected_norm
from coco_acid.solvers.searches.coordinate.cma_encoding import Encoding
from coco_acid.solvers.searches.coordinate.encodable_searches import CauchyES, adapt_step_sizes


def test_theorem_1_encoding_implements_scaled_mutations():
    class FixedSteps(CauchyES):
        def tell(self, points, values):
            self.mean = points[values.argmin()]

    class LearnedScaling(AdaptiveEncoding):
        scaling = Encoding(3)

        def _learn(self, points, values):
            adapt_step_sizes(self.scaling.lengths, self._search._mutations[values.argmin()])
            return self.scaling

    f = rotated_ellipsoid(3)
    scaled = drive_arrays(CauchyES(start_at([1, 2, 3]), 10), f, 60)
    np.testing.assert_allclose(
        drive_arrays(LearnedScaling(FixedSteps(start_at([1, 2, 3]), 10)), f, 60), scaled, atol=1e-10
    )


def drive_arrays(search, f, steps):
    asked = []
    for _ in range(steps):
        asked.append(search.ask())
        search.tell(asked[-1], np.array([f(x) for x in asked[-1]]))
    return np.array(asked)


def test_theorem_2_the_encoded_simple_eda_is_the_common_eda():
    runs = [
        drive(create(name, [1, 2, 3], 2, seed=1), rotated_ellipsoid(3), 26)[1:] for name in ("eda", "ae-eda")
    ]
    np.testing.assert_allclose(*runs, atol=1e-9)
    parents = runs[0][3][np.argsort([rotated_ellipsoid(3)(x) for x in runs[0][3]])[:110]]
    normals = np.random.default_rng(1).standard_normal((5, 220, 3))[4]
    root = np.linalg.lstsq(normals, runs[0][4] - parents.mean(axis=0))[0]
    np.testing.assert_allclose(root.T @ root, np.cov(parents.T, bias=True), atol=1e-9)


def test_theorem_3_the_encoded_csa_es_is_cma_es():
    d, f, rng = 4, rotated_ellipsoid(4), np.random.default_rng(1)
    optimizer = create("ae-csa-es", [1, 2, 3, 4], 1, seed=1)
    drive(optimizer, f, 1)  # x0
    w = np.log(5) - np.log([1, 2, 3, 4])
    w /= w.sum()
    mu = 1 / (w @ w)
    c_s, c_p = (mu + 2) / (d + mu + 3), d**-0.5
    c_1, c_mu = 2 / ((d + 1.3) ** 2 + mu), 2 * (mu - 2 + 1 / mu) / ((d + 2) ** 2 + 0.2 * mu)
    m, sigma, covariance, p_s, p_c = np.array([1.0, 2, 3, 4]), 1.0, np.eye(d), np.zeros(d), np.zeros(d)
    for _ in range(40):
        eigenvalues, axes = np.linalg.eigh(covariance)
        normals, (asked,) = rng.standard_normal((8, d)), drive(optimizer, f, 1)
        # An eigenvector's sign is arbitrary, so matching the random numbers includes matching that.
        signs = np.sign(((asked - m) @ axes * normals).sum(axis=0))
        y = normals * signs * np.sqrt(eigenvalues) @ axes.T
        np.testing.assert_allclose(asked, m + sigma * y, atol=1e-7)
        y = y[np.argsort([f(x) for x in asked])[:4]]
        m = m + sigma * w @ y
        p_s = (1 - c_s) * p_s + (c_s * (2 - c_s) * mu) ** 0.5 * (
            axes / np.sqrt(eigenvalues) @ axes.T @ (w @ y)
        )
        p_c = (1 - c_p) * p_c + (c_p * (2 - c_p) * mu) ** 0.5 * w @ y
        covariance = (1 - c_1 - c_mu) * covariance + c_1 * np.outer(p_c, p_c) + c_mu * y.T * w @ y
        sigma *= np.exp(c_s / (1 + c_s) * (np.linalg.norm(p_s) / expected_norm(d) - 1))


def test_encoding_frees_the_cauchy_es_from_the_axes():
    f, settings = rotated_ellipsoid(6, 1e6), {"target": 1e-8, "seed": 1, "max_evals": 30_000}
    assert minimize(f, np.ones(6), method="ae-cauchy-es", **settings).success
    assert minimize(f, np.ones(6), method="cauchy-es", **settings).fun > 1e-3
