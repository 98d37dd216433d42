"""Real signals, full disks and lost machines. Afterwards the data must equal an undisturbed run's."""

import errno
import os
import resource
import shutil
import signal
import subprocess
import sys
from contextlib import closing

import example_suites
import psutil
import pytest
from cli_tools import cli, contents, finish, has_ended, start, wait_until
from example_solvers import FILE

from coco_acid.experiments.adapters.solver_spec import SolverSpec
from coco_acid.experiments.adapters.suite_spec import SuiteSpec
from coco_acid.experiments.running.progress import Progress
from coco_acid.experiments.running.worker_pool import WorkerPool
from coco_acid.experiments.store.tasks import Experiment, Task
from coco_acid.postprocess import summarize

# While the file `hold` exists, f1 hangs in the middle of a trial and says in which process.
SOLVER = """
import os, time
from pathlib import Path
from beside import draw
def solve(problem, budget, seed):
    for step in range(budget):
        problem(draw(problem.dimension))
        hold = Path(os.environ.get("HOLD", "hold"))
        if step == 50 and problem.id_function == 1 and hold.exists():
            hold.with_name("pid.new").write_text(str(os.getpid()))
            hold.with_name("pid.new").rename(hold.with_name("pid"))
            while hold.exists():
                time.sleep(0.02)
"""
SELECTION = "--dimensions 2 --functions 1-4 --instances 1-3 --budget 200"
RUN = f"run --solver mine.py:solve --name mine {SELECTION} --jobs 2"
EXPERIMENT = Experiment("a", SolverSpec.of(f"{FILE}:prints_values"), {}, SuiteSpec.of("bbob"), (1,), 2, 1)


def prepare(folder):
    (folder / "mine.py").write_text(SOLVER)
    (folder / "beside.py").write_text("import numpy\ndef draw(d): return numpy.random.uniform(-5, 5, d)")
    return folder


def data(folder):
    return {
        name: content
        for name, content in contents(folder / "exdata/mine").items()
        if name != "experiment.json"
    }


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = prepare(tmp_path_factory.mktemp("undisturbed"))
    cli(folder, RUN)
    return data(folder)


def start_held(folder, line=RUN):
    """Returns the driver and the stuck worker, once the other three tasks are done."""
    (prepare(folder) / "hold").touch()
    driver = start(folder, line, start_new_session=True, preexec_fn=lambda: signal.signal(2, signal.SIG_DFL))
    wait_until(lambda: (folder / "pid").exists() and len(list(folder.glob("exdata/mine/f*"))) == 3)
    return driver, psutil.Process(int((folder / "pid").read_text()))


@pytest.mark.parametrize(("fault", "status"), [("ctrl-c", 130), ("kill driver", -9), ("kill worker", 1)])
def test_an_interrupted_run_resumes(tmp_path, undisturbed, fault, status):
    driver, worker = start_held(tmp_path)
    family = psutil.Process(driver.pid).children(recursive=True)
    if fault == "ctrl-c":
        os.killpg(driver.pid, signal.SIGINT)
    else:
        (driver if fault == "kill driver" else worker).kill()
    errors = finish(driver, status).stderr
    assert "Traceback" not in errors
    assert ("same command" in errors) == (fault != "kill driver")
    wait_until(lambda: all(map(has_ended, family)))
    assert len(summarize(tmp_path / "exdata")[0].running_times) == 3
    (tmp_path / "hold").unlink()
    cli(tmp_path, RUN)
    assert data(tmp_path) == undisturbed
    assert not list(tmp_path.glob("exdata/.partial/*"))


def test_a_second_driver_waits_for_the_first(tmp_path, undisturbed):
    first, _ = start_held(tmp_path)
    second = start(tmp_path, RUN)
    assert "waiting" in second.stderr.readline()
    (tmp_path / "hold").unlink()
    finish(first)
    assert "4 of 4 tasks are already done" in finish(second).stderr
    assert data(tmp_path) == undisturbed


@pytest.mark.parametrize("missing_bytes", [1, 40, 6000])
def test_failed_writes_are_noticed(tmp_path, undisturbed, missing_bytes):
    limit = max(map(len, undisturbed.values())) - missing_bytes

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

    assert "disk full" in cli(prepare(tmp_path), RUN, status=1, preexec_fn=limit_files).stderr
    assert data(tmp_path).items() < undisturbed.items()
    cli(tmp_path, RUN)
    assert data(tmp_path) == undisturbed


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS])
def test_a_file_system_without_locks(command, tmp_path, monkeypatch, undisturbed, code):
    def flock(*arguments):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", flock)
    prepare(tmp_path)
    assert "no locks" in command(RUN).err
    assert data(tmp_path) == undisturbed


def test_a_stuck_task_is_named_and_a_timeout_shows_where_it_was(command, tmp_path, monkeypatch, undisturbed):
    monkeypatch.setattr(Progress, "_is_overdue", lambda self, task, seconds: seconds > 2)
    (prepare(tmp_path) / "hold").touch()
    printed = command(f"{RUN} --timeout 4", status=1).err
    assert "mine f01_d02 runs far longer" in printed
    assert "mine f01_d02: timed out after 4 s" in printed
    assert "mine.py" in (tmp_path / "exdata/.failures/mine/f01_d02.txt").read_text()
    (tmp_path / "hold").unlink()
    assert "3 of 4 tasks are already done" in command(RUN).err
    assert data(tmp_path) == undisturbed


def test_a_stuck_task_is_named_after_ten_seconds(capsys):
    quick, stuck = (Task(EXPERIMENT, function, 2, (1,)) for function in (1, 2))
    with closing(Progress([quick, stuck], "Running")) as progress:
        progress.finish(quick, has_failed=False)
        for seconds, count in (5, 0), (11, 1), (12, 0):
            progress.watch({stuck.full_name: seconds})
            assert capsys.readouterr().err.count("a f02_d02 runs far longer") == count


def test_a_worker_keeps_no_file_of_a_finished_task_open(tmp_path):
    """Windows would refuse to delete the task's scratch folder."""
    with closing(WorkerPool()) as pool:
        assert not pool.run(Task(EXPERIMENT, 1, 2, (1,), "a"), tmp_path).failure
        workers = [child for child in psutil.Process().children() if "worker_process" in str(child.cmdline())]
        assert workers
        assert [
            file for worker in workers for file in worker.open_files() if tmp_path.name in file.path
        ] == []


def test_a_dask_cluster_survives_a_lost_worker(tmp_path, undisturbed):
    remote, address_file = tmp_path / "remote", tmp_path / "scheduler.json"
    remote.mkdir()

    def dask(*arguments):
        common = ["--scheduler-file", address_file, "--host", "127.0.0.1", "--no-dashboard"]
        command = [sys.executable, "-m", "dask", *arguments, *common, "--dashboard-address", "127.0.0.1:0"]
        environment = os.environ | {"HOLD": str(tmp_path / "hold"), "TMPDIR": str(remote)}
        return subprocess.Popen(command, cwd=remote, env=environment, stderr=subprocess.DEVNULL)

    processes = [dask("scheduler", "--port", "0")]
    processes += [dask("worker", "--nthreads", "2", "--no-nanny") for _ in range(2)]
    try:
        text = wait_until(
            lambda: address_file.exists() and "}" in (text := address_file.read_text()) and text
        )
        address = text[text.index("tcp://") :].split('"')[0]
        driver, stuck = start_held(tmp_path, f"{RUN} --scheduler {address}")
        (tmp_path / "beside.py").unlink()  # the workers must be using their own copy
        stuck.parent().kill()
        wait_until(lambda: has_ended(stuck))
        (tmp_path / "hold").unlink()
        finish(driver)
        shutil.copy(example_suites.FILE, tmp_path / "own.py")
        own = "run --solver cd --suite own.py:suite --dimensions 3 --instances 1 --budget 20 --output"
        cli(tmp_path, f"{own} there --scheduler {address}")
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert data(tmp_path) == undisturbed
    assert "stale, because beside.py changed" in summarize(tmp_path / "exdata")[0].notes[0]
    cli(tmp_path, f"{own} here")
    assert contents(tmp_path / "there") == contents(tmp_path / "here")
