import math
import tracemalloc
from decimal import Decimal

import numpy as np
import pytest
from objectives import Recorder, drive, sphere
from scipy import optimize

from coco_acid.solvers import create, minimize


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x0": []}, "at least one"),
        ({"x0": [[1, 2]]}, "flat sequence"),
        ({"x0": [1, math.nan]}, "finite"),
        ({"x0": [1j, 2]}, "real numbers"),
        ({"x0": np.zeros(1_000_000)}, "limit of 200000.*L-BFGS-B"),
        ({"x0": np.zeros(5001), "method": "acid"}, "limit of 5000.*portfolio"),
        ({"x0": np.zeros(5001), "integrality": True}, "limit of 5000.*integers"),
        ({"sigma0": 0}, "positive"),
        ({"sigma0": [1, 2, 3]}, "one per variable"),
        ({"bounds": [(3, 0), (0, 3)]}, r"low <= high.*\(low, high\)"),
        ({"bounds": [(0, 3)]}, r"\(low, high\) pair per variable"),
        ({"bounds": (0, 3)}, r"\(low, high\) pair per variable"),
        ({"bounds": [(0, 3), (0, 1)]}, r"x0\[1\] = 2.0 is outside"),
        ({"bounds": optimize.Bounds([0] * 3, [3] * 3)}, "don't fit 2"),
        ({"x0": None}, "x0 may be left out only"),
        ({"x0": None, "bounds": [(0, 1), (0, None)]}, "x0 may be left out only"),
        ({"x0": [0, 1], "bounds": [(1e-13, 1), (0, 1)]}, "outside"),
        ({"max_evals": 0}, "max_evals"),
        ({"max_restarts": -1}, "max_restarts"),
        ({"target": math.nan}, "target"),
        ({"seed": -1}, "seed"),
        ({"workers": 0}, "workers"),
        ({"method": "acdi"}, "did you mean 'acid'"),
        ({"method": "acid", "options": {"popsize": 3}}, "its options are .*k_succ"),
        ({"method": "ipop", "options": {"popsize": 6.5}}, "whole number"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        minimize(sphere, **{"x0": [1, 2]} | arguments)


@pytest.mark.parametrize(
    "value", [2, 2.0, np.float32(2), np.int8(2), np.array(2), np.array([[2.0]]), Decimal(2)]
)
def test_scalars_of_any_kind_are_values(value):
    assert minimize(lambda x: value, [0], max_evals=3).fun == 2


@pytest.mark.parametrize(
    ("value", "message"), [(None, "None"), ([1, 2], "vector"), ("1", "real"), (1j, "real")]
)
def test_other_values_are_errors(value, message):
    with pytest.raises((TypeError, ValueError), match=message):
        minimize(lambda x: value, [0])


def test_success_follows_the_target_or_convergence():
    assert not minimize(sphere, [1, 2], method="ipop", max_evals=20, seed=0).success
    assert not minimize(sphere, [1, 2], method="ipop", target=-1, seed=0).success
    assert not minimize(lambda x: -math.inf, [1, 2]).success
    assert minimize(sphere, [1, 2], method="ipop", seed=0).nfev == 20_000


@pytest.mark.parametrize("method", ["portfolio", "acid", "kl-ipop"])
def test_an_unbounded_function_is_no_success(method):
    result = minimize(lambda x: x[0] + x[1], [1, 2], method=method, seed=0)
    assert not result.success
    assert "unbounded" in result.message


@pytest.mark.parametrize("method", ["portfolio", "acid", "kl-ipop"])
@pytest.mark.parametrize("scales", [(1e-6, 1e6), (1e-12, 1), (1, 1e12)])
def test_default_steps_cope_with_scales(method, scales):
    assert minimize(lambda x: sphere(x / scales - 2), scales, method=method, target=1e-8, seed=0).success


@pytest.mark.parametrize("method", ["portfolio", "acid", "kl-ipop"])
def test_finds_finite_values_far_from_the_start(method):
    result = minimize(lambda x: sphere(x - 30) if x[0] > 20 else math.nan, [0, 0], method=method, seed=0)
    assert result.fun < 1e-8


def test_all_variables_fixed():
    result = minimize(sphere, [1, 2], bounds=[(1, 1), (2, 2)])
    assert (result.fun, result.nfev, result.success) == (5, 1, True)


@pytest.mark.parametrize("error", [RuntimeError, KeyboardInterrupt, StopIteration])
def test_an_exception_carries_the_best_so_far(error):
    seen = Recorder(sphere)

    def fails(x):
        if len(seen.values) == 20:
            raise error
        return seen(x)

    with pytest.raises(error) as caught:
        minimize(fails, [1, 2], method="ipop", seed=0)
    assert (caught.value.partial_result.fun, caught.value.partial_result.nfev) == (min(seen.values), 21)


def test_callbacks_follow_scipy():
    seen = []

    def stop_at_third(intermediate_result):
        seen.append(intermediate_result.fun)
        if len(seen) == 3:
            raise StopIteration

    result = minimize(sphere, [1, 2], method="ipop", callback=stop_at_third, seed=0)
    assert (result.nit, result.fun, result.success) == (3, seen[-1], False)
    result = minimize(sphere, [1, 2], callback=seen.append, max_evals=50, seed=0)
    assert np.array_equal(seen[-1], result.x)


@pytest.mark.parametrize("workers", [2, map])
def test_workers_change_nothing(workers):
    settings = {"method": "ipop", "seed": 0, "target": 1e-3, "args": (3,)}
    serial, parallel = (
        minimize(lambda x, a: a * float(x @ x), [1, 2], workers=w, **settings) for w in (1, workers)
    )
    assert (serial.fun, serial.nfev) == (parallel.fun, parallel.nfev)


def test_progress_goes_to_standard_error(capsys):
    minimize(sphere, [1, 2], max_evals=100, progress=True)
    assert "100/100" in capsys.readouterr().err


@pytest.mark.parametrize(("method", "options"), [("acid", {}), ("kl-restart", {"popsize": 8})])
def test_memory_stays_level(method, options):
    optimizer = create(method, [1, 2], seed=0, options=options)
    drive(optimizer, lambda x: sphere(x - 1), 300)  # compiling is very slow while allocations are traced
    tracemalloc.start()
    sizes = []
    for _ in range(2):
        drive(optimizer, lambda x: sphere(x - 1), 3000)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[1] - sizes[0] < 150_000


@pytest.mark.parametrize(
    ("x0", "bounds", "start"),
    [
        (np.float32([0.1]), [(-1, 0.1)], [0.1]),
        ([0.3 - 0.1 - 0.2], [(0, None)], [0]),
        (None, [(0, 4), (1, 1)], [2, 1]),
        (None, optimize.Bounds([0, -4], 2), [1, -1]),
    ],
)
def test_the_start_is_rounded_into_the_bounds_or_is_their_centre(x0, bounds, start):
    assert minimize(sphere, x0, bounds=bounds, max_evals=1).x.tolist() == start
    assert create("ipop", x0, bounds=bounds).ask().tolist() == [start]
