"""Optima are those that Hock and Schittkowski (1981) give, or follow from the optimality conditions."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from objectives import Recorder, rotated_ellipsoid, sphere
from scipy import optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint

from coco_acid.solvers import create, minimize, scipy_method
from coco_acid.solvers.numerics.quadratic_programs import shortest_vector

each_kind_of_solver = pytest.mark.parametrize("method", ["portfolio", "acid", "kl-bipop"])
DISC = NonlinearConstraint(sphere, -np.inf, 2)  # on which x + y is least at (-1, -1)


def solve(function, x0, constraints, **arguments):
    return minimize(function, x0, constraints=constraints, **{"seed": 1, "max_restarts": 0} | arguments)


def hs71(x):
    return x[0] * x[3] * x[:3].sum() + x[2]


@each_kind_of_solver
@pytest.mark.parametrize(
    "constraints",
    [
        [
            {"type": "ineq", "fun": lambda x, a: x.prod() - a, "args": (25,)},
            {"type": "eq", "fun": lambda x: x @ x - 40},
        ],
        NonlinearConstraint(lambda x: [x.prod(), x @ x], [25, 40], [np.inf, 40]),
        (NonlinearConstraint(np.prod, 25, 1000), NonlinearConstraint(sphere, 40, 40), optimize.Bounds(0, 6)),
    ],
    ids=["dictionaries", "vector", "two-sided"],
)
def test_hs71_in_each_of_scipy_s_forms(method, constraints):
    settings = {"bounds": [(1, 5)] * 4, "constraints": constraints, "options": {"seed": 1, "max_restarts": 0}}
    result = optimize.minimize(hs71, [1, 5, 5, 1], method=scipy_method(method), **settings)
    assert result.success
    assert result.fun == pytest.approx(17.0140173, abs=1e-6)
    assert result.maxcv <= 1e-8


@each_kind_of_solver
@pytest.mark.parametrize(
    "constraints",
    [
        [
            DISC,
            DISC,
            NonlinearConstraint(lambda x: 3 * sphere(x), 0, 6),
            LinearConstraint([[1, -1], [2, -2]], 0, 0),
        ],
        [NonlinearConstraint(lambda x: [1e-12 * (sphere(x) - 2), x[0] - 5], -np.inf, 0)],
        [NonlinearConstraint(lambda x: [1e12 * (sphere(x) - 2), x[0] - 5], -np.inf, 0)],
        [
            NonlinearConstraint(lambda x: 1e-6 * sphere(x), 2e-6, 2e-6),
            NonlinearConstraint(lambda x: 1e6 * x.sum(), -np.inf, 0),
        ],
        [NonlinearConstraint(lambda x: [sphere(x), x[0]] if x.min() > -1.2 else math.nan, -np.inf, 2)],
        [NonlinearConstraint(lambda x: np.float32(sphere(x.astype(np.float32))), -np.inf, 2)],
        [NonlinearConstraint(lambda x: float(f"{sphere(x):.6g}"), -np.inf, 2)],
    ],
    ids=["redundant", "tiny", "huge", "both", "nan", "float32", "6 digits"],
)
def test_awkward_constraints_from_an_infeasible_start(method, constraints):
    result = solve(np.sum, [3, 4], constraints, max_restarts=None, max_evals=2500, method=method)
    assert result.fun == pytest.approx(-2, abs=1e-5)
    assert result.maxcv <= 1e-8


@each_kind_of_solver
@pytest.mark.parametrize(
    "constraints",
    [
        LinearConstraint([[1, 0], [1, 0]], [1, -np.inf], [np.inf, 0]),
        {"type": "ineq", "fun": lambda x: [x[0] - 1, -x[0]]},
        {"type": "eq", "fun": lambda x: sphere(x - 1) + 0.5},
    ],
)
@pytest.mark.filterwarnings("ignore:the linear constraints")
def test_contradictory_constraints_give_the_least_violation(method, constraints):
    result = solve(sphere, [3, 4], constraints, max_restarts=None, max_evals=1500, target=100, method=method)
    assert (result.success, result.status, result.nfev) == (False, 8, 1500)
    assert "No feasible point" in result.message
    assert result.maxcv == pytest.approx(0.5, abs=1e-3)
    assert result.fun == sphere(result.x)


def test_the_target_counts_only_at_feasible_points_and_the_tolerance_can_be_set():
    assert not solve(np.sum, [-3, -3], DISC, target=-2.001).success
    loose = solve(np.sum, [-1.1, -1.1], DISC, target=-2.1, constraint_tol=0.5)
    assert (loose.success, loose.nfev, loose.maxcv) == (True, 1, pytest.approx(0.42))


@each_kind_of_solver
@pytest.mark.parametrize("x0", [[0.1, 0.2], [3, 4]])
@pytest.mark.parametrize(
    "kept",
    [NonlinearConstraint(sphere, -np.inf, 2, keep_feasible=True), LinearConstraint([[1, 1]], -2, 1, True)],
)
def test_f_is_never_called_where_a_kept_constraint_is_broken(method, x0, kept):
    f = Recorder(lambda x: sphere(x + 2))
    result = solve(f, x0, kept, method=method)
    values = [kept.fun(x) if hasattr(kept, "fun") else x.sum() for x in f.points]
    assert kept.lb <= min(values) <= max(values) <= kept.ub
    assert (result.success, result.nfev) == (True, len(f.points))
    assert result.fun == pytest.approx(2, abs=1e-7)


def test_each_function_is_called_once_a_point_and_in_turn():
    calls = []

    def logged(name, function):
        return lambda x: calls.append((name, x.tobytes())) or function(x)

    constraints = [NonlinearConstraint(logged(name, sphere), -np.inf, 2) for name in "ab"]
    solve(logged("f", np.sum), [3, 4], constraints, max_restarts=3)
    points = [point for _, point in calls[::3]]
    assert calls == [(name, point) for point in points for name in "abf"]
    assert len(set(points)) == len(points)


def test_workers_change_nothing():
    serial, parallel = (
        solve(np.sum, [3, 4], NonlinearConstraint(lambda x: x @ x, 0, 2), workers=w) for w in (1, 2)
    )
    assert (serial.fun, serial.nfev) == (parallel.fun, parallel.nfev)


def test_a_saddle_is_left_and_an_unbounded_function_is_no_success():
    assert solve(np.prod, [0, 0], DISC, max_restarts=None, max_evals=500).fun == pytest.approx(-1)
    result = solve(np.prod, [0, 0], DISC)
    assert result.success == (result.fun < -0.999)
    assert solve(np.prod, [0.1, -0.2], DISC).success
    assert not solve(np.sum, [3, 4], NonlinearConstraint(sphere, 2, np.inf), max_restarts=2).success


@pytest.mark.parametrize("rounded", [float, np.float32])
@given(
    st.integers(0, 10**6),
    st.sampled_from([2, 4, 7]),
    st.sampled_from([1, 1e3, 1e6]),
    st.sampled_from([30, 300, 3000]),
)
def test_no_false_success_on_convex_problems(rounded, seed, dimension, condition, budget):
    """The optimum is `best`, where f's gradient is a positive sum of the active constraints' normals."""
    rng = np.random.default_rng(seed)
    best, normals = rng.uniform(-2, 2, dimension), rng.standard_normal((dimension // 2 + 1, dimension))
    bowl, pull, unit = (
        rotated_ellipsoid(dimension, condition),
        rng.random(len(normals)) @ normals,
        10 ** rng.uniform(-9, 9),
    )

    def excess(x):
        return bowl(x - best) - pull @ (x - best)

    balls = NonlinearConstraint(
        lambda x: (normals @ (x - best) + 0.01 * sphere(x - best)).astype(rounded), -np.inf, 0
    )
    result = solve(lambda x: rounded(unit * (1 + excess(x))), best + 3, balls, max_evals=budget, seed=seed)
    assert excess(result.x) < 1e-4 or not result.success
    assert result.success or budget < 3000 or condition > 1e3


@each_kind_of_solver
@pytest.mark.parametrize("offset", [0, 1e10])
def test_tiny_variables_and_large_offsets_under_a_linear_constraint(method, offset):
    units = np.array([1e-9, 1, 1e5])
    budget = LinearConstraint(1 / units, ub=3)  # which leaves (0, 1, 2) as the nearest point to (1, 2, 3)
    result = solve(
        lambda x: offset + sphere(x / units - [1, 2, 3]), 2 * units, budget, method=method, max_restarts=2
    )
    assert result.success or offset
    assert not result.success or result.x / units == pytest.approx([0, 1, 2], abs=0.02 if offset else 1e-5)


def test_a_kink_under_a_constraint():
    result = solve(
        lambda x: np.abs(x - [2, 0.5, 0]).sum(), [0, 0, 1], DISC, max_restarts=None, max_evals=10_000
    )
    assert result.fun == pytest.approx(2 - 1.75**0.5, abs=1e-4)


def test_ask_and_tell_takes_the_constraints_values():
    declared = [NonlinearConstraint(None, -np.inf, 2), LinearConstraint([[1, 0]], ub=9), {"type": "ineq"}]
    optimizer, f = create("portfolio", [3, 4], constraints=declared, seed=1), Recorder(np.sum)
    while not optimizer.result.success:
        points = optimizer.ask()
        values, rows = [f(x) for x in points], [(sphere(x), [x[0] + 0.5, 1]) for x in points]
        for wrong in None, rows[1:], [row[:1] for row in rows], [(None, None)] * len(rows):
            with pytest.raises((ValueError, TypeError), match="constraint"):
                optimizer.tell(points, values, wrong)
        optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell(points, values, rows)
    assert optimizer.result.fun == pytest.approx(-0.5 - 1.75**0.5)
    declared[0].fun, declared[2]["fun"] = sphere, lambda x: [x[0] + 0.5, 1]
    assert solve(np.sum, [3, 4], declared).nfev == len(f.points)


def test_plain_data_keep_the_constraints():
    optimizer = create("portfolio", [3, 4], constraints=DISC, integrality=[0, 1], seed=1)
    optimizer.tell(optimizer.ask(), [7], [25])
    with pytest.warns(UserWarning, match="another version"):
        optimizer.__setstate__(optimizer.__getstate__() | {"code": "other"})
    assert (optimizer.result.fun, optimizer.result.maxcv, optimizer.result.status) == (7, 23, 8)
    while not optimizer.result.success:
        points = optimizer.ask()
        optimizer.tell(points, points.sum(axis=1), map(sphere, points))
    assert optimizer.result.x == pytest.approx([-1, -1])


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        (sphere, r"constraints\[0\] must be a dictionary"),
        ([DISC, {"type": "leq", "fun": sphere}], r"constraints\[1\] needs the type"),
        ({"type": "eq"}, "needs a function"),
        (LinearConstraint([[1, 1, 1]], 0, 1), r"shape \(1, 3\).*2 variable"),
        (NonlinearConstraint(sphere, 1, 0), r"limits \(1, 0\)"),
        (NonlinearConstraint(sphere, [0, 0], [1, 1, 1]), "one length"),
        (NonlinearConstraint(lambda x: x, [0, 0, 0], 1), "2 value.*limits for 3"),
        (NonlinearConstraint(lambda x: np.eye(2), 0, 1), r"shape \(2, 2\)"),
        (NonlinearConstraint(lambda x: None, 0, 1), "None"),
        (NonlinearConstraint(lambda x: 1j, 0, 1), "real numbers"),
        (
            [DISC, NonlinearConstraint(lambda x: x[x > 2.9], 0, 9)],
            r"constraints\[1\] returned \d value\(s\), and 2 before",
        ),
    ],
)
def test_a_wrong_constraint_is_named(constraints, message):
    with pytest.raises((ValueError, TypeError), match=message):
        solve(np.sum, [3, 4], constraints)


@given(st.integers(0, 10**6))
def test_the_shortest_vector_meets_the_optimality_conditions(seed):
    rng = np.random.default_rng(seed)
    matrix = rng.standard_normal((7, 4)) * 10 ** rng.uniform(-6, 6, (7, 1))
    matrix[1] = 3 * matrix[0]
    values, widths = matrix @ rng.standard_normal(4), np.abs(matrix).sum(axis=1) * [0, 0, 0.1, 0.1, 0.1, 1, 1]
    vector, multipliers = shortest_vector(matrix, values - widths, values + widths)
    gaps = (np.abs(matrix @ vector - values) - widths) / np.abs(matrix).sum(axis=1)
    assert gaps.max() < 1e-9
    assert (np.abs(gaps[multipliers != 0]) < 1e-9).all()
    assert (multipliers * (matrix @ vector - values))[2:].min() >= 0
    np.testing.assert_allclose(vector, -multipliers @ matrix, atol=1e-8)


def in_disc(x):
    return sphere(x) < 2


@pytest.mark.parametrize(
    "constraint",
    [
        {"type": "ineq", "fun": in_disc},
        {"type": "ineq", "fun": lambda x: np.array([in_disc(x), x[0] < 9])},
        {"type": "ineq", "fun": lambda x: [9 - x[0], np.bool_(in_disc(x))]},
        NonlinearConstraint(in_disc, 0, np.inf),
        NonlinearConstraint(in_disc, 1, 1),
    ],
    ids=["scalar", "array", "mixed list", "limits", "equal to 1"],
)
def test_true_means_met(constraint):
    result = solve(np.sum, [0, 0], constraint, bounds=[(-3, 3)] * 2, max_restarts=None, max_evals=1000)
    assert in_disc(result.x)
    assert result.fun < -1.99
    assert result.fun < -1.99999 or not result.success
    assert solve(lambda x: sphere(x - 0.1), [0, 0], constraint, max_restarts=2).success


@pytest.mark.parametrize(
    "constraint", [{"type": "eq", "fun": in_disc}, NonlinearConstraint(in_disc, -np.inf, 0)]
)
def test_true_and_false_are_refused_where_they_could_mean_either(constraint):
    with pytest.raises(TypeError, match="True or False"):
        solve(np.sum, [0, 0], constraint)


def test_with_a_constant_function_a_feasible_point_is_a_success():
    equations = {"type": "eq", "fun": lambda x: [x @ x - 14, x[0] * x[1] - 2, x[1] + np.exp(x[2] - 3) - 3]}
    result = minimize(lambda x: 0.0, [2, 1, 1], constraints=equations, max_evals=200, seed=1)
    assert result.success
    assert "rounding" not in result.message


def solve_in_float32_within_balls(seed):
    rng = np.random.default_rng(seed)
    best, normals, bowl = rng.uniform(-2, 2, 5), rng.standard_normal((3, 5)), rotated_ellipsoid(5, 100)

    def excess(x):
        return bowl(x - best) - normals.sum(axis=0) @ (x - best)

    def balls(x):
        return np.float32(normals @ (x - best) + 0.05 * sphere(x - best))

    kept = NonlinearConstraint(balls, -np.inf, 0, keep_feasible=True)
    result = solve(lambda x: np.float32(1 + excess(x)), best + 1, kept, max_evals=2000, seed=seed)
    return result.success, excess(result.x)


def test_no_false_success_under_keep_feasible_in_float32():
    excesses = [excess for success, excess in map(solve_in_float32_within_balls, range(8)) if success]
    assert len(excesses) >= 3
    assert max(excesses) < 2e-5


def test_constr_and_active_mask_are_those_of_scipy():
    def residuals(x):
        return x - [-3, 0.5, 7]

    bounds = optimize.Bounds([-1, -1, -1], [2, 2, 2])
    limits = [
        optimize.LinearConstraint([[1, 1, 1], [1, 0, 0]], ub=9),
        optimize.NonlinearConstraint(lambda x: x @ x, 0, 20),
    ]
    call = {
        "fun": lambda x: residuals(x) @ residuals(x),
        "x0": [0, 0, 0],
        "bounds": bounds,
        "constraints": limits,
    }
    ours, theirs = minimize(max_restarts=0, seed=1, **call), optimize.minimize(method="trust-constr", **call)
    assert [values.tolist() for values in ours.constr] == [
        pytest.approx(v, abs=1e-2) for v in theirs.constr[:2]
    ]
    assert (
        ours.active_mask.tolist()
        == optimize.least_squares(residuals, [0, 0, 0], bounds=bounds).active_mask.tolist()
    )
    assert minimize(lambda x: x @ x, [1], max_evals=5).constr == []
