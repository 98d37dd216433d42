"""The engine's rules: points may be pending, come back in any order, and carry residuals."""

from functools import partial

import numpy as np
import pytest
from objectives import Recorder, rastrigin, sphere

from coco_acid.solvers import minimize, solver_names
from coco_acid.solvers.api.build import build_optimisation
from coco_acid.solvers.api.settings import Settings
from coco_acid.solvers.optimisation import Optimisation
from coco_acid.solvers.problem.evaluation import Evaluation
from coco_acid.solvers.problem.problem import Problem
from coco_acid.solvers.problem.space import Space
from coco_acid.solvers.restarts.independent import IndependentRestarts
from coco_acid.solvers.searches.base import SampleSearch
from coco_acid.solvers.searches.options import Options


def engine_for(method, integrality=None):
    settings = Settings.checked(method, [3, -2, 1], None, [(-5, 5)] * 3, None, integrality)
    return build_optimisation(settings, np.random.default_rng(1)).engine


def evaluated(points, function=rastrigin):
    return [Evaluation(point, function(point)) for point in points]


@pytest.mark.parametrize("method", ["portfolio", "acid", "kl-ipop"])
def test_the_order_of_evaluations_does_not_change_the_run(method):
    in_order, reversed_one_by_one = engine_for(method), engine_for(method)
    for _ in range(200):
        points = in_order.ask()
        np.testing.assert_array_equal(reversed_one_by_one.ask(), points)
        in_order.tell(evaluated(points))
        for evaluation in evaluated(points[::-1]):
            reversed_one_by_one.tell([evaluation])


@pytest.mark.parametrize("integrality", [None, [True, False, False]])
@pytest.mark.parametrize("method", ["portfolio", "acid", "kl-ipop"])
def test_there_are_new_points_while_others_are_pending(method, integrality):
    engine, rng = engine_for(method, integrality), np.random.default_rng(0)
    pending = list(engine.ask(4))
    for _ in range(3000):
        engine.tell(evaluated([pending.pop(rng.integers(4))], sphere))
        pending.extend(engine.ask(1))
        assert len(pending) == len(engine.pending) == 4
    assert engine.archive.best.value < 1e-8


def test_an_evaluation_that_nobody_asked_for_counts_for_the_result():
    engine = engine_for("acid")
    engine.ask()
    engine.tell(evaluated([np.zeros(3)], sphere))
    assert (engine.archive.best.value, engine.evaluations, len(engine.pending)) == (0, 1, 1)


class SecantMethod(SampleSearch):
    """Finds the root of a single residual, which the sum of squares alone would not show."""

    needs_residuals = True

    def __init__(self, start, options):
        self.points = np.array([start.point, start.point + 1])

    def _on_samples(self, samples):
        (x, y), (r, s) = self.points, (sample.evaluation.residuals for sample in samples)
        self.points = np.array([y, y - s * (y - x) / (s - r)])
        return 0


def test_residuals_reach_the_search():
    strategy, problem = partial(IndependentRestarts, SecantMethod, Options()), Problem(Space(np.array([5.0])))
    engine = Optimisation.as_published(strategy, problem, np.random.default_rng(0)).engine
    for _ in range(2):
        engine.tell([Evaluation(x, sphere(2 * x - 3), residuals=2 * x - 3) for x in engine.ask()])
    assert engine.archive.best.point == [1.5]


@pytest.mark.parametrize("bounds", [None, [(-5, 5)] * 2])
@pytest.mark.parametrize("method", solver_names())
def test_the_fast_path_gives_the_same_run(method, bounds):
    fast, general = (Recorder(lambda x: rastrigin(x) if x[0] < 4 else np.nan) for _ in range(2))
    arguments = {"x0": [3, -2], "method": method, "bounds": bounds, "max_evals": 1500, "seed": 1}
    results = minimize(fast, **arguments), minimize(general, **arguments, workers=map)
    np.testing.assert_array_equal(fast.points, general.points)
    np.testing.assert_equal(*map(dict, results))
