import shutil
import subprocess
import sys
import tarfile

import pytest
from cli_tools import cocopp_s_times
from example_solvers import FILE

from coco_acid.postprocess import summarize
from coco_acid.postprocess.suites import TARGETS


def test_plain_cocopp_reads_the_archive_and_it_names_no_machine(command, tmp_path):
    solver = shutil.copy(FILE, tmp_path / "mine.py")
    command("run --solver mine.py:sample --name mine --dimensions 2 --budget 5")
    assert "no data in 3-D" in command("pack exdata/mine").err
    with tarfile.open(tmp_path / "mine.tgz") as archive:
        files = [archive.extractfile(member).read() for member in archive if not member.uname]
    assert len(files) == sum(path.is_file() for path in (tmp_path / "exdata/mine").rglob("*"))
    assert not any(tmp_path.name.encode() in content for content in files)
    ours = {key: list(row.ert) for key, row in summarize(tmp_path / "exdata")[0].running_times.items()}
    theirs = cocopp_s_times(tmp_path / "mine.tgz", TARGETS)
    assert all(theirs[key] == pytest.approx(ours[key]) for key in ours)

    solver.write_text(solver.read_text() + "\nEDITED = True\n")
    assert "stale" in command("pack exdata/mine --output other.tgz", status=2).err
    assert not (tmp_path / "other.tgz").exists()


def test_what_is_lacking_is_named(command, exdata, tmp_path):
    shutil.copytree(exdata / "acid", tmp_path / "acid", ignore=shutil.ignore_patterns("f0[78]_*"))
    (tmp_path / ".failures/acid").mkdir(parents=True)
    (tmp_path / ".failures/acid/f07_d02.txt").touch()
    refusal = command("pack acid", status=2).err
    assert "functions are missing: f7-f8 in 2-D" in refusal
    assert "instances 4-5, 71-80 are missing" in refusal
    assert "unfinished: f07_d02" in refusal
    assert "name one of" in command(f"pack {exdata}", status=2).err
    assert "must end in .tgz" in command("pack acid --output a.zip", status=2).err


@pytest.mark.parametrize(("moment", "leftovers"), [("tarfile.TarFile.close", 0), ("os.replace", 1)])
def test_a_kill_leaves_nothing_for_long(command, tmp_path, moment, leftovers):
    command(f"run --solver {FILE}:sample --name mine --dimensions 2 --budget 1")
    code = f"""import os, tarfile
from coco_acid.experiments import main
{moment} = lambda *arguments: os._exit(9)
main(["pack", "exdata/mine", "--output", "out/mine.tgz"])"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 9
    assert len(list((tmp_path / "out").iterdir())) == leftovers
    command("pack exdata/mine --output out/mine.tgz")
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["mine.tgz"]
