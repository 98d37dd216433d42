"""`coco-acid run` when nothing goes wrong, and when it is called wrongly."""

import json
import math
import os
import subprocess
import sys

import cocoex
import pytest
from cli_tools import ROOT, cli, cocopp_s_times, contents

from coco_acid.experiments import main
from coco_acid.experiments.cli.flags import parse_options
from coco_acid.postprocess import summarize
from coco_acid.postprocess.measures.analysis import Analysis
from coco_acid.postprocess.readers.sources import load
from coco_acid.postprocess.reports.formats import as_table
from coco_acid.postprocess.selection import parse_budget, parse_ids
from coco_acid.postprocess.suites import SUITES

SMALL = "--dimensions 2 --functions 1,3 --instances 1-2 --budget 50"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """In this process, which is quicker. Returns the status and standard error."""
    monkeypatch.chdir(tmp_path)
    return lambda line, *more: (main(["run", *line.split(), *more]), capsys.readouterr().err)


def test_layout_budget_and_final_target(exdata):
    assert sorted(path.name for path in exdata.glob("[!.]*")) == ["acid", "ipop"]
    assert len(list(exdata.glob("acid/f??_d02/*.info"))) == 24
    for algorithm in load([exdata]):
        for trial in (trial for trials in algorithm.trials().values() for trial in trials):
            solved_at = trial.times[trial.errors <= 1e-8]
            assert trial.evaluations == (solved_at[0] if solved_at.size else 600)


def test_data_do_not_depend_on_how_the_work_is_split(tmp_path):
    cli(tmp_path, f"run --solver KL-BIPOP portfolio {SMALL} --jobs 2 --output a")
    for function in (3, 1):
        line = (
            f"--solver kl-bipop portfolio --dimensions 2 --functions {function} --instances 2 1 --budget 5e1"
        )
        script = [
            sys.executable,
            ROOT / "experiments" / "run_bbob.py",
            *line.split(),
            "--jobs=1",
            "--output=b",
        ]
        done = subprocess.run(script, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert contents(tmp_path / "a") == contents(tmp_path / "b")
    assert "coco-acid report b/kl-bipop b/portfolio" in done.stdout


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--solver acdi", "did you mean 'acid'"),
        ("--solver acid --dimensions 4", "no dimension 4"),
        ("--solver acid --functions 25", "no function 25"),
        ("--solver acid --functions 5-1", "backwards"),
        ("--solver acid --functions 1.5", "can't read"),
        ("--solver acid --instances 0", "no instance 0"),
        ("--solver acid --budget 0", "--budget"),
        ("--solver acid --budget 0.01", "no evaluation"),
        ("--solver acid --jobs 0", "--jobs"),
        ("--solver acid --suite bbob-biobj", "two objectives"),
        ("--solver acid --set popsize=4", "k_succ"),
        ("--solver acid --set k_succ", "KEY=VALUE"),
        ("--solver acid --name ..", "needs a letter"),
        ("--solver acid ipop --name x", "one solver"),
        (f"--solver acid --output {os.devnull}/x", "can't write"),
        ("--solver missing.py:solve", "can't read"),
        ("--solver no_such_module:solve", "No module named"),
        ("--solver math:sqrt", "solve(problem, budget, seed)"),
        ("--solver scipy:dogleg", "needs derivatives"),
        ("--solver scipy:Powell --set xtoll=1", "xtoll"),
        ("--solver scipy:BFGS --suite bbob-boxed", "bounds"),
        ("--solver scipy:BFGS --suite bbob-constrained", "can't take the constraints"),
        ("--solver acid --suite bbob-noisy --functions 1", "functions are 101-130"),
        ("--solver acid --timeout 0", "--timeout"),
        ("--solver acid --sweep k_succ", "KEY=A,B,C"),
        ("--solver acid --sweep k_succ=2,-1", "k_succ must be"),
        ("--solver acid --sweep k_succ=2,3 --set k_succ=2", "too"),
        ("--dimensions 2", "--solver"),
    ],
)
def test_a_wrong_call_gets_one_line_before_any_work(run, tmp_path, line, message):
    status, errors = run(line)
    assert (status, errors.count("\n")) == (2, 1)
    assert message in errors
    assert not list(tmp_path.iterdir())


def test_other_settings_never_share_a_folder(run, tmp_path):
    assert run(f"--solver acid {SMALL}")[0] == 0
    before = contents(tmp_path)
    for change, message in [
        ("--budget 60", "budget 50, not 60"),
        ("--seed 2", "seed 1, not 2"),
        ("--set k_succ=1.5", "k_succ"),
        ("--suite bbob-boxed", "suite"),
    ]:
        status, errors = run(f"--solver acid {SMALL} {change}")
        assert status == 2
        assert message in errors
        assert "--name" in errors
    assert contents(tmp_path) == before


def test_a_folder_of_format_1_is_extended_with_a_warning_on_versions(run, tmp_path):
    run(f"--solver acid {SMALL}")
    format_1 = {
        "format_version": 1,
        "name": "acid",
        "solver": "acid",
        "solver_sha256": None,
        "options": {},
        "suite": "bbob",
        "instances": [1, 2],
        "budget": 50,
        "seed": 1,
        "versions": {"numpy": "0.1"},
    }
    manifest = tmp_path / "exdata/acid/experiment.json"
    assert json.loads(manifest.read_text()).keys() == format_1.keys()
    manifest.write_text(json.dumps(format_1))
    status, errors = run(f"--solver acid {SMALL} --dimensions 3")
    assert status == 0
    assert "numpy version 0.1" in errors
    assert "2 of 4 tasks are already done" in errors
    manifest.write_text(json.dumps(format_1 | {"format_version": 2}))
    assert "upgrade" in run(f"--solver acid {SMALL}")[1]


def test_a_foreign_folder_is_left_alone(run, tmp_path):
    (tmp_path / "exdata/acid").mkdir(parents=True)
    (tmp_path / "exdata/acid/thesis.txt").write_text("precious")
    assert run(f"--solver acid {SMALL}")[0] == 2
    assert contents(tmp_path) == {os.path.join("exdata", "acid", "thesis.txt"): b"precious"}


def test_odd_paths_and_names(run, tmp_path):
    output, name = tmp_path / "mes données" / ("deep " * 30) / ("x" * 200) / "[1]", '../it\'s 100%s, "né"/x'
    assert run(f"--solver cd {SMALL}", "--output", str(output), "--name", name)[0] == 0
    assert [path.name for path in output.glob("[!.]*")] == ["it_s_100_s_né_x"]
    assert summarize(output)[0].algorithm == name
    assert run(f"--solver cd {SMALL}", "--output", str(output), "--name", name.replace(",", ";"))[0] == 2


@pytest.mark.parametrize(
    ("suite", "selection"),
    [
        ("bbob-boxed", "acid scipy:Nelder-Mead --dimensions 2 --functions 5"),
        ("bbob-largescale", "acid scipy:BFGS --dimensions 20 --functions 5"),
        ("bbob-noisy", "ipop scipy:Powell --dimensions 2 --functions 101,108,130"),
        ("bbob-mixint", "ipop scipy:Powell --dimensions 5 --functions 1,8"),
        ("bbob-constrained", "scipy:COBYLA portfolio --dimensions 2 --functions 1,20,54"),
    ],
)
def test_other_suites_read_as_in_cocopp(run, tmp_path, suite, selection):
    assert run(f"--suite {suite} --solver {selection} --instances 1-3 --budget 100")[0] == 0
    folders = sorted(tmp_path.glob("exdata/[!.]*"))
    assert [summarize(folder)[0].suite for folder in folders] == [suite] * 2
    ours = summarize(folders[1])[0].running_times
    assert any(row.ert[1] < math.inf for row in ours.values())
    for key, times in cocopp_s_times(folders[1], SUITES[suite].targets).items():
        assert ours[key].ert == pytest.approx(times, rel=1e-12)


def test_noisy_trials_depend_on_the_seed_and_on_nothing_else(run, tmp_path):
    (tmp_path / "still.py").write_text("def solve(problem, budget, seed): problem([problem([0, 0]) % 1, 0])")
    line = (
        "--solver still.py:solve --suite bbob-noisy --dimensions 2 --instances 1 --budget 2 --functions 102"
    )
    for more in "--output a --jobs 2", "101 --output b --jobs 1", "--output c --seed 2":
        assert run(f"{line} {more}")[0] == 0
    first, same, other = (contents(tmp_path / name / "still-solve/f102_d02") for name in "abc")
    assert first == same != other


def test_a_sweep_ends_with_a_comparison(command, tmp_path):
    printed = command(f"run --solver acid --sweep k_succ=1.5,2 --set k_unsucc=0.4 {SMALL}").out
    table = printed.partition("Side by side\n")[2].splitlines()[1:3]
    command(f"run --solver acid --set k_succ=1.5 k_unsucc=0.4 {SMALL} --output alone")
    swept = summarize(tmp_path / "exdata")
    assert [summary.algorithm for summary in swept] == ["acid k_succ=1.5", "acid k_succ=2"]
    assert swept[0].running_times == summarize(tmp_path / "alone")[0].running_times != swept[1].running_times
    for summary, line in zip(swept, table, strict=True):
        assert line.startswith(summary.algorithm)
        assert f"{summary.scores[2].score:.3f}" in line


def test_restarts_are_logged_and_cpu_time_is_shown(exdata):
    (restarts,) = exdata.glob("acid/f03_d02/*/*.rdat")
    assert sum(line[0].isdigit() for line in restarts.read_text().splitlines()) >= 3
    (summary,) = summarize(exdata / "acid")
    assert list(summary.cpu_times) == [2]
    assert summary.cpu_times[2] > 0
    assert "CPU time per evaluation, in microseconds: 2-D" in as_table(Analysis([summary]))


@pytest.mark.parametrize("name", SUITES)
def test_suite_tables_agree_with_cocoex(name):
    suite = cocoex.Suite(name, "", "function_indices: 1")
    assert tuple(suite.dimensions) == SUITES[name].dimensions
    assert tuple(suite[i].id_instance for i in range(15)) == SUITES[name].default_instances
    problems = cocoex.Suite(name, "instances: 1", f"dimensions: {SUITES[name].dimensions[0]}")
    assert [problem.id_function for problem in problems] == list(SUITES[name].functions)


@pytest.mark.parametrize("words", [["1-3,8"], ["8", "1", "2", "3"], ["f8, F1 - f3", "2,"], ["1..3;08"]])
def test_selections_as_people_type_them(words):
    assert parse_ids("--functions", words) == (1, 2, 3, 8)


def test_budgets_and_options_as_people_type_them():
    assert {parse_budget(text) for text in ("1e4", "10000", "10_000", "10,000", "1E+4")} == {10_000}
    assert parse_options(["a=1.5", "b = TRUE", "c=3-point"]) == {"a": 1.5, "b": True, "c": "3-point"}
