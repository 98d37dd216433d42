import textwrap

import pytest
from cli_tools import cli, contents

from coco_acid.postprocess import summarize
from coco_acid.postprocess.sources import load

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
