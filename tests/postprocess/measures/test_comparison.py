import ast
import json
import math
import shutil

import pytest
from cli_tools import IMPORT_COCOPP, python
from example_solvers import FILE

from coco_acid.postprocess import summarize
from coco_acid.postprocess.measures.analysis import Analysis
from coco_acid.postprocess.measures.comparison import references_for
from coco_acid.postprocess.suites import SUITES, TARGETS


def test_a_sweep_is_compared_on_the_tasks_that_all_finished(command):
    line = "--sweep width=0.01,5 --functions 1-2 --dimensions 2 --instances 1-15 --budget 100 --timeout 3"
    printed = command(f"run --solver {FILE}:hangs_if_wide --name s {line}", status=1).out
    assert "only on the shared tasks: f1 in 2-D" in printed
    assert "Left out: f2 in 2-D (not in s width=5)" in printed
    assert "best on these tasks" in printed


def test_the_geometric_mean_says_what_it_rests_on(command, exdata):
    acid, ipop = (summary.running_times for summary in summarize(exdata))
    both = sum(max(acid[key].ert[-1], ipop[key].ert[-1]) < math.inf for key in acid)
    assert f" {both} of 24\n" in command(f"summary {exdata}/acid --against {exdata}/ipop").out
    assert "Left out: f2-f24" in command(f"summary {exdata}/acid --against {exdata}/ipop/f01_d02").out


def test_the_overall_row_has_the_smallest_budget(command, tmp_path):
    for dimensions, budget in ("5,20", 20), ("10", 3):
        line = f"--functions 3 --instances 1 --dimensions {dimensions} --budget {budget}"
        command(f"run --solver cd {line} --output data/{budget}")
    for manifest in tmp_path.glob("data/*/cd/experiment.json"):
        manifest.unlink()
    assert "budget only 3·d" in summarize(tmp_path / "data")[0].overall.caveats


@pytest.mark.parametrize(
    ("suite", "solvers", "functions"),
    [
        ("bbob", "acid ipop", "1,3,8,10,21"),
        ("bbob-constrained", "acid scipy:SLSQP", "1,20"),
        ("bbob-biobj", f"pareto {FILE}:sample", "1,20"),
    ],
)
def test_significance_is_cocopp_s(command, tmp_path, suite, solvers, functions):
    command(f"run --solver {solvers} --suite {suite} --dimensions 2 --functions {functions} --budget 150")
    folders = sorted(map(str, tmp_path.glob("exdata/[!.]*")))
    summaries = summarize(folders[0])
    (comparison,) = Analysis(summaries, references_for(summaries, folders[1:])).comparisons
    code = f"""{IMPORT_COCOPP}
ours, theirs = (cocopp.pproc.DataSetList(folder).dictByFunc() for folder in {folders})
targets = {SUITES[suite].targets.tolist()}
test = lambda f: cocopp.toolsstats.significancetest(ours[f][0], theirs[f][0], targets)
print({{f: [float(p) for _, p in test(f)] for f in ours}})
"""
    theirs = ast.literal_eval(python(code, tmp_path).splitlines()[-1])
    for (function, _), tests in comparison.tests.items():
        corrected = [min(1, len(theirs) * p) for p in theirs[function]]
        # cocopp approximates the normal distribution by a polynomial, to about 1e-9.
        assert [test.p_value for test in tests] == pytest.approx(corrected, abs=1e-8)
        for test, ratio in zip(tests, comparison.ratios[function, 2], strict=True):
            assert test.outcome != ("loss" if ratio < 1 else "win" if ratio > 1 else "")
    assert any(test.outcome in {"win", "loss"} for tests in comparison.tests.values() for test in tests)


def test_three_trials_or_a_table_allow_no_test(command, exdata, tmp_path):
    shutil.copytree(exdata, tmp_path / "exdata")
    assert "too few trials for a test" in command("summary exdata/acid --against exdata/acid").out
    printed = command("summary exdata/acid --against exdata/ipop --format json").out
    assert len(json.loads(printed)["tests"]) == 24 * len(TARGETS)
    (tmp_path / "ipop.csv").write_text(command("summary exdata/ipop --format csv").out)
    printed = command("summary exdata/acid --against ipop.csv").out
    assert "No test of significance is possible" in printed
    assert "wins" not in printed
