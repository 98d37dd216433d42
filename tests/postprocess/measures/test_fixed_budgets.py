import io
import json
import shutil

import numpy as np
import pandas as pd
import pytest
from cli_tools import IMPORT_COCOPP, printed_trials, python
from example_solvers import FILE
from example_suites import FILE as SUITE_FILE
from scipy import stats

from coco_acid.postprocess import summarize
from coco_acid.postprocess.data import UsageError
from coco_acid.postprocess.selection import parse_budgets

TASK = ["algorithm", "function", "dimension", "budget"]


def table_of(command, line):
    return pd.read_csv(io.StringIO(command(f"summary {line} --format csv").out))


def test_the_statistics_are_those_that_pandas_finds_in_the_trials(command, exdata):
    trials = pd.DataFrame(row for one in summarize(exdata) for row in one.trial_rows(at=[7.5, 100]))
    theirs = trials.groupby(TASK)["error"].agg(["median", "mean", "std", "min", "max"])
    ours = table_of(command, f"{exdata} --at 7.5 100").set_index(TASK).sort_index()
    assert len(ours) == 2 * 24 * 2
    assert ours[["median", "mean", "deviation", "best", "worst"]].to_numpy() == pytest.approx(
        theirs.to_numpy()
    )


def test_errors_in_coco_s_data_are_at_least_as_fine_as_cocopp_reads_them(exdata, tmp_path):
    shutil.copytree(exdata / "acid", tmp_path / "acid")
    code = f"""{IMPORT_COCOPP}
sets = sorted(cocopp.pproc.DataSetList("acid"), key=lambda data: data.funcId)
print([data.funvals[data.funvals[:, 0] <= 100][-1, 1:].tolist() for data in sets])
"""
    theirs = json.loads(python(code, tmp_path).splitlines()[-1])
    ours = [row["error"] for row in summarize(tmp_path / "acid")[0].trial_rows(at=50)]
    assert ours == pytest.approx(np.ravel(theirs), rel=1e-9)  # the .tdat file has a line at 50·d


def test_between_the_lines_of_coco_s_log_an_error_is_never_too_low(command, tmp_path):
    line = "--functions 8 --dimensions 3 --instances 1 --budget 100"
    command(f"run --solver {FILE}:prints_its_trace --name es {line}")
    (calls,) = printed_trials(tmp_path / "exdata/.logs/es/f08_d03.txt")
    errors = np.array([row["error"] for row in summarize("exdata")[0].trial_rows(at=np.arange(1, 101))])
    values = np.minimum.accumulate([call["f"] for call in calls])[2::3]
    true = values - values[-1] + errors[-1]
    assert (errors >= true * (1 - 1e-8)).all()
    assert (errors <= true * 1.3).all()


def test_a_budget_beyond_a_run_s_end_is_marked_unless_it_was_solved(command, exdata):
    line = f"{exdata / 'acid'} --functions 1,24 --at"
    assert table_of(command, f"{line} 300 301")["ended_early"].tolist() == [0, 0, 0, 3]
    assert "*" not in command(f"summary {line} 300").out
    marked = [row.split()[0] for row in command(f"summary {line} 301").out.splitlines() if "*" in row]
    assert marked == ["f24", "A"]


def test_wins_and_losses_are_those_of_a_rank_sum_test_with_bonferroni_s_correction(command):
    line = "--functions 1,2,21 --dimensions 5 --instances 1-9 --budget 100"
    command(f"run --solver acid {line}")
    command(f"run --solver {FILE}:sample --name random {line}")
    acid, random = (pd.DataFrame(one.trial_rows(at=20)) for one in summarize("exdata/acid", "exdata/random"))
    tests = table_of(command, "exdata/acid --against exdata/random --at 20").dropna(subset="against")
    for row in tests.itertuples():
        test = stats.ranksums(
            *(side.query(f"function == {row.function}")["error"] for side in (acid, random))
        )
        assert row.p_value == pytest.approx(min(3 * test.pvalue, 1))
    assert tests["outcome"].tolist() == ["win", "win", "tie"]
    assert "0/1/2" in command("summary exdata/acid exdata/random --at 20").out


def test_without_an_optimum_every_format_has_the_values(command):
    command(
        f"run --solver cd --suite {SUITE_FILE}:suite --functions 5 --dimensions 3 --instances 1 --budget 9"
    )
    (row,) = summarize("exdata")[0].trial_rows()
    for form in "table", "markdown", "latex", "json", "csv":
        text = command(f"summary exdata --format {form}").out
        assert (repr(row["error"]) if form in {"json", "csv"} else f"{-row['error']:.6g}") in text, form
        assert "ert_1e1" not in text, form


def test_a_selection_is_a_part_of_the_data(command, exdata):
    whole, part = (
        table_of(command, f"{exdata} {flags}") for flags in ("", "--functions 3,8-9 --dimensions 2")
    )
    assert part.values.tolist() == whole.query("function in (3, 8, 9)").values.tolist()
    assert "5-D" in command(f"summary {exdata} --dimensions 2,5").err
    assert "5-D" in command(f"summary {exdata} --dimensions 5", status=2).err


@pytest.mark.parametrize(
    ("typed", "budgets"),
    [("100 1e3", (100, 1000)), ("1000,10", (10, 1000)), ("10,000", (10_000,)), (0.5, (0.5,))],
)
def test_budgets_as_people_type_them(typed, budgets):
    assert parse_budgets(typed) == budgets


@pytest.mark.parametrize("typed", ["0", "-1", "nan", "inf", "ten", "10,100", []])
def test_a_budget_that_is_wrong_or_ambiguous_is_refused(typed):
    with pytest.raises(UsageError, match="at"):
        parse_budgets(typed)
