"""Ask and tell, also as a job queue uses them."""

import pickle

import numpy as np
import pytest
from objectives import drive, sphere
from scipy import optimize

from coco_acid.solvers import create, solver_names


def test_misuse_leaves_the_optimiser_usable():
    optimizer, twin = (create("ipop", [1, 2], bounds=[(-5, 5)] * 2, seed=0) for _ in range(2))
    drive(optimizer, sphere, 1)  # x0
    points = optimizer.ask()
    values = [sphere(x) for x in points]
    for wrong in (points, values[1:]), (points + 20, values), (points, [None] * len(values)):
        with pytest.raises((ValueError, TypeError), match=r"tell\(\)|None"):
            optimizer.tell(*wrong)
    optimizer.tell(optimizer.ask(), values)
    assert np.array_equal(optimizer.ask(), drive(twin, sphere, 3)[2])


@pytest.mark.parametrize("n", [0, -1, 1.5, "2", True])
def test_a_bad_count_is_named(n):
    with pytest.raises(ValueError, match="n must be a whole number"):
        create("acid", [1, 2]).ask(n)


def test_the_order_within_a_step_changes_nothing():
    forward, backward = (create("ipop", [1, 2], seed=0) for _ in range(2))
    for points in drive(forward, sphere, 10):
        assert np.array_equal(backward.ask(), points)
        backward.tell(points[::-1], [*map(sphere, points[::-1])])


@pytest.mark.parametrize(
    "told",
    [lambda x: x[::-1], lambda x: x[:7], lambda x: x.round(4), np.float32],
    ids=["reversed", "one is lost", "four decimals", "float32"],
)
def test_points_as_they_come_back(told):
    optimizer = create("portfolio", [0, 0, 0], 1.0, batch_size=8, seed=1)
    for _ in range(150):
        points = told(optimizer.ask())
        optimizer.tell(points, [optimize.rosen(np.float64(x)) for x in points])
    result = optimizer.result
    assert result.fun == optimize.rosen(result.x) < 1e-3


@pytest.mark.parametrize("is_constrained", [False, True])
@pytest.mark.parametrize("method", solver_names())
def test_a_queue_that_loses_jobs_and_is_restarted(method, is_constrained):
    rng, limit = np.random.default_rng(0), {"type": "ineq", "fun": None}
    optimizer = create(method, [3, 3], 1.0, constraints=[limit] * is_constrained, seed=0)
    queue, least = list(optimizer.ask(4)), 0.5 * is_constrained
    for turn in range(30_000):
        x = queue.pop(rng.integers(len(queue)))
        if turn % 25 != 3:
            optimizer.tell([x], [sphere(x)], [x.sum() - 1] if is_constrained else None)
        if turn == 50:
            optimizer = pickle.loads(pickle.dumps(optimizer))
        (new,) = optimizer.ask(1)
        queue.append(new)
        if turn % 100 == 99 and (result := optimizer.result).fun < least + 1e-2 and result.maxcv < 1e-7:
            break
    assert least - 1e-6 < result.fun < least + 1e-2


def test_a_point_of_the_caller_s_own_counts():
    optimizer = create("acid", [3, 3], seed=0)
    pending = optimizer.ask(3)
    optimizer.tell([[0.5, 0]], [0.25])
    optimizer.tell(pending, [*map(sphere, pending)])
    assert (optimizer.result.x.tolist(), optimizer.result.nfev) == ([0.5, 0], 4)


def test_noisy_gives_a_mean_and_not_the_luckiest_value():
    rng, optimizer = np.random.default_rng(0), create("portfolio", [1, 1], noisy=True, seed=0)
    while optimizer.result.nfev < 1500:
        drive(optimizer, lambda x: sphere(x) + 0.1 * rng.normal(), 1)
    assert sphere(optimizer.result.x) < 0.02
    assert abs(optimizer.result.fun) < 0.1  # the luckiest is near -0.3
