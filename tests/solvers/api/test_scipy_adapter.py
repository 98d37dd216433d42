import sys

import numpy as np
import pytest
from objectives import Recorder, sphere
from scipy import optimize

from coco_acid.solvers import scipy_method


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


def test_scipy_basinhopping():
    local = {"method": scipy_method("acid"), "tol": 1e-10}
    assert optimize.basinhopping(optimize.rosen, [3, 3], niter=2, minimizer_kwargs=local, seed=0).fun < 1e-8


@pytest.mark.parametrize(
    "make_arguments",
    [
        lambda: {"bounds": zip([0, 0], [0.5, 0.5], strict=True)},
        lambda: {"bounds": [(0, 0.5)]},
        lambda: {"bounds": [(np.zeros(1), np.full(1, 0.5))] * 2, "options": {"workers": None}},
        lambda: {"bounds": [], "constraints": {"type": "ineq", "fun": lambda x: np.diag(0.5 - x)}},
        lambda: {"constraints": {"type": "ineq", "fun": lambda x, a, b: [a, b] - x, "args": np.full(2, 0.5)}},
        lambda: {"constraints": {"type": "ineq", "fun": lambda x, a: a - x, "args": np.full(2, 0.5)}},
    ],
    ids=["iterator", "one pair", "arrays", "matrix", "unpacked args", "whole args"],
)
def test_other_forms_of_bounds_and_constraints(make_arguments):
    arguments = {"method": scipy_method(), "tol": 1e-12} | make_arguments()
    assert optimize.minimize(lambda x: np.sum((x - 1) ** 2), [0, 0], **arguments).fun == pytest.approx(0.5)


@pytest.mark.skipif(sys.version_info < (3, 14), reason="annotations are evaluated at once before Python 3.14")
def test_a_callback_s_annotation_may_name_what_is_not_imported():
    def callback(intermediate_result: NotImported):  # noqa: F821
        raise StopIteration

    assert optimize.minimize(np.sum, [0], method=scipy_method(), callback=callback).status == 99
