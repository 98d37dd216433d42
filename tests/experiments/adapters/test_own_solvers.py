import os
import subprocess
import sys
import textwrap

import pytest
from cli_tools import cli, contents, python

from coco_acid.experiments.adapters.signatures import check_signature
from coco_acid.postprocess import summarize
from coco_acid.postprocess.readers.sources import load

SMALL = "--dimensions 2 --instances 1-2 --budget 100"


def write_solver(folder, body, name="mine.py"):
    header = "import os, random, signal\nimport numpy as np\ndef solve(problem, budget, seed, width=5):\n"
    (folder / name).write_text(header + textwrap.indent(textwrap.dedent(body), "    "))


def evaluations(folder):
    (algorithm,) = load([folder])
    return [trial.evaluations for trials in algorithm.trials().values() for trial in trials]


def test_the_budget_binds_a_solver_that_ignores_it_and_global_generators_are_seeded(tmp_path):
    (tmp_path / "code").mkdir()
    (tmp_path / "code/beside.py").write_text("SHIFT = 0.5")
    (tmp_path / "here.txt").write_text("0")
    body = """
        from beside import SHIFT
        offset = float(open("here.txt").read())
        print("chatter")
        while True:
            try:
                problem(np.random.uniform(-width, width, 2) + random.random() + SHIFT + offset)
            except Exception:
                pass
    """
    write_solver(tmp_path, body, "code/mine.py")
    for jobs in (1, 2):
        line = f"run --solver code/mine.py:solve {SMALL} --functions 1-3 --set width=3"
        assert "chatter" not in cli(tmp_path, f"{line} --jobs {jobs} --output {jobs}").stdout
    assert evaluations(tmp_path / "1") == [200] * 6
    assert contents(tmp_path / "1") == contents(tmp_path / "2")


def test_a_solver_is_restarted_with_new_seeds_and_the_rest_of_the_budget(tmp_path):
    body = """
        print(budget, seed, file=open("calls.txt", "a"), flush=True)
        for _ in range(70 * (budget > 60)):
            problem([1, 1])
    """
    write_solver(tmp_path, body)
    cli(tmp_path, "run --solver mine:solve --dimensions 2 --functions 1 --instances 1 --budget 100")
    budgets, seeds = zip(*map(str.split, (tmp_path / "calls.txt").read_text().splitlines()), strict=True)
    assert budgets == ("200", "130", "60")
    assert len(set(seeds)) == 3


def test_scipy_ends_at_the_final_target(tmp_path):
    cli(tmp_path, f"run --solver scipy:BFGS {SMALL} --functions 1")
    assert summarize(tmp_path / "exdata")[0].scores[2].solved == 2
    assert max(evaluations(tmp_path / "exdata")) < 30


@pytest.mark.parametrize(
    ("fault", "message", "traceback"),
    [
        ("1 / 0", "ZeroDivisionError", "mine.py"),
        ("raise SystemExit(0)", "SystemExit", "mine.py"),
        ("os.kill(os.getpid(), signal.SIGSEGV)", "signal 11", "mine.py"),
        ("os._exit(3)", "exit status 3", "exit status 3"),
        ("return", "evaluated no", "evaluated no"),
        ("__import__('pickle').dumps(problem)", "own process", "mine.py"),
    ],
)
def test_a_failure_costs_one_task_and_only_that_is_tried_again(tmp_path, fault, message, traceback):
    body = f"""
        if problem.id_function == 2 and not os.path.exists("mended"):
            {fault}
        problem([1, 1])
    """
    write_solver(tmp_path, body)
    line = f"run --solver mine.py:solve --name mine {SMALL} --functions 1-3 --jobs 2"
    errors = cli(tmp_path, line, status=1).stderr
    assert "f02_d02" in errors
    assert message in errors
    assert traceback in (tmp_path / "exdata/.failures/mine/f02_d02.txt").read_text()
    assert sorted(path.name for path in tmp_path.glob("exdata/mine/f*")) == ["f01_d02", "f03_d02"]
    (tmp_path / "mended").touch()
    assert "2 of 3 tasks are already done" in cli(tmp_path, line).stderr
    assert not list(tmp_path.glob("exdata/.failures/mine/*"))


def test_a_solver_that_swallows_everything_cannot_hang_the_run(tmp_path):
    write_solver(tmp_path, "while True:\n    try: problem([1, 1])\n    except: pass")
    assert (
        "keeps catching"
        in cli(tmp_path, f"run --solver mine.py:solve {SMALL} --functions 1", status=1).stderr
    )


ONE_TASK = f"run --solver mine.py:solve --name mine {SMALL} --functions 3"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_process_is_refused_and_the_trial_goes_on(tmp_path):
    body = """
        problem([1, 1])
        if not os.fork():
            try:
                problem([2, 2])
            except RuntimeError as error:
                print(error, file=open("refusal.txt", "w"), flush=True)
            os._exit(0)
        os.wait()
        while True:
            problem([1, 1])
    """
    write_solver(tmp_path, body)
    cli(tmp_path, ONE_TASK)
    assert "own process" in (tmp_path / "refusal.txt").read_text()
    assert evaluations(tmp_path / "exdata") == [200, 200]


@pytest.mark.parametrize(
    "body",
    [
        """
        from multiprocessing.pool import ThreadPool
        with ThreadPool(2) as pool:
            while True:
                pool.map(problem, np.ones((7, 2)))
        """,
        """
        from concurrent.futures import ThreadPoolExecutor
        with ThreadPoolExecutor(3) as pool:
            while True:
                list(pool.map(problem, np.ones((7, 2))))
        """,
        """
        from joblib import Parallel, delayed
        while True:
            Parallel(2, prefer="threads")(delayed(problem)(x) for x in np.ones((70, 2)))
        """,
        """
        problem.recommend([0, 0])
        problem([1, 1])
        problem.recommend([0, 0])
        problem.observers[0].signal_restart(problem)
        """,
    ],
    ids=["ThreadPool", "ThreadPoolExecutor", "joblib", "observer"],
)
def test_threads_and_coco_s_own_calls(command, tmp_path, body):
    write_solver(tmp_path, body)
    command(f"{ONE_TASK} --timeout 60")
    assert evaluations(tmp_path / "exdata") == [200, 200]
    assert {path.name for path in tmp_path.iterdir()} <= {"mine.py", "exdata", "__pycache__"}


HELPERS = """
import multiprocessing, joblib, numba
@numba.njit(cache=True)
def double(x): return 2 * x
def square(x): return x * x
def solve(problem, budget, seed):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.map(square, [3]) == [9]
    assert joblib.Parallel(2)(joblib.delayed(square)(x) for x in (2, 3)) == [4, 9]
    while True:
        problem([double(1.0), 0])
"""


@pytest.mark.parametrize("name", ["mine", "v1.2"])
def test_processes_and_numba_s_cache(command, tmp_path, name):
    (tmp_path / f"{name}.py").write_text(HELPERS)
    for output in "ab":
        command(f"run --solver {name}.py:solve {SMALL} --functions 3 --timeout 120 --output {output}")
    if name == "mine":
        code = "import mine; print(mine.double(1.0), sum(mine.double.stats.cache_hits.values()))"
        assert python(code, tmp_path).split() == ["2.0", "1"]


def test_prints_go_to_a_log(command, tmp_path):
    write_solver(tmp_path, "print('chatter'); os.system('echo babble >&2')\nwhile True: problem([1, 1])")
    printed = cli(tmp_path, ONE_TASK)
    assert "chatter" not in printed.stdout + printed.stderr
    assert "exdata/.logs/mine" in printed.stderr
    assert (tmp_path / "exdata/.logs/mine/f03_d02.txt").read_text().split() == ["chatter", "babble"] * 2


@pytest.mark.parametrize("names", ["fun, x0, budget", "f, dim, max_evals", "f, seed, budget", "f, lb, ub"])
def test_parameters_that_mean_something_else(names):
    (warning,) = check_signature(eval(f"lambda {names}: 0"), {})
    assert "solve(problem, budget, seed)" in warning


@pytest.mark.parametrize("names", ["problem, budget, seed", "f, max_evals, rng, x0=0", "p, n, s", "*args"])
def test_parameters_that_fit(names):
    assert check_signature(eval(f"lambda {names}: 0"), {}) == []


def test_the_warning_on_parameters_is_shown(command, tmp_path):
    (tmp_path / "mine.py").write_text("def solve(fun, x0, budget): fun([1, 1])")
    assert "'x0' will get the budget" in command(ONE_TASK).err


def test_a_script_without_a_main_guard_gets_advice(tmp_path):
    script = "from coco_acid.experiments import main\ndef solve(p, b, s): p([1, 1])\n"
    (tmp_path / "mine.py").write_text(f"{script}print(main({ONE_TASK.split()}))")
    done = subprocess.run(
        [sys.executable, "mine.py"], cwd=tmp_path, capture_output=True, text=True, timeout=100
    )
    assert done.stdout == "2\n"
    assert 'if __name__ == "__main__"' in done.stderr


def test_constraints_count_towards_the_budget(command, tmp_path):
    write_solver(
        tmp_path, "while True:\n    for _ in range(width): problem.constraint([1, 1])\n    problem([1, 1])"
    )
    line = f"{ONE_TASK} --suite bbob-constrained"
    assert "ignores" not in command(f"{line} --set width=3").err
    (algorithm,) = load([tmp_path / "exdata"])
    assert evaluations(tmp_path / "exdata") == [200, 200]
    assert algorithm.entries[0].listing[0].startswith("1:50|")
    assert "ignores the constraints" in command(f"{line} --set width=0 --output free").err
