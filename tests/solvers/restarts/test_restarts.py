"""The KL history and the population schedules."""

import math

import numpy as np
import pytest
from scipy import stats

from coco_acid.solvers.engine.job import Outcome
from coco_acid.solvers.restarts.populations import BIPOP, IPOP
from coco_acid.solvers.searches.base import Start, Stop
from coco_acid.solvers.searches.cma.cmaes import CMAES
from coco_acid.solvers.searches.cma.kl_history import (
    Gaussian,
    KLOptions,
    RunWithHistory,
    SearchHistory,
    kl_divergence,
    normalisation,
)
from coco_acid.solvers.searches.cma.parameters import tutorial_parameters

PARAMETERS = tutorial_parameters(2, 6, active=False)
HERE, THERE = Gaussian(np.zeros(2), np.eye(2)), Gaussian(np.full(2, 9.0), np.eye(2))


def test_kl_divergence_is_the_expected_log_ratio():
    rng = np.random.default_rng(0)
    means, factors = (
        rng.standard_normal((2, 3)),
        np.tril(rng.random((2, 3, 3))) + np.eye(3) * [[[0.5]], [[2]]],
    )
    first, second = (stats.multivariate_normal(m, f @ f.T) for m, f in zip(means, factors, strict=True))
    sample = first.rvs(400_000, random_state=rng)
    estimate = np.mean(first.logpdf(sample) - second.logpdf(sample))
    assert kl_divergence(means[0], factors[0], means[1], factors[1]) == pytest.approx(estimate, rel=0.01)
    assert kl_divergence(means[1], factors[1], means[0], factors[0]) > 1.5 * estimate


@pytest.fixture
def history():
    """After one run that crossed every target at HERE."""
    history = SearchHistory(2.0, PARAMETERS, KLOptions())
    assert not any(history.cross(level, HERE) for level in range(11))
    history.end_run()
    return history


@pytest.mark.parametrize(
    ("crossings", "stops"),
    [
        ([(1, HERE), (2, HERE)], [False, True]),
        ([(1, HERE), (2, THERE), (3, HERE), (4, HERE)], [False, False, False, True]),
        ([(1, HERE), (1, HERE), (2, HERE)], [False, False, True]),
        ([(1, THERE), (2, THERE), (1, THERE), (2, THERE)], [False] * 4),
    ],
)
def test_two_overlaps_in_a_row_stop_a_run(history, crossings, stops):
    assert [history.cross(*crossing) for crossing in crossings] == stops


@pytest.mark.parametrize(
    ("first_levels", "step_size"), [([1], 2), ([1, 1], 0.2), ([1, 2], 2), ([2, None, 2], 2)]
)
def test_two_stops_at_one_level_shrink_the_start(history, first_levels, step_size):
    for level in first_levels:
        if level:
            history.cross(level, HERE)
            history.cross(level + 1, HERE)
        history.end_run()
    assert history.next_step_size(PARAMETERS) == pytest.approx(step_size)


def test_levels(history):
    first = 2 / normalisation(PARAMETERS)
    assert [history.level(math.log(first * x)) for x in (1.1, 1, 0.11, 0.1, 1e-30)] == [-1, 0, 0, 1, 10]


def test_the_start_of_a_run_is_no_crossing(history):
    start = Start(np.zeros(2), 0.1, np.zeros(2), np.ones(2), np.random.default_rng(0))
    assert not RunWithHistory(CMAES(start, PARAMETERS, 0), history).tell(np.arange(6.0))
    assert not history._current


def test_ipop_doubles_up_to_its_cap():
    schedule, done = IPOP(None, 10, np.random.default_rng(0)), Outcome(Stop.TOL_FUN, 1, 0)
    sizes = [schedule.after(outcome).size for outcome in [None] + [done] * 10]
    assert sizes == [10 * 2 ** min(i, 8) for i in range(11)]


def test_bipop_splits_the_budget_evenly():
    schedule, outcome, spent = BIPOP(None, 10, np.random.default_rng(0)), None, {True: 0, False: 0}
    while (population := schedule.after(outcome)).size < 1280:
        outcome = Outcome(Stop.TOL_FUN, 100 * population.size, 0)
        spent[population.step_factor < 1] += outcome.evaluations
    assert spent[True] == pytest.approx(spent[False], rel=0.15)
