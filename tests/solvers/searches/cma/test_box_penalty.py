import numpy as np

from coco_acid.solvers.problem.space import Space
from coco_acid.solvers.searches.cma.box_penalty import penalised, reflect

SPACE = Space(np.zeros(2), bounds=np.array([(-1, 2), (-3, np.inf)]))
POINTS = np.random.default_rng(0).normal(0, 9, (200, 2))


def test_the_function_sees_the_same_at_a_reflected_point():
    inside = reflect(POINTS, SPACE.box)
    assert ((SPACE.box[0] <= inside) & (inside <= SPACE.box[1])).all()
    np.testing.assert_allclose(SPACE.to_caller(inside), SPACE.to_caller(POINTS), atol=1e-12)


def test_only_points_beyond_a_wall_are_penalised():
    values = np.random.default_rng(1).random(len(POINTS))
    is_beyond = (reflect(POINTS, SPACE.box) != POINTS).any(axis=1)
    assert np.array_equal(np.sign(penalised(values, POINTS, SPACE.box, 1.0, np.ones(2)) - values), is_beyond)
