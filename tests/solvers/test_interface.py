import math
import os
import tracemalloc
from decimal import Decimal

import cocoex
import numpy as np
import pytest
from cli_tools import python
from hypothesis import given
from hypothesis import strategies as st
from objectives import Recorder, drive, sphere
from scipy import optimize

from coco_acid.solvers import coco_solver, create, minimize, scipy_method
from coco_acid.solvers.space import Space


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


def test_misuse_leaves_the_optimiser_usable():
    optimizer, twin = create("ipop", [1, 2], seed=0), create("ipop", [1, 2], seed=0)
    drive(optimizer, sphere, 1)  # x0
    points = optimizer.ask()
    values = [sphere(x) for x in points]
    for wrong in (
        (points, values[1:]),
        (points + 1, values),
        (points[::-1], values),
        (points, [None] * len(values)),
    ):
        with pytest.raises((ValueError, TypeError), match=r"tell\(\)|None"):
            optimizer.tell(*wrong)
    optimizer.tell(optimizer.ask(), values)
    with pytest.raises(ValueError, match=r"call ask\(\)"):
        optimizer.tell(points, values)
    assert np.array_equal(optimizer.ask(), drive(twin, sphere, 3)[2])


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


@pytest.mark.parametrize("method", ["acid", "kl-restart"])
def test_memory_stays_level(method):
    optimizer = create(method, [1, 2], seed=0)
    tracemalloc.start()
    sizes = []
    for _ in range(2):
        drive(optimizer, lambda x: sphere(x - 1), 6000)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[1] - sizes[0] < 300_000


def test_scipy_passes_args_bounds_callback_and_tol():
    def run(tol):
        return optimize.minimize(
            lambda x, a: sphere(x - a),
            [0, 0],
            args=(2,),
            method=scipy_method("ACiD"),
            bounds=optimize.Bounds(-1, [1, 3]),
            callback=steps.append,
            tol=tol,
            options={"maxfev": 5000, "seed": 1, "k_succ": 1.5},
        )

    steps = []
    loose, tight = run(1e-2), run(1e-12)
    assert loose.nfev < tight.nfev < 5000
    assert len(steps) == loose.nit + tight.nit
    np.testing.assert_allclose(tight.x, [1, 2], atol=1e-5)


def through_scipy(function=optimize.rosen, x0=(-1, 2), bounds=None, **options):
    return optimize.minimize(
        function, x0, method=scipy_method(), bounds=bounds, options=options | {"seed": 1}
    )


def test_scipy_s_limits_and_statuses():
    for limit in {"maxiter": 7}, {"maxfev": 30}, {"maxiter": 7, "maxfev": np.inf}:
        ours, theirs = (
            through_scipy(**limit),
            optimize.minimize(optimize.rosen, [-1, 2], method="Nelder-Mead", options=limit),
        )
        assert (ours.status, ours.success) == (theirs.status, False)
        assert ours.nit == 7 or ours.nfev == 30
    unlimited = through_scipy(maxfev=np.inf, maxiter=np.inf)
    assert (unlimited.status, unlimited.success) == (0, True)
    assert unlimited.nfev < 1000


def test_scipy_s_unknown_options_warn():
    with pytest.warns(optimize.OptimizeWarning, match="Unknown solver options: adaptive, xatol"):
        assert through_scipy(xatol=1e-3, adaptive=True, maxfev=500).fun < 1e-8


def test_scipy_s_start_is_moved_into_the_bounds():
    f = Recorder(sphere)
    assert through_scipy(f, [5, -5], [(1, 2), (1, None)], maxfev=300).fun == pytest.approx(2)
    assert f.points[0].tolist() == [2, 1]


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


def test_scipy_basinhopping():
    local = {"method": scipy_method("acid"), "tol": 1e-10}
    assert optimize.basinhopping(optimize.rosen, [3, 3], niter=2, minimizer_kwargs=local, seed=0).fun < 1e-8


@pytest.mark.parametrize(("suite_name", "stays_inside"), [("bbob", False), ("bbob-boxed", True)])
def test_coco_bounds_hold_only_where_the_suite_has_them(suite_name, stays_inside):
    suite = cocoex.Suite(suite_name, "instances: 1", "dimensions: 5 function_indices: 5")
    result = coco_solver("ipop")(suite[0], 5000, 1)
    assert result.success
    assert (np.abs(result.x).max() <= 5) == stays_inside


def test_import_is_light_and_needs_no_writable_cache():
    code = """
import sys, tempfile
def read_only(*arguments, **keywords): raise PermissionError
tempfile.TemporaryFile = read_only  # how Numba probes a cache folder; root could write anywhere
from coco_acid.solvers import minimize
assert minimize(lambda x: x @ x, [1.0], method="1plus1-es", target=1e-9, seed=0).success
print({"cocopp", "matplotlib"} & set(sys.modules))
"""
    assert python(code, env=os.environ).strip() == "set()"


def test_fresh_and_cached_kernels_give_the_same_run(tmp_path):
    code = """
from coco_acid.solvers import minimize
for method in "acid", "portfolio":
    print(minimize(lambda x: abs(x.cumsum() - 1).max(), [0] * 5, method=method, seed=1, max_evals=3000).fun)
"""
    fresh, cached = (python(code, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}) for _ in range(2))
    assert fresh == cached


@given(
    st.floats(-1e9, 1e9),
    st.floats(1e-6, 1e9),
    st.floats(0, 1),
    st.floats(-1e12, 1e12),
    st.sampled_from(range(3)),
)
def test_the_fold_stays_inside_and_returns_to_the_start(low, width, share, point, open_side):
    high = low + width
    x0 = min(high, low + share * width)
    lower, upper = [(low, high), (-np.inf, high), (low, np.inf)][open_side]
    space = Space([x0], bounds=[(lower, upper)])
    anywhere, start = space.to_caller(np.array([[point], space.start]))[:, 0]
    assert lower <= anywhere <= upper
    assert start == pytest.approx(x0, rel=1e-12, abs=1e-12 * max(1, width))
