"""Experiments that grow, and whose code changes. The archives hold folders that the releases wrote."""

import json
import shutil

import pytest
from cli_tools import ROOT, contents

from coco_acid.postprocess import DataWarning, summarize

ACID = "run --solver acid --dimensions 2 --functions 1,3 --budget 200"
MINE = "run --name mine --dimensions 2 --instances 1 --budget 5 --solver"


def test_more_instances_equal_a_single_run(command, tmp_path):
    command(f"{ACID} --instances 1-4 --output once")
    for instances in "2,4", "1-2", "3":
        command(f"{ACID} --instances {instances} --output grown")
    assert contents(tmp_path / "grown") == contents(tmp_path / "once")
    assert "2 of 2 tasks are already done" in command(f"{ACID} --instances 2-3 --output grown").err


def test_a_task_survives_a_kill_while_it_is_replaced(command, tmp_path):
    command(f"{ACID} --instances 1")
    before = contents(tmp_path)
    (tmp_path / "exdata/.replaced/acid").mkdir(parents=True)
    (tmp_path / "exdata/acid/f01_d02").rename(tmp_path / "exdata/.replaced/acid/f01_d02")
    assert "2 of 2 tasks are already done" in command(f"{ACID} --instances 1").err
    assert contents(tmp_path) == before


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0", "0.3.0"])
def test_a_folder_of_an_earlier_release_opens_and_extends(command, tmp_path, release):
    shutil.unpack_archive(ROOT / f"tests/data/experiment-{release}.zip", tmp_path / "exdata")
    assert "2 task(s) of acid are stale, because coco-acid changed" in command("summary exdata").err
    command(f"{ACID} --instances 1-3")
    command(f"{ACID} --instances 1-3 --output fresh")
    with pytest.warns(DataWarning, match="different versions of coco-acid"):
        assert summarize("exdata")[0].running_times == summarize("fresh")[0].running_times
    assert json.loads((tmp_path / "exdata/acid/experiment.json").read_text())["instances"] == [1, 2, 3]
    assert "stale" not in command(f"{ACID} --instances 1 --rerun-stale").err
    assert contents(tmp_path / "exdata/acid/f03_d02") == contents(tmp_path / "fresh/acid/f03_d02")


@pytest.mark.parametrize(
    ("name", "flags", "warning"),
    [
        (
            "pareto",
            "pareto --suite bbob-biobj-mixint --functions 2 --instances 1-2 --budget 20",
            "logged late",
        ),
        (
            "scipy-powell",
            "scipy:Powell --suite bbob-mixint --functions 1 --instances 1 --budget 10 --outliers 0.2",
            "share of outliers",
        ),
    ],
)
def test_what_the_driver_of_0_3_0_got_wrong_stays_stale_until_it_is_rerun(
    command, tmp_path, name, flags, warning
):
    shutil.unpack_archive(ROOT / "tests/data/mixed-integer-0.3.0.zip", tmp_path / "exdata")
    with pytest.warns(DataWarning, match=warning):
        (summary,) = summarize(f"exdata/{name}")
    assert summary.running_times
    assert "stale" in summary.notes[0]
    line = f"run --dimensions 5 --solver {flags}"
    assert "are stale" in command(f"{line} --declare-harmless").err
    assert warning in command(f"{line} --instances 3").err
    command(f"{line} --rerun-stale")
    assert not command(f"summary exdata/{name}").err


@pytest.mark.parametrize("solver", ["code/mine.py:solve", "code_package.mine:solve"])
def test_an_edited_helper_makes_tasks_stale_until_they_are_rerun(command, tmp_path, solver):
    folder = tmp_path / solver.replace(".mine", "/mine").partition("/")[0]
    folder.mkdir()
    helper = "helper" if folder.name == "code" else ".helper"
    (folder / "mine.py").write_text(
        f"def solve(problem, budget, seed):\n from {helper} import X\n problem(X)"
    )
    (folder / "helper.py").write_text("X = [1, 1]")
    command(f"{MINE} {solver} --functions 1-2")
    (folder / "plots.py").write_text("# never imported")
    assert "stale" not in command("summary exdata").err

    (folder / "helper.py").write_text("X = [2.0, 2.0]")
    before = contents(tmp_path / "exdata/mine/f01_d02")
    for line in f"{MINE} {solver} --functions 1-3", "summary exdata":
        errors = command(line).err
        assert "helper.py changed after they ran: f01_d02, f02_d02. Add --rerun-stale" in errors
    assert contents(tmp_path / "exdata/mine/f01_d02") == before

    errors = command(f"{MINE} {solver} --functions 1-3 --rerun-stale").err
    assert "1 of 3 tasks are already done" in errors
    assert "warning" not in errors
    command(f"{MINE} {solver} --functions 1-3 --output fresh")
    assert contents(tmp_path / "exdata/mine") == contents(tmp_path / "fresh/mine")


def test_a_moved_solver_is_not_stale(command, tmp_path):
    (tmp_path / "here").mkdir()
    (tmp_path / "here/mine.py").write_text("def solve(problem, budget, seed): problem([1, 1])")
    command(f"{MINE} here/mine.py:solve --functions 1")
    (tmp_path / "here").rename(tmp_path / "there")
    assert (
        "stale"
        not in command(f"{MINE} there/mine.py:solve --functions 1-2").err + command("summary exdata").err
    )
