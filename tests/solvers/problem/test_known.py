"""Evaluations that were made before the search."""

import math

import numpy as np
import pytest
from objectives import Recorder, rotated_ellipsoid, sphere
from scipy import optimize

from coco_acid.solvers import create, minimize

SPREADSHEETS = {
    "a byte-order mark and CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "semicolons and decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "tabs in UTF-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "a title and empty rows": lambda text: f"My run,,\n\n{text},,,,,,,\n".upper().encode(),
    "quotes": lambda text: "".join(f'"{line}"\n' for line in text.replace(",", '","').split()).encode(),
}


def test_they_cost_no_budget_and_count_for_the_best():
    f = Recorder(lambda x: 5.0)
    result = minimize(f, [9, 9], known=([[1, 2], [3, 4], [0, 0]], [7, -1, math.nan]), max_evals=10, seed=0)
    assert (result.x.tolist(), result.fun, result.nfev, len(f.values)) == ([3, 4], -1, 10, 10)
    assert not result.success
    assert create("acid", [9, 9], known=([3, 4], -1)).result.fun == -1


def test_a_known_target_needs_no_call():
    result = minimize(pytest.fail, [9], known=([0.5], [0.0]), target=0)
    assert (result.success, result.nfev) == (True, 0)


@pytest.mark.parametrize("method", ["portfolio", "ipop-acma", "acid"])
def test_they_save_evaluations(method):
    f, costs = rotated_ellipsoid(4, 10), np.zeros(2)
    for seed in range(5):
        points = 1e-3 * np.random.default_rng(seed).standard_normal((30, 4))
        for column, known in enumerate([None, (points, [*map(f, points)])]):
            costs[column] += minimize(f, [np.pi] * 4, method=method, known=known, target=1e-9, seed=seed).nfev
    assert costs[1] < 0.7 * costs[0]


def test_they_inform_the_model():
    """With the best of them alone, the start is the same."""
    f, costs = rotated_ellipsoid(6), np.zeros(2)
    for seed in range(5):
        points = sorted(np.random.default_rng(seed).uniform(-2, 2, (60, 6)), key=f)
        for column, given in enumerate([points[:1], points]):
            costs[column] += minimize(f, [3] * 6, known=(given, [*map(f, given)]), target=1e-6, seed=0).nfev
    assert costs[1] < 0.7 * costs[0]


@pytest.mark.parametrize("form", SPREADSHEETS)
def test_a_log_that_a_spreadsheet_saved_again(tmp_path, form):
    log, saved = tmp_path / "run.csv", tmp_path / "saved.csv"
    first = minimize(optimize.rosen, [-1, 2], max_evals=40, log=log, seed=0)
    saved.write_bytes(SPREADSHEETS[form](log.read_text()))
    result = create("acid", [0, 0], known=saved).result
    assert (result.x.tolist(), result.fun) == (first.x.tolist(), first.fun)


@pytest.mark.parametrize(
    "text",
    [
        'value,x0\n"1,234,567.5","2,000.25"\n',
        "value;x0\n1.234.567,5;2.000,25\n",
        "value;x0\n1 234 567,5;2\u202f000,25\n",
        "value;x0\n1'234'567.5;2'000.25\n",
        "value,x0\nEUR,m/s\n1234567.5,2000.25\n",
    ],
)
def test_thousands_separators_and_a_row_of_units(tmp_path, text):
    (saved := tmp_path / "saved.csv").write_text(text, encoding="utf-8")
    result = create("acid", [0], known=saved).result
    assert (result.fun, result.x.tolist()) == (1234567.5, [2000.25])


def test_a_separator_that_could_be_a_decimal_mark_is_not_guessed_in_silence(tmp_path):
    (saved := tmp_path / "saved.csv").write_text("value;x0\n1.234;2,500\n")
    with pytest.raises(ValueError, match="mixes points and commas"):
        create("acid", [0], known=saved)
    saved.write_text("value;x0\n1.234;2\n")
    with pytest.warns(UserWarning, match="1.234 is ambiguous"):
        create("acid", [0], known=saved)


def test_an_error_cell_is_a_failed_call(tmp_path):
    (saved := tmp_path / "saved.csv").write_text("value,x0\n#DIV/0!,1\n5,2\n#N/A,3\n")
    with pytest.warns(UserWarning, match="2 row.*#DIV/0! in line 2"):
        assert create("acid", [0], known=saved).result.x.tolist() == [2]


def test_infeasible_and_outside_points_are_never_the_result():
    limit = {"type": "ineq", "fun": lambda x: x[0] - 1}
    known = [[0], [2], [7]], [0, 4, -9], [-1, 1, 6]
    with pytest.warns(UserWarning, match="1 known point"):
        result = minimize(sphere, [3], bounds=[(-5, 5)], constraints=limit, known=known, max_evals=1)
    assert (result.x.tolist(), result.fun) == ([2], 4)


def test_a_known_value_that_the_function_denies_is_no_success():
    assert not minimize(sphere, [1, 1], known=([[3, 3]], [-5]), max_evals=3000, seed=0).success


@pytest.mark.parametrize(
    "known", [5, ([[1, 2]], [1, 2]), ([[1, 2, 3]], [1]), ([[1, math.nan]], [1]), ([[1, 2]], ["low"])]
)
def test_bad_input_is_named(known):
    with pytest.raises((TypeError, ValueError), match="known"):
        minimize(pytest.fail, [0, 0], known=known)
