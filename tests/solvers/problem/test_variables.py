import pickle
from concurrent.futures import ThreadPoolExecutor

import cloudpickle
import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from coco_acid.solvers import Choice, Integer, Real, create, minimize, solver_names

RISES = {"oak": 1, "ash": 5, "elm": 9, "fir": 0}  # taken as a number, oak would be a local minimum
VARIABLES = {"rate": Real(1e-4, 1e2, log=True), "n": Integer(-3, 8), "wood": Choice(RISES)}


def cost(p, scale=1):
    return scale * (np.log10(p["rate"] / 3) ** 2 + (p["n"] - 5) ** 2 + RISES[p["wood"]])


@pytest.mark.parametrize("method", solver_names())
def test_every_solver_takes_them_and_succeeds_only_with_the_best_option(method):
    calls = []

    def f(p):
        calls.append(p)
        return cost(p)

    result = minimize(f, {"n": 5, "rate": 3}, variables=VARIABLES, method=method, max_evals=300, seed=1)
    assert calls[0] == {"rate": 3, "n": 5, "wood": "oak"}
    assert all((type(p["rate"]), type(p["n"])) == (float, int) and 1e-4 <= p["rate"] <= 1e2 for p in calls)
    assert result.fun == cost(result.params) == min(map(cost, calls))
    assert result.x.tolist() == [
        result.params["rate"],
        result.params["n"],
        list(RISES).index(result.params["wood"]),
    ]
    assert result.params["wood"] == "fir" or not result.success


@pytest.mark.parametrize("method", ["portfolio", "acid"])
def test_the_check_tries_the_other_options(method):
    call = {"variables": VARIABLES, "method": method, "max_restarts": 0, "max_evals": 5000, "seed": 1}
    result = minimize(cost, {"n": 5, "rate": 3}, {"rate": 1e-3, "n": 0.5}, **call)
    assert result.success
    assert result.params == {"rate": pytest.approx(3), "n": 5, "wood": "fir"}


def test_an_option_may_be_any_object():
    options = [None, 0, False, [1], np.arange(3), np.arange(3.0) + 1, {"a": 1}, lambda: 1, lambda: 2, np.nan]
    for best in options:
        result = minimize(lambda p, best=best: p["o"] is not best, variables={"o": Choice(options)}, seed=1)
        assert result.params["o"] is best
        assert (result.nfev, result.success) == (len(options), True)


def test_constraints_arguments_known_points_and_the_callback_get_names():
    seen, start = [], {"rate": 1.0, "n": 1, "wood": "elm"}
    limits = [
        {"type": "ineq", "fun": lambda p, most: most - p["n"], "args": [4]},
        LinearConstraint([1, 0, 0], ub=1),
    ]
    known = [start], [cost(start, 2)], [3]
    call = {
        "constraints": limits,
        "known": known,
        "args": 2,
        "callback": seen.append,
        "max_evals": 150,
        "seed": 1,
    }
    result = minimize(cost, variables=VARIABLES, **call)
    assert result.params == seen[-1] == {"rate": pytest.approx(1), "n": 4, "wood": "fir"}


def test_workers_and_a_vectorised_function_give_the_same_run():
    def by_columns(p):
        return np.log10(p["rate"] / 3) ** 2 + (p["n"] - 5) ** 2 + [RISES[wood] for wood in p["wood"]]

    call = {"variables": VARIABLES, "batch_size": 3, "max_evals": 21, "seed": 1}
    with ThreadPoolExecutor(2) as threads:
        others = [minimize(cost, workers=threads, **call), minimize(by_columns, vectorized=True, **call)]
    expected = minimize(cost, **call).params
    assert [other.params for other in others] == [pytest.approx(expected)] * 2


def test_a_fit_s_message_has_the_names():
    variables = {"slope": Real(0, 1), "offset": Real(), "shape": Choice([np.sin, np.cos])}
    times = np.linspace(0, 3, 9)

    def residuals(p):
        return p["slope"] * times + p["offset"] + p["shape"](times) - 2 * times - np.cos(times)

    result = minimize(residuals, {"offset": 0}, variables=variables, residuals=True, max_evals=600, seed=1)
    assert "A bound holds slope" in result.message
    assert result.active_mask.tolist() == [1, 0, 0]


def test_ask_and_tell_by_dictionaries_through_a_checkpoint():
    variables = VARIABLES | {"sign": Choice([lambda value: value + 1, lambda value: value])}
    optimizer = create("portfolio", variables=variables, seed=1)
    for _ in range(20):
        asked = optimizer.ask(3)
        optimizer, asked = pickle.loads(cloudpickle.dumps((optimizer, asked)))
        optimizer.tell(asked, [p["sign"](cost(p)) for p in asked])
    assert optimizer.result.fun < 0.01
    assert optimizer.result.params["sign"](0) == 0
    with pytest.raises(ValueError, match="wood = 'teak', which is none of its options"):
        optimizer.tell([asked[0] | {"wood": "teak"}], [0])
    with pytest.raises(ValueError, match="lacks the variable 'n'"):
        optimizer.tell([{"rate": 1}], [0])


def test_a_checkpoint_of_other_code_keeps_its_variables():
    optimizer = create("acid", variables=VARIABLES, seed=1)
    optimizer.tell(asked := optimizer.ask(), map(cost, asked))
    copy = object.__new__(type(optimizer))
    with pytest.warns(UserWarning, match="another version"):
        copy.__setstate__(optimizer.__getstate__() | {"code": "other"})
    assert copy.result.params == optimizer.result.params
    assert copy.ask()[0].keys() == VARIABLES.keys()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bounds": [(0, 1)] * 3}, "combined with bounds"),
        ({"integrality": False}, "combined with integrality"),
        ({"log_scale": True}, "combined with log_scale"),
        ({"x0": {"Rate": 1}}, "did you mean 'rate'"),
        ({"x0": {"n": 9}}, r"x0\['n'\] = 9.0 is outside"),
        ({"x0": {"n": "many"}}, "no number"),
        ({"x0": [1, 2]}, "2 number"),
        ({"sigma0": {"rate": 1}}, "lacks the variable 'n'"),
        ({"known": ([{"rate": 1, "m": 1, "wood": "oak"}], [0])}, "has 'm', which is none"),
        ({"constraints": LinearConstraint([0, 1, 1], ub=3)}, "'wood', but a choice is no number"),
        ({"variables": {"a": Real(0)}}, "start for 'a'"),
        ({"variables": {"a": (0, 1)}}, "must be a Real"),
        ({"variables": {1: Real(0, 1)}}, "name"),
        ({"variables": {}}, "dictionary"),
        ({"variables": None, "x0": {"n": 1}}, "together with variables"),
    ],
)
def test_a_wrong_call_names_its_cause(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        minimize(cost, **{"variables": VARIABLES} | arguments)


@pytest.mark.parametrize(
    ("kind", "arguments", "message"),
    [
        (Choice, [[]], "empty"),
        (Choice, ["abc"], "list of options"),
        (Choice, [{1, 2}], "list of options"),
        (Choice, [[1, 2, 1]], "twice"),
        (Real, [2, 1], "low <= high"),
        (Real, [0, np.nan], "low <= high"),
        (Real, ["0", 1], "two numbers"),
        (Real, [0, 1, True], "positive"),
        (Integer, [0.2, 0.8], "no whole number"),
    ],
)
def test_a_wrong_variable_names_its_cause(kind, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        kind(*arguments)


def test_the_most_violated_constraint_is_named():
    limits = [
        LinearConstraint([1], ub=9),
        NonlinearConstraint(lambda p: [p["a"] + 1, p["a"] + 50], -np.inf, 0),
    ]
    result = minimize(lambda p: p["a"], variables={"a": Real(0, 1)}, constraints=limits, max_evals=30, seed=1)
    assert "violates constraints[1][1] most, by 50" in result.message


def test_a_number_that_could_be_an_option_or_its_position_is_refused():
    variables = {"rate": Real(0, 1), "layers": Choice([1, 2, 3, 4])}
    for arguments in {"x0": [0.3, 2]}, {"known": ([[0.3, 2]], [0.0])}, {"known": (np.ones((1, 2)), [0.0])}:
        with pytest.raises(ValueError, match="'layers' could be an option or its position"):
            create("portfolio", variables=variables, **arguments)
    optimizer = create("portfolio", variables=variables)
    with pytest.raises(ValueError, match="needs dictionaries"):
        optimizer.tell([[0.5, 1]], [0.0])
    optimizer.tell([{"rate": 0.5, "layers": 1}], [0.0])
    assert optimizer.result.params["layers"] == 1
