from functools import partial

import example_solvers
import nbformat
import pandas as pd
import pytest
from cli_tools import contents, python
from nbclient import NotebookClient

from coco_acid.experiments import run

SMALL = {"dimensions": 2, "functions": [1, 2], "instances": "1-2", "budget": 20}
DEFINITION = """
import numpy as np
from coco_acid.experiments import run
def draw(rng): return rng.uniform(-{width}, {width}, 2)
def mine(problem, budget, seed): problem(draw(np.random.default_rng(seed)))
"""
CALL = f"run(mine, **{SMALL})"


def test_it_shares_its_store_with_the_command(command, tmp_path, capsys):
    (summary,) = run("acid", **SMALL, set={"k_succ": 1.5})
    line = "run --solver acid --dimensions 2 --functions 1,2 --instances 1-2 --budget 20 --set k_succ=1.5"
    assert "2 of 2 tasks are already done" in command(line).err
    command(f"{line} --output other")
    assert contents(tmp_path / "exdata/acid") == contents(tmp_path / "other/acid")
    assert pd.DataFrame(summary.rows()).loc[0, "score"] == summary.scores[2].score
    assert pd.DataFrame(summary.ert_rows())["function"].tolist() == [1, 2]


def test_a_notebook_shows_a_table_and_notices_an_edit(tmp_path):
    first, edited = (DEFINITION.format(width=width) for width in (5, 4))
    sources = [first, CALL, first, CALL, edited, CALL, CALL.replace("mine,", "mine, rerun_stale=True,")]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source) for source in sources])
    NotebookClient(notebook, timeout=200, resources={"metadata": {"path": tmp_path}}).execute()
    ran, again, stale, renewed = (notebook.cells[place].outputs for place in (1, 3, 5, 6))
    assert "<caption>mine on bbob</caption>" in ran[-1].data["text/html"]
    assert "already done" in str(again)
    assert "stale" not in str(again) + str(renewed)
    assert "stale" in stale[-1].data["text/html"]


def test_a_script_s_function_resumes_in_another_process(tmp_path):
    script = DEFINITION.format(width=5) + f"print({CALL}[0].notes)"
    python(script, tmp_path)
    stored = {path: path.stat().st_mtime_ns for path in tmp_path.glob("exdata/mine/*/task.json")}
    assert python(script, tmp_path) == "()\n"
    assert stored == {path: path.stat().st_mtime_ns for path in stored} != {}
    assert "stale" in python(script.replace("-5, 5", "-5, 4"), tmp_path)


def test_a_bound_option_is_part_of_the_code(tmp_path):
    settings = SMALL | {"output": tmp_path}
    assert run(partial(example_solvers.sample, width=1), **settings)[0].notes == ()
    with pytest.warns(UserWarning, match="stale"):
        run(partial(example_solvers.sample, width=2), **settings)


@pytest.mark.parametrize(
    ("solvers", "keywords", "message"),
    [
        ((), {}, "at least one"),
        ((3,), {}, "name or a callable"),
        (("acid",), {"dimensions": []}, "empty"),
        (("acid",), {"seed": 1.5}, "whole number"),
        (("acid",), {"sweep": {"k_succ": 2}}, "list of values"),
        (("acid",), {"set": {"k_succ": print}}, "can't store"),
        ((lambda problem: None,), {}, "must be callable as"),
    ],
)
def test_wrong_calls_are_refused_before_any_work(tmp_path, solvers, keywords, message):
    with pytest.raises(ValueError, match=message):
        run(*solvers, output=tmp_path, **keywords)
    assert not list(tmp_path.iterdir())


def test_failed_tasks_raise(tmp_path):
    with pytest.raises(RuntimeError, match=r"(?s)2 task.*column vector"):
        run(example_solvers.sends_a_column, **SMALL, output=tmp_path)
