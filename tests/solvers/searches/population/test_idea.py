import numpy as np
from objectives import drive

from coco_acid.solvers import create
from coco_acid.solvers.searches.population.idea import leader_clusters, learn_factorisation


def test_idea_learns_a_chain_and_only_that():
    correlation = np.eye(5)
    correlation[:4, :4] = 0.8 ** np.abs(np.subtract.outer(range(4), range(4)))
    slopes, variances, order = learn_factorisation(correlation, 500)
    assert np.argwhere(np.triu(np.abs(slopes + slopes.T)) > 1e-9).tolist() == [[0, 1], [1, 2], [2, 3]]
    mixing = np.linalg.inv(np.eye(5) - slopes)
    np.testing.assert_allclose(mixing * variances @ mixing.T, correlation, atol=1e-12)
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
