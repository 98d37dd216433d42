import numpy as np
import pytest
from scipy import optimize
from searching import EXACT, run, start_at

from coco_acid.solvers import minimize
from coco_acid.solvers.problem.space import Space
from coco_acid.solvers.searches.base import Stop
from coco_acid.solvers.searches.local.bfgs import BFGS
from coco_acid.solvers.searches.local.bounded_bfgs import BoundedBFGS

SIZE = 8
SPACE = Space(np.zeros(SIZE), 1.0, np.tile([-1.0, 1.0], (SIZE, 1)))


def ellipsoid(seed, reach):
    """A function of condition 1e6 whose free minimum is within `reach`, and SciPy's minimiser in the box."""
    rng = np.random.default_rng(seed)
    matrix = np.geomspace(1, 1e3, SIZE)[:, None] * np.linalg.qr(rng.standard_normal((SIZE, SIZE)))[0]
    data = matrix @ rng.uniform(-reach, reach, SIZE)
    solution = optimize.lsq_linear(matrix, data, (-1, 1), method="bvls", tol=1e-14)
    return lambda x: float(np.square(matrix @ x - data).sum()), solution


def descend(function, is_bounded=True, start=(0.9,) * SIZE):
    arguments = start_at(start)._replace(box=SPACE.box), function(np.array(start)), EXACT
    search = BoundedBFGS(SPACE, *arguments) if is_bounded else BFGS(*arguments)
    return search, *run(search, lambda point: function(SPACE.folded(point)))


@pytest.mark.parametrize("seed", range(6))
def test_it_ends_on_the_bounds_that_bvls_finds(seed):
    function, solution = ellipsoid(seed, reach=2)
    search, *_ = descend(function)
    assert solution.active_mask.any()
    assert SPACE.active_mask(SPACE.folded(search.point)).tolist() == solution.active_mask.tolist()
    assert search.value == pytest.approx(2 * solution.cost, rel=1e-9)


@pytest.mark.parametrize("reach", [0.95, 2])
def test_it_follows_a_narrow_valley_near_the_bounds_sooner_than_through_the_fold(reach):
    functions = [ellipsoid(seed, reach)[0] for seed in range(8)]
    bounded, folded = (sum(descend(one, kind)[2] for one in functions) for kind in (True, False))
    assert bounded < 0.8 * folded


def test_a_corner_that_holds_every_variable_is_a_minimum():
    search, stop, evaluations = descend(lambda x: float(np.arange(1, SIZE + 1) @ x))
    assert stop == Stop.TOL_FUN
    np.testing.assert_allclose(SPACE.folded(search.point), -1, atol=1e-12)
    assert evaluations < 5 * SIZE


def test_away_from_the_bounds_it_is_bfgs():
    wide = Space(np.zeros(SIZE), 1.0, np.tile([-1e3, 1e3], (SIZE, 1)))
    arguments = start_at([0] * SIZE), optimize.rosen([0] * SIZE), EXACT
    bounded, free = BoundedBFGS(wide, *arguments), BFGS(*arguments)
    assert run(bounded, optimize.rosen) == run(free, optimize.rosen)
    assert bounded.value == free.value


def test_a_function_that_is_infinite_on_its_bounds_is_minimised():
    """The relative entropy to p is least at p."""
    p = np.geomspace(1e-3, 0.5, 15)

    def entropy(x):
        return float(np.sum(p * np.log(p / x) + x - p)) if x.all() else np.inf

    result = minimize(entropy, np.full(15, 0.7), bounds=[(0, 1)] * 15, target=1e-9, max_evals=6000, seed=1)
    assert result.success
