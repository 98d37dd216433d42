"""Whatever is done to the files, the result is right or the message names the file."""

import io
import shutil
import tarfile
import warnings
import zipfile

import cocoex
import numpy as np
import pytest
from cli_tools import cli, cocopp_s_times, contents
from example_solvers import FILE

from coco_acid.postprocess import DataError, DataWarning, summarize
from coco_acid.postprocess.suites import TARGETS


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
    warnings.simplefilter("ignore", DataWarning)  # a trial that looks unfinished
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


def log_runs(folder, runs, suite="bbob"):
    """Plain cocoex. A run is an instance and how many points of one fixed sequence it evaluates."""
    observer = cocoex.Observer("bbob", f"outer_folder: {folder.parent} result_folder: {folder.name}")
    problems = cocoex.Suite(suite, "", "function_indices: 1 dimensions: 2")
    for instance, count in runs:
        problem = problems.get_problem_by_function_dimension_instance(1, 2, instance, observer)
        for x in np.random.default_rng(0).uniform(-5, 5, (count, 2)):
            problem(x)
        problem.free()
    return folder


def check_against_cocopp(folder):
    ((_, table),) = tables(folder).items()
    assert table[1, 2].ert == pytest.approx(cocopp_s_times(folder, TARGETS)[1, 2], rel=1e-12)
    return table[1, 2]


@pytest.mark.filterwarnings("ignore::coco_acid.postprocess.DataWarning")
@pytest.mark.parametrize("repeats", [(3, 1, 2), (7, 5, 1)])
def test_instances_that_were_run_unequally_often(tmp_path, repeats):
    runs = [(instance, 10 + 90 * run) for instance, count in enumerate(repeats, 1) for run in range(count)]
    assert check_against_cocopp(log_runs(tmp_path / "uneven", runs)).trials == len(runs)


def test_equal_trials_of_coco_s_repeater_are_no_copies(tmp_path):
    suite = cocoex.Suite("bbob", "instances: 1-2", "function_indices: 1 dimensions: 2,3")
    observer = cocoex.Observer("bbob", f"outer_folder: {tmp_path} result_folder: sweeps")
    repeater = cocoex.ExperimentRepeater(100)
    while not repeater.done():
        for problem in suite:
            if not repeater.done(problem):
                problem.observe_with(observer)
                for x in np.random.default_rng(0).uniform(-5, 5, (60, problem.dimension)):
                    problem(x)
                repeater.track(problem)
    suite.free()
    with warnings.catch_warnings(action="error"):
        assert check_against_cocopp(tmp_path / "sweeps").trials > 2


@pytest.mark.parametrize("lines_kept", [0, 2])
@pytest.mark.parametrize("is_old", [False, True], ids=["new", "old"])
def test_an_unfinished_trial_counts_as_in_cocopp(tmp_path, lines_kept, is_old):
    folder = log_runs(tmp_path / "killed", [(1, 300), (2, 300), (3, 300)])
    (info,) = folder.glob("*.info")
    text = info.read_text().rpartition(":")[0]
    info.write_text(text.replace(", data_format = 'bbob-new2'", "") if is_old else text)
    for path in *folder.glob("*/*.dat"), *folder.glob("*/*.tdat"):
        before, mark, last = path.read_text().rpartition("%")
        path.write_text(before + mark + "".join(last.splitlines(True)[: 1 + lines_kept]))
    with pytest.warns(DataWarning, match="instance 3 is unfinished"):
        row = check_against_cocopp(folder) if lines_kept else tables(folder)["ALG"][1, 2]
    if not lines_kept:  # cocopp fails on an empty trial
        assert row == check_against_cocopp(log_runs(tmp_path / "shorter", [(1, 300), (2, 300)]))
    assert row.trials == 2 + bool(lines_kept)
    with next(folder.glob("*/*.dat")).open("a") as file:
        file.write("17 0 +1.2")  # cut by the kill
    with pytest.warns(DataWarning):
        assert tables(folder)["ALG"][1, 2] == row


def test_the_former_name_of_the_boxed_suite(task):
    (info,) = task.glob("*.info")
    info.write_text(info.read_text().replace("suite = 'bbob'", "suite = 'sbox-cost'"))
    assert summarize(task)[0].suite == "bbob-boxed"


def test_unnamed_folders_are_one_algorithm_unless_they_share_trials(tmp_path):
    for name, runs in {
        "strong/a": [(1, 300)],
        "strong/b": [(2, 300)],
        "weak/a": [(1, 3)],
        "weak/c": [(3, 3)],
    }.items():
        log_runs(tmp_path / name, runs)
    found = tables(tmp_path)
    assert list(found) == [f"ALG ({tmp_path / name})" for name in ("strong", "weak")]
    assert [table[1, 2].trials for table in found.values()] == [2, 2]


def test_parts_of_one_experiment_are_one(command, tmp_path):
    line = f"run --solver {FILE}:sample --dimensions 2 --budget 30"
    command(f"{line} --functions 1-2 --instances 1-3 --output whole")
    for name, part in {"a": "1 --instances 1-3", "b": "2 --instances 1-2", "c": "2 --instances 2-3"}.items():
        command(f"{line} --functions {part} --output parts/{name}")
    assert tables("parts") == tables("parts/*") == tables("whole")
    command(f"{line} --functions 3 --seed 2 --output parts/d")
    assert len(tables("parts")) == 2


def test_two_objectives_as_cocoex_s_own_observer_writes_them(tmp_path):
    observer = cocoex.Observer("bbob-biobj", f"outer_folder: {tmp_path} result_folder: two")
    suite = cocoex.Suite("bbob-biobj", "instances: 1", "function_indices: 1-2 dimensions: 2")
    for problem in suite:
        problem.observe_with(observer)
        problem([0, 0])
    suite.free()
    (summary,) = summarize(tmp_path / "two")
    assert (summary.suite, list(summary.running_times)) == ("bbob-biobj", [(1, 2), (2, 2)])
