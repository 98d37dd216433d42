import cocoex
import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coco_acid.solvers import coco_solver, minimize, solver_names
from coco_acid.solvers.pareto.front import Front


class Concave:
    """Its front is f2 = 1 - f1², which no weighted sum reaches. The hypervolume up to (1, 1) is 1/3."""

    number_of_objectives, largest_fvalues_of_interest = 2, (1, 1)
    lower_bounds, upper_bounds, initial_solution = [0, -1, -1], [1, 1, 1], [0.5, 0.5, 0.5]

    def __call__(self, x):
        assert 0 <= x[0] <= 1
        if x[1] > 0.7:
            return np.nan, 0
        return x[0], 1 - x[0] ** 2 + (x[1] - x[0] / 2) ** 2 + x[2] ** 2


@given(st.lists(st.tuples(st.integers(0, 12), st.integers(0, 12)), min_size=1, max_size=40))
def test_the_front_and_its_hypervolume_are_moocore_s(pairs):
    front = Front(lambda x: tuple(x.tolist()), (10, 9), len(pairs))
    for pair in pairs:
        front.evaluate(np.array(pair, float))
    assert front.hypervolume == moocore.hypervolume(pairs, ref=[10, 9])
    assert (
        np.array(front.points).tolist()
        == front.values
        == sorted(moocore.filter_dominated(np.array(pairs)).tolist())
    )


def test_two_spheres_give_five_sixths_of_the_square():
    suite = cocoex.Suite("bbob-biobj", "instances: 11", "dimensions: 5 function_indices: 1")
    problem = suite[0]
    result = coco_solver("pareto")(problem, 2000, 1)
    assert result.nfev == problem.evaluations == 2000
    assert np.array_equal([problem(x) for x in result.x], result.fun)
    nadir = problem.largest_fvalues_of_interest
    share = moocore.hypervolume(result.fun, ref=nadir) / np.prod(nadir - result.fun.min(axis=0))
    assert share == pytest.approx(5 / 6, abs=5e-3)
    assert np.array_equal(coco_solver("pareto")(problem, 2000, 1).x, result.x)


def test_a_concave_front_within_bounds_and_beside_failures():
    result = coco_solver("pareto")(Concave(), 3000, 1)
    assert moocore.hypervolume(result.fun, ref=[1, 1]) == pytest.approx(1 / 3, abs=3e-3)


def test_integers_are_whole_and_within_their_bounds():
    suite = cocoex.Suite("bbob-biobj-mixint", "instances: 11", "dimensions: 5 function_indices: 3")
    problem = suite[0]
    integers = coco_solver("pareto")(problem, 500, 1).x[:, :4]
    assert (integers == np.rint(integers).clip(0, problem.upper_bounds[:4])).all()


def test_minimize_stays_single_objective():
    assert "pareto" not in solver_names()
    with pytest.raises(ValueError, match="two objectives"):
        minimize(sum, [1.0], method="pareto")
    with pytest.raises(ValueError, match="pareto does"):
        coco_solver("acid")(Concave(), 10, 1)
