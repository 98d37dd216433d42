import numpy as np

from coco_acid.solvers.searches.population.mboa import learn_trees, restricted_tournament, sample_trees

close = np.testing.assert_allclose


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
