"""A suite of one's own gets all that COCO's suites get from the driver."""

import json
import math
import os
import shutil

import example_solvers
import example_suites
import numpy as np
import pytest
from cli_tools import contents, printed_trials
from example_suites import CONSTRAINED, FUNCTIONS, SPHERE, WITH_INTEGER, WITHOUT_OPTIMUM
from hypothesis import given
from hypothesis import strategies as st

from coco_acid.experiments import Problem, Suite, run
from coco_acid.experiments.problems.own_problems import thinned_errors
from coco_acid.postprocess import DataError, summarize
from coco_acid.postprocess.data import Series
from coco_acid.postprocess.suites import TARGETS

SUITE = f"--suite {example_suites.FILE}:suite"
TRACED = f"{example_solvers.FILE}:prints_its_trace"


def square(x):
    return x @ x


def one_problem(problem, name="one"):
    return Suite(name, lambda *ids: problem, functions=[7], dimensions=2, instances=[3])


def test_errors_and_running_times_are_those_of_the_solver_s_own_log(command, tmp_path):
    command(f"run --solver {TRACED} --name es {SUITE} --dimensions 3 --instances 1-3 --budget 200")
    (summary,) = summarize("exdata")
    rows = summary.trial_rows(at=(np.arange(1, 601) / 3).tolist())
    for function in FUNCTIONS:
        spent, successes = np.zeros(len(TARGETS)), np.zeros(len(TARGETS))
        for instance, calls in enumerate(
            printed_trials(tmp_path / f"exdata/.logs/es/f{function:02}_d03.txt"), 1
        ):
            f_opt, errors = example_suites.make(function, 3, instance).f_opt, np.full(600, math.inf)
            for call in filter(lambda call: not call["violation"], calls):
                errors[call["time"] - 1] = call["f"] - (f_opt or 0)
            errors = np.minimum.accumulate(errors)
            stored = [r["error"] for r in rows if (r["function"], r["instance"]) == (function, instance)]
            assert stored == pytest.approx(errors, rel=1e-3, abs=0)
            assert (stored >= errors).all()
            assert stored[-1] == errors[-1]
            spent += (errors[: calls[-1]["time"], None] > TARGETS).sum(axis=0) + (errors[-1] <= TARGETS)
            successes += errors[-1] <= TARGETS
        if function == WITHOUT_OPTIMUM:
            assert (function, 3) not in summary.running_times
        else:
            erts = [time / count if count else math.inf for time, count in zip(spent, successes, strict=True)]
            assert summary.running_times[function, 3].ert == pytest.approx(erts)
    assert summary.scores[3].rank is None


@given(st.lists(st.floats(1e-9, 1), min_size=1, max_size=300), st.sampled_from([None, -5.0, 0.0, 1e6]))
def test_thinned_errors_keep_three_digits_above_any_offset(falls, offset):
    errors = 1e3 * np.cumprod(1 - np.square(falls) / 2)
    values, times = errors + (offset or 0), np.arange(1.0, len(errors) + 1)
    kept = thinned_errors(Series(times, values), has_optimum=offset is None)
    stored = np.array(kept["values"])[np.searchsorted(kept["evaluations"], times, side="right") - 1]
    assert (stored >= values).all()
    assert (stored - values <= 1e-3 * errors + np.spacing(abs(values))).all()


def test_a_slow_descent_is_stored_in_bounded_space():
    times = np.arange(1.0, 300_001)
    assert len(thinned_errors(Series(times, 1e6 / times), has_optimum=True)["values"]) < 10_000


def test_built_in_solvers_keep_to_bounds_constraints_and_integers(tmp_path):
    functions = [SPHERE, CONSTRAINED, WITH_INTEGER]
    settings = {"functions": functions, "dimensions": [1, 3], "instances": 1, "budget": 2000}
    for summary in run(
        "portfolio", "acid", "kl-ipop", suite=example_suites.suite, output=tmp_path, **settings
    ):
        assert max(row["error"] for row in summary.trial_rows()) < 1e-3, summary.algorithm


def test_growing_and_workers_change_no_data(command, tmp_path):
    line = f"run --solver portfolio scipy:SLSQP {SUITE} --dimensions 3 --functions 1-3,5 --budget 30"
    command(f"{line} --instances 1-3 --jobs 1 --output once")
    command(f"{line} --instances 3 --jobs 2 --output grown")
    command(f"{line} --instances 1-2 --jobs 2 --output grown")
    assert contents(tmp_path / "grown") == contents(tmp_path / "once")
    assert "8 of 8 tasks are already done" in command(f"{line} --instances 2 --output grown").err


def test_built_in_solvers_share_a_process_and_others_have_their_own(tmp_path):
    problem = Problem(lambda x: os.getpid(), (-1, 1))
    summaries = run("cd", "acid", "scipy:Powell", suite=one_problem(problem), budget=1, output=tmp_path)
    process = {summary.algorithm: summary.trial_rows()[0]["error"] for summary in summaries}
    assert process["cd"] == process["acid"] != process["scipy-powell"]


def test_a_suite_that_draws_from_the_global_generator_is_the_same_for_all(tmp_path):
    def make(function, dimension, instance):
        offset = np.random.rand()  # noqa: NPY002
        return Problem(lambda x: offset, (-1, 1))

    def values(seed):
        suite = Suite("drawn", make, 1, 2, instances=[1, 2])
        (summary,) = run("cd", suite=suite, seed=seed, budget=2, output=tmp_path / str(seed))
        return [row["error"] for row in summary.trial_rows()]

    assert (first := values(seed=1)) == values(seed=2) != first[::-1]


def test_an_edited_suite_is_stale_until_it_is_rerun(command, tmp_path):
    suite = shutil.copy(example_suites.FILE, tmp_path / "mine.py")
    line = "run --solver cd --suite mine.py:suite --dimensions 3 --functions 2 --instances 1 --budget 5"
    command(line)
    suite.write_text(suite.read_text() + "# a comment\n")
    assert "stale" not in command("summary exdata").err
    suite.write_text(suite.read_text().replace("3 - 3 *", "4 - 4 *"))
    assert "stale, because mine.py changed" in command("summary exdata").out
    command(f"{line} --rerun-stale")
    assert not command("summary exdata").err


def test_a_suite_from_python_is_stale_and_not_comparable_when_its_data_change(command, tmp_path):
    def with_centre(centre):
        return Suite("mine", lambda *ids: Problem(lambda x: square(x - centre), (-5, 5), f_opt=0), 1, 2, 1)

    for _ in range(2):
        assert run("cd", suite=with_centre(1.0), budget=5)[0].notes == ()
    with pytest.warns(UserWarning, match="stale"):
        run("cd", "acid", suite=with_centre(2.0), budget=5)
    assert "suite's code changed" in command("summary exdata").out


def test_a_sweep_with_outliers_is_reported_without_cocopp_and_packed(command, tmp_path):
    line = f"{SUITE} --dimensions 3 --budget 10 --outliers 0.2"
    printed = command(f"run --solver {example_solvers.FILE}:sample --name s --sweep width=1,2,4 {line}")
    assert "Mean ranks by score" in printed.out
    command("report exdata")
    assert "suites only" in (tmp_path / "ppdata/report-001/index.html").read_text(encoding="utf-8")
    assert not list(tmp_path.glob("ppdata/*/cocopp*"))
    folder = next((tmp_path / "exdata").glob("s*"))
    assert "only coco-acid reads" in command(f"pack {folder} --output s.tgz").err
    (packed,), (original,) = summarize("s.tgz"), summarize(folder)
    assert packed.trial_rows(at=[1, 10]) == original.trial_rows(at=[1, 10])
    assert "p_add=0.2" in packed.outliers


def test_a_solver_that_ignores_the_constraints_gains_nothing_by_that(tmp_path, capsys):
    problem = Problem(square, (-5, 5), f_opt=9, constraints=lambda x: 3 - x[0])
    (summary,) = run(example_solvers.sample, suite=one_problem(problem), budget=100, output=tmp_path)
    assert 0 < summary.trial_rows()[0]["error"] < 5
    assert "ignores the constraints" in capsys.readouterr().err


def test_a_point_outside_the_bounds_is_moved_onto_them(tmp_path, capsys):
    def far_away(problem, budget, seed):
        problem([-100.0, 0.0])

    (summary,) = run(far_away, suite=one_problem(Problem(square, (2, 5))), budget=2, output=tmp_path)
    assert summary.trial_rows()[0]["error"] == 8
    assert "left the bounds in 4 of 4 calls" in capsys.readouterr().err


BAD_PROBLEMS = {
    "its function raised ZeroDivisionError": Problem(lambda x: 1 / 0, (-1, 1)),
    "its function returned None": Problem(lambda x: None, (-1, 1)),
    "its function returned '1'": Problem(lambda x: "1", (-1, 1)),
    "its function returned array": Problem(lambda x: x, (-1, 1)),
    "its function returned -inf": Problem(lambda x: -math.inf, (-1, 1)),
    "below its f_opt of 50.0": Problem(square, (-1, 1), f_opt=50),
    "its constraints raised IndexError": Problem(square, (-1, 1), constraints=lambda x: x[2]),
    "f_opt must be a finite number": Problem(square, (-1, 1), f_opt=math.nan),
    "bounds needs a pair (low, high) for each of the 2": Problem(square, [(-1, 1)] * 3),
    "the bounds of x[1] must be finite": Problem(square, [(-1, 1), (0, math.inf)]),
    "x0[0] is outside its bounds": Problem(square, (-1, 1), x0=[2, 0]),
    "no indices": Problem(square, (-5, 5), integrality=[0, 2]),
    "the suite gave a function, and no Problem": square,
}


def test_a_bad_problem_is_named_even_if_the_solver_catches_the_error(tmp_path):
    def forgiving(problem, budget, seed):
        try:
            problem(problem.initial_solution)
        except Exception:
            return

    problems = [Problem(square, (1, 2)), *BAD_PROBLEMS.values()]
    suite = Suite("bad", lambda function, *ids: problems[function], range(len(problems) + 1), 2, [3])
    with pytest.raises(RuntimeError) as raised:
        run(forgiving, suite=suite, budget=2, output=tmp_path)
    for function, words in enumerate([*BAD_PROBLEMS, "making it raised IndexError"], 1):
        (line,) = (
            line
            for line in str(raised.value).splitlines()
            if f" f{function} of bad in 2-D, instance 3" in line
        )
        assert words in line
    assert [row["function"] for row in summarize(tmp_path)[0].trial_rows()] == [0]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (f"--suite {example_suites.FILE}", "name the Suite too"),
        (f"--suite {example_suites.FILE}:make", "no coco_acid.experiments.Suite"),
        (f"{SUITE} --dimensions 2", "1, 3, 7"),
        (f"{SUITE} --functions 6", "6"),
        ("--suite cec", "file.py:suite"),
    ],
)
def test_a_wrong_suite_is_refused_before_any_work(command, tmp_path, flags, message):
    assert message in command(f"run --solver acid {flags}", status=2).err
    assert not list(tmp_path.glob("exdata/acid"))


@pytest.mark.parametrize(
    "wrong",
    [
        {"name": "bbob"},
        {"name": ""},
        {"make": 3},
        {"functions": []},
        {"dimensions": 0},
        {"instances": [1.5]},
        {"instances": 15},
        {"functions": 24},
    ],
)
def test_a_suite_checks_its_arguments(wrong):
    with pytest.raises((ValueError, TypeError), match=f"{next(iter(wrong))}|COCO"):
        Suite(**{"name": "mine", "make": example_suites.make, "functions": 1, "dimensions": 2} | wrong)


def test_damaged_or_later_data_are_refused(command, tmp_path):
    command(f"run --solver cd {SUITE} --dimensions 3 --functions 1 --instances 1 --budget 10")
    text = (path := tmp_path / "exdata/cd/f01_d03/trials.json").read_text()
    rising = json.loads(text)
    rising["trials"][0]["errors"]["values"].reverse()
    later = text.replace('"format_version":1', '"format_version":2')
    for damaged, words in (text[:-20], "truncated"), (json.dumps(rising), "must fall"), (later, "upgrade"):
        path.write_text(damaged)
        with pytest.raises(DataError, match=f"trials.json.*{words}"):
            summarize("exdata")


def test_trials_that_are_one_run_and_starts_that_differ_are_named(command, tmp_path):
    def at_the_start(problem, budget, seed):
        problem(problem.initial_solution)

    (tmp_path / "starts.py").write_text(
        "from coco_acid.experiments import Problem, Suite\n"
        "fixed = Suite('s', lambda f, d, i: Problem(sum, (1, 9), 2), 1, 2, [1, 2])\n"
        "drawn = Suite('s', lambda f, d, i: Problem(sum, (1, 9), 2, x0=1 + i), 1, 2, [1, 2])"
    )
    (fixed,), (drawn,) = (
        run(at_the_start, suite=f"starts.py:{s}", name=s, budget=1) for s in ("fixed", "drawn")
    )
    assert "may be one run" in fixed.notes[0]
    assert drawn.notes == ()
    assert "x0 differ on f1" in command("summary exdata").out
