import csv
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import NonlinearConstraint

from coco_acid.solvers import Choice, Integer, Real, minimize, plot_log

OPTIONS = ["rbf", "=1+1", 16, "1e5", 'a,"b"', True, None, "MAR-1", "two\nlines", np.sin, (1, 2), "größe"]
VARIABLES = {
    "C": Real(1, 5, log=True),
    "c": Integer(0, 9),
    "time": Real(-1, 1),
    "R1": Real(0, 1),
    "size, mm": Choice(OPTIONS),
}


def cost(p):
    place = next(i for i, option in enumerate(OPTIONS) if option is p["size, mm"])
    return p["C"] + (p["c"] - 3) ** 2 + p["time"] ** 2 + p["R1"] + (place - 2) ** 2


def solve(budget, **call):
    return minimize(cost, **{"variables": VARIABLES, "max_evals": budget, "seed": 1} | call)


@pytest.fixture
def log(tmp_path):
    solve(150, log=tmp_path / "run.csv", method="ipop")
    return tmp_path / "run.csv"


def test_the_header_has_the_names_and_an_option_stays_text(log):
    rows = list(csv.DictReader(log.read_text(encoding="utf-8").splitlines()))
    assert list(rows[0])[:7] == ["evaluation", "value", "C", "c", "time (variable)", "R1", "size, mm"]
    written = {
        "rbf",
        "'=1+1",
        "'16",
        "'1e5",
        'a,"b"',
        "'True",
        "None",
        "'MAR-1",
        "two lines",
        "sin",
        "'(1, 2)",
        "größe",
    }
    assert len(found := {row["size, mm"] for row in rows}) > 8
    assert found <= written


@pytest.mark.parametrize("share", [0.002, 0.5, 0.77])
def test_a_cut_log_resumes_to_the_same_result(tmp_path, share):
    whole = solve(40, log=(log := tmp_path / "run.csv"))
    log.write_bytes(log.read_bytes()[: int(share * log.stat().st_size)])
    assert solve(40, log=log).params == whole.params
    assert pd.read_csv(log)["evaluation"].tolist() == list(range(1, 41))


def test_variables_and_options_in_another_order_keep_their_meaning(log):
    reversed_variables = dict(reversed((VARIABLES | {"size, mm": Choice(OPTIONS[::-1])}).items()))
    with pytest.warns(UserWarning, match="serve as known points"):
        result = solve(1, log=log, variables=reversed_variables)
    assert result.fun == cost(result.params) == pytest.approx(pd.read_csv(log)["value"].min())


@pytest.mark.filterwarnings("ignore:the code of the function")
def test_a_log_of_other_variables_is_refused_and_kept(log):
    before = log.read_bytes()
    with pytest.raises(ValueError, match="is a log of the variables"):
        minimize(lambda p: 0, variables={"D": Real(0, 1)}, log=log)
    with pytest.raises(ValueError, match="is a log of the variables"):
        minimize(sum, [0] * 5, log=log)
    with pytest.raises(ValueError, match="no column for the variable 'seed"):
        minimize(lambda p: 0, variables={"C": Real(1, 5), "seed": Integer(0, 9)}, known=log)
    assert log.read_bytes() == before


def test_a_spreadsheet_with_the_names_serves_as_known(tmp_path):
    lines = [
        "Trials",
        "Size, mm;remark;Time;c;C;r1;Value",
        "-;;s;;;;EUR",
        "16,0;good;0;3;1;0,25;1,25",
        "RBF;;0;3;1;0;5",
    ]
    (sheet := tmp_path / "sheet.csv").write_text("\n".join([*lines, "rfb;;0;3;1;0;0"]), encoding="utf-16")
    with pytest.warns(UserWarning, match="none of a choice's options, like Size, mm = 'rfb' in line 6"):
        result = solve(1, known=sheet)
    assert result.params == {"C": 1, "c": 3, "time": 0, "R1": 0.25, "size, mm": 16}
    sheet.write_text("value,C,c,time,R1\n1,1,1,1,1\n")
    with pytest.raises(ValueError, match="no column for the variable 'size, mm'"):
        solve(1, known=sheet)


def test_the_plot_has_names_logarithmic_axes_and_a_panel_for_each_constraint(tmp_path):
    limits = NonlinearConstraint(lambda p: [1e9 * p["C"], p["time"]], [2e9, 0.1], np.inf)
    solve(30, log=(log := tmp_path / "run.csv"), constraints=limits)
    _, _, first, second, linear, logarithmic, choice = plot_log(log).axes
    table = pd.read_csv(log)
    for axes, row in (first, 0), (second, 1):
        assert axes.get_ylabel() == f"constraints[0][{row}]"
        assert sorted(y for line in axes.lines for y in line.get_ydata()) == pytest.approx(
            sorted(table[f"c0_{row}"])
        )
    assert [text.get_text() for text in linear.get_legend().get_texts()] == ["c", "time (variable)", "R1"]
    assert (logarithmic.get_yscale(), logarithmic.lines[0].get_label()) == ("log", "C")
    assert choice.get_yticklabels()[0].get_text() == "rbf"


def test_a_log_without_names_has_no_new_column_and_still_gets_a_logarithmic_axis(tmp_path):
    call = {"bounds": [(1e-6, 1e3), (-1, 1)], "log_scale": [True, False], "max_evals": 20, "seed": 1}
    minimize(lambda x: np.log(x[0]) ** 2 + x[1], log=(log := tmp_path / "run.csv"), **call)
    assert log.read_text().startswith("evaluation,value,x0,x1,budget,function,time,run,seed,coco_acid_log\n")
    assert [axes.get_yscale() for axes in plot_log(log).axes[2:]] == ["linear", "log"]


class Material:
    def __init__(self, price):
        self.price = price


@pytest.mark.parametrize(
    ("before", "after"), [(lambda: 1, lambda: 100), (Material(1), Material(100))], ids=["function", "object"]
)
def test_a_changed_option_is_noticed(tmp_path, before, after):
    def price(p):
        return p["x"] + (p["option"]() if callable(p["option"]) else p["option"].price)

    def solve_with(option):
        variables = {"x": Real(0, 1), "option": Choice([option])}
        minimize(price, variables=variables, max_evals=3, log=tmp_path / "run.csv", seed=1)

    solve_with(before)
    with warnings.catch_warnings(action="error"):
        solve_with(before)
    with pytest.warns(UserWarning, match="has changed"):
        solve_with(after)
