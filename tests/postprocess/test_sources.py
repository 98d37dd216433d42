"""Whatever is done to the files, the result is right or the message names the file."""

import io
import shutil
import tarfile
import warnings
import zipfile

import pytest
from cli_tools import cli, contents

from coco_acid.postprocess import DataError, DataWarning, summarize


def tables(*data):
    return {summary.algorithm: summary.running_times for summary in summarize(*data)}


@pytest.fixture
def task(exdata, tmp_path):
    return shutil.copytree(exdata / "acid/f01_d02", tmp_path / "data/task")


def test_every_way_to_name_the_data(exdata):
    expected = tables(exdata / "acid", exdata / "ipop")
    assert list(expected) == ["acid", "ipop"]
    assert tables(exdata) == tables(f"{exdata}/") == tables(f"{exdata}/*") == expected


@pytest.mark.parametrize("kind", ["gztar", "zip"])
def test_archives_read_the_same_and_leave_no_trace(exdata, tmp_path, kind):
    archive = shutil.make_archive(tmp_path / "all", kind, exdata)
    before = contents(tmp_path)
    assert tables(archive) == tables(exdata)
    assert contents(tmp_path) == before
    with open(archive, "r+b") as file:
        file.truncate(file.seek(0, 2) // 2)
    with pytest.raises(DataError, match=r"all\..*truncated"):
        summarize(archive)


def test_windows_line_ends_and_separators(task):
    expected = tables(task)
    for path in (path for path in task.rglob("*") if path.is_file()):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n").replace(b"data_f1/", b"data_f1\\"))
    assert tables(task) == expected


@pytest.mark.parametrize("suffix", ["info", "dat", "tdat"])
def test_no_truncation_gives_a_wrong_number(task, suffix):
    (path,) = task.rglob(f"*.{suffix}")
    whole, expected = path.read_bytes(), tables(task)
    line_ends = [i + 1 for i, byte in enumerate(whole) if byte == 10][-40:]
    messages = []
    for size in {*range(0, len(whole), 997), *range(len(whole) - 90, len(whole)), *line_ends}:
        path.write_bytes(whole[:size])
        try:
            assert tables(task) == expected
        except DataError as error:
            messages.append(str(error))
    assert len(messages) > 30
    assert all("bbobexp_f1" in message for message in messages)


def test_nul_bytes(task):
    (path,) = task.rglob("*.dat")
    path.write_bytes(path.read_bytes() + bytes(100))
    with pytest.raises(DataError, match=f"{path.name}.*NUL"):
        summarize(task)


def test_copied_trials_are_refused(task):
    shutil.copytree(task, task.with_name("copy"))
    with pytest.raises(DataError, match=r"instance 1 of f1 in 2-D is duplicated from .*copy"):
        summarize(task.parent)


def test_repeated_instances_count_with_a_warning(task):
    (info,) = task.glob("*.info")
    info.write_text(info.read_text().replace(", 2:", ", 1:"))
    with pytest.warns(DataWarning, match="instance 1 .* duplicated"):
        assert tables(task)["acid"][1, 2].trials == 3


def test_mixed_suites(task, exdata):
    (info,) = task.glob("*.info")
    info.write_text(info.read_text().replace("suite = 'bbob'", "suite = 'bbob-boxed'"))
    with pytest.raises(DataError, match=r"mixed suites.*task"):
        summarize(exdata, task)


def test_whole_data_raise_no_warning_and_a_lost_info_file_does(task, exdata):
    shutil.copytree(exdata / "acid/f02_d02", task.with_name("other"))
    with warnings.catch_warnings(action="error"):
        summarize(task.parent)
    next(task.glob("*.info")).unlink()
    with pytest.warns(DataWarning, match="no .info file lists it"):
        summarize(task.parent)


@pytest.mark.parametrize(("path", "message"), [("missing", "no such"), (".", "no COCO data")])
def test_nothing_to_read(tmp_path, path, message):
    assert message in cli(tmp_path, f"summary {path}", status=2).stderr


@pytest.mark.parametrize("name", ["../escape.info", "/escape.info", "a\\..\\..\\escape.info"])
def test_an_archive_stays_in_its_folder(tmp_path, name):
    with zipfile.ZipFile(tmp_path / "bad.zip", "w") as archive:
        archive.writestr(name, "x")
    with pytest.raises(DataError, match="outside"):
        summarize(tmp_path / "bad.zip")


def test_links_in_archives_are_not_followed(tmp_path):
    (tmp_path / "victim").mkdir()
    link, file = tarfile.TarInfo("link"), tarfile.TarInfo("link/x.info")
    link.type, link.linkname = tarfile.SYMTYPE, str(tmp_path / "victim")
    with tarfile.open(tmp_path / "bad.tgz", "w:gz") as archive:
        archive.addfile(link)
        archive.addfile(file, io.BytesIO())
    with pytest.raises(DataError):
        summarize(tmp_path / "bad.tgz")
    assert not list((tmp_path / "victim").iterdir())


def test_a_huge_archive_is_refused_by_its_header(tmp_path):
    member = tarfile.TarInfo("huge.dat")
    member.size = 2**32
    (tmp_path / "huge.tar").write_bytes(member.tobuf() + bytes(1024))
    with pytest.raises(DataError, match="limit of 1 GiB"):
        summarize(tmp_path / "huge.tar")
