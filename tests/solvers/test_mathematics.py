"""Kernels against plain transcriptions, theorems and invariances."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from objectives import drive, rotated_ellipsoid
from scipy import stats

from coco_acid.solvers import AdaptiveEncoding, create, minimize, solver_names
from coco_acid.solvers.linalg import principal_axes
from coco_acid.solvers.searches.base import Start
from coco_acid.solvers.searches.cma_encoding import Encoding
from coco_acid.solvers.searches.cma_parameters import expected_norm, tutorial_parameters
from coco_acid.solvers.searches.cmaes import CMAES
from coco_acid.solvers.searches.coordinate_descent import ACiDOptions, acid_encoding
from coco_acid.solvers.searches.encodable_searches import CauchyES, adapt_step_sizes
from coco_acid.solvers.searches.idea import leader_clusters, learn_factorisation
from coco_acid.solvers.searches.mboa import learn_trees, restricted_tournament, sample_trees

close = np.testing.assert_allclose


def start_at(point, seed=0):
    point = np.array(point, float)
    return Start(point, 1.0, point - 2, point + 2, np.random.default_rng(seed))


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
        close(np.abs(encoding.encode(np.eye(d)).T), np.abs(basis), atol=1e-9)


@given(st.floats(1e-3, 1e3), st.floats(1e-3, 1e3), st.floats(-0.999, 0.999))
def test_the_closed_form_axes_rebuild_the_matrix(a, b, correlation):
    matrix = np.array([[a * a, a * b * correlation], [a * b * correlation, b * b]])
    axes, lengths = np.empty((2, 2)), np.empty(2)
    assert principal_axes(matrix, axes, lengths)
    close(axes.T * lengths**2 @ axes, matrix, atol=1e-12 * matrix.max())
    assert lengths[0] <= lengths[1]


@pytest.mark.parametrize("method", [name for name in solver_names() if name != "portfolio"])
def test_only_the_order_of_values_matters(method):
    f = rotated_ellipsoid(3)
    runs = [drive(create(method, [1, 2, 3], seed=1), g, 25) for g in (f, lambda x: 7 * f(x) ** 0.3 - 2)]
    assert np.array_equal(np.concatenate(runs[0]), np.concatenate(runs[1]))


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
        close(search.mean, m, atol=1e-9)
        close(search.step_size**2 * search.factor @ search.factor.T, sigma**2 * covariance, atol=1e-9)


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
    close(drive_arrays(LearnedScaling(FixedSteps(start_at([1, 2, 3]), 10)), f, 60), scaled, atol=1e-10)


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
    close(*runs, atol=1e-9)
    parents = runs[0][3][np.argsort([rotated_ellipsoid(3)(x) for x in runs[0][3]])[:110]]
    normals = np.random.default_rng(1).standard_normal((5, 220, 3))[4]
    root = np.linalg.lstsq(normals, runs[0][4] - parents.mean(axis=0))[0]
    close(root.T @ root, np.cov(parents.T, bias=True), atol=1e-9)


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
        close(asked, m + sigma * y, atol=1e-7)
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


def test_idea_learns_a_chain_and_only_that():
    correlation = np.eye(5)
    correlation[:4, :4] = 0.8 ** np.abs(np.subtract.outer(range(4), range(4)))
    slopes, variances, order = learn_factorisation(correlation, 500)
    assert np.argwhere(np.triu(np.abs(slopes + slopes.T)) > 1e-9).tolist() == [[0, 1], [1, 2], [2, 3]]
    mixing = np.linalg.inv(np.eye(5) - slopes)
    close(mixing * variances @ mixing.T, correlation, atol=1e-12)
    assert not np.triu(slopes[np.ix_(order, order)]).any()


def test_idea_adds_an_arc_exactly_when_the_bic_gains():
    correlation = np.array([[1, 0.2], [0.2, 1]])  # N·ln(1/0.96) > ln N from N = 117 on
    assert not learn_factorisation(correlation, 116)[0].any()
    assert learn_factorisation(correlation, 117)[0].any()


def test_leader_clustering():
    points = np.array([[0], [0.1], [1], [0.9], [0.45]])
    assert leader_clusters(points, 5, 0.3).tolist() == [0, 0, 1, 1, 2]
    assert leader_clusters(points, 2, 0.3).tolist() == [0, 0, 1, 1, 0]


def test_idea_samples_each_cluster_apart():
    def between_the_wells(clusters):
        optimizer = create("idea", [0], 1, seed=0, options={"clusters": clusters})
        return np.mean(np.abs(drive(optimizer, lambda x: abs(abs(x[0]) - 2), 4)[-1]) < 1)

    assert between_the_wells(2) < 0.02 < 0.2 < between_the_wells(1)


def test_mboa_keeps_modes_apart_where_a_gaussian_would_not():
    rng = np.random.default_rng(0)
    columns = rng.normal(0, 0.1, (3, 200))
    columns[:2] += np.repeat([-5, 5], 100)
    trees = learn_trees(columns, np.argsort(columns, axis=1))
    offspring = rng.standard_normal((500, 3))
    sample_trees(columns, *trees, rng.random((500, 3)), offspring)
    assert np.mean(offspring[:, 0] * offspring[:, 1] > 16) > 0.97
    assert trees[0][2, 0, 0] == -1  # the independent variable's tree is a single leaf


def test_restricted_tournament_replaces_the_nearest_only_if_better():
    population, values = np.array([[0.0], [10.0]]), np.array([1.0, 9.0])
    windows = np.array([[0, 1], [0, 1]])
    restricted_tournament(population, values, np.array([[1.0], [9.0]]), np.array([2.0, 3.0]), windows)
    assert population.ravel().tolist() == [0, 9]
