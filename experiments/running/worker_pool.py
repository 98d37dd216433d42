"""Worker processes, seen from the process that feeds them.

Each has a pipe of its own. In a shared pool like joblib's, one crash breaks every task in flight, and
nothing says which of them caused it.
"""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ...postprocess.suites import SuiteFacts
from ..adapters.suite_spec import SuiteSpec
from ..adapters.user_modules import HOME_VARIABLE
from ..store.tasks import OUTPUT_LOG, Failure, Task

CRASH_LOG = "crash.txt"
_LOAD_SECONDS = 60  # the least that a timeout allows for starting and importing
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


class Request(NamedTuple):
    suite: SuiteSpec
    task: Task | None = None  # without one, only the suite is loaded
    scratch: str | None = None
    only_loads: bool = True


class Reply(NamedTuple):
    failure: Failure | None
    warnings: tuple[tuple[str, str], ...] = ()  # each with its kind, of which only the first is shown
    search_path: tuple[str, ...] = ()  # where a user's solver finds its modules
    suite: SuiteFacts | None = None


def _text(scratch: Path | None, name: str) -> str:
    with suppress(OSError):
        if scratch:
            with (scratch / name).open("rb") as file:
                file.seek(max(0, file.seek(0, os.SEEK_END) - 2**16))
                return file.read().decode(errors="replace")
    return ""


class _Worker:
    def __init__(self, user_code: object, home: str) -> None:
        self.user_code = user_code  # the solver and suite of this process, if either is a user's own
        self.work: tuple[str, float] | None = None  # its task's name, and when that began
        self._is_overdue = False
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.worker_process"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD | {"PYTHONHASHSEED": "0", HOME_VARIABLE: home},
            start_new_session=True,  # Ctrl-C is the driver's to handle
        )

    def call(self, request: Request, timeout: float | None) -> Reply:
        self.work = (request.task.full_name, time.monotonic()) if request.task else None
        reply = self._exchange(request, timeout and max(timeout, _LOAD_SECONDS))
        if reply.failure or not request.scratch:
            return reply
        return self._exchange(request._replace(only_loads=False), timeout)

    def _exchange(self, request: Request, timeout: float | None) -> Reply:
        process = self._process
        assert process.stdin
        assert process.stdout
        timer = threading.Timer(min(timeout or 0, threading.TIMEOUT_MAX), self._time_out)
        if timeout:
            timer.start()
        try:
            pickle.dump(request, process.stdin)
            process.stdin.flush()
            reply: Reply = pickle.load(process.stdout)
            timer.cancel()
            if not self._is_overdue:
                return reply
        except (EOFError, OSError, pickle.UnpicklingError):
            with suppress(subprocess.TimeoutExpired):
                process.wait(2)
        finally:
            timer.cancel()
        self.kill()
        code, scratch = process.wait(), Path(request.scratch) if request.scratch else None
        if self._is_overdue:
            return Reply(Failure(f"timed out after {timeout:g} s", _text(scratch, CRASH_LOG)))
        how = f"signal {-code}, {signal.strsignal(-code)}" if code < 0 else f"exit status {code}"
        last_output = "".join(
            f" after printing: {line[:200]}" for line in _text(scratch, OUTPUT_LOG).splitlines()[-1:]
        )
        return Reply(Failure(f"the worker process died ({how}){last_output}", _text(scratch, CRASH_LOG)))

    def _time_out(self) -> None:
        self._is_overdue = True
        if hasattr(signal, "SIGUSR1"):
            self._process.send_signal(signal.SIGUSR1)
            time.sleep(0.2)  # for its traceback
        self.kill()

    def kill(self) -> None:
        if hasattr(os, "killpg"):
            with suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()

    def close(self) -> None:
        self.kill()
        with suppress(OSError), self._process:
            pass


class WorkerPool:
    """Starts a process for each call in progress, and keeps it for later calls unless its task failed."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[_Worker] = []
        self._busy: set[_Worker] = set()
        self._is_closed = False
        self._home = tempfile.TemporaryDirectory(prefix="coco-acid-", ignore_cleanup_errors=True)

    def running(self) -> dict[str, float]:
        """The seconds that each task in progress has had so far."""
        with self._lock:
            return {worker.work[0]: time.monotonic() - worker.work[1] for worker in self._busy if worker.work}

    def load_suite(self, suite: SuiteSpec, timeout: float | None) -> Reply:
        return self._call(Request(suite), suite, timeout)

    def run(self, task: Task, scratch: Path | None) -> Reply:
        """Run the task in `scratch` or, without that, check that its solver and suite load."""
        solver, suite = task.experiment.solver, task.experiment.suite
        # Two users' modules may have the same name, so a process imports only one of them. Its tasks record
        # all that it has imported since, so built-in solvers share it with each other but not with SciPy's.
        solvers = solver if solver.runs_user_code else solver.kind
        user_code = (solvers, suite) if solver.runs_user_code or suite.runs_user_code else None
        return self._call(
            Request(suite, task, str(scratch) if scratch else None), user_code, task.experiment.timeout
        )

    def _call(self, request: Request, user_code: object, timeout: float | None) -> Reply:
        with self._lock:
            if self._is_closed:
                return Reply(Failure("cancelled", ""))
            worker = next((worker for worker in self._idle if worker.user_code == user_code), None)
            if worker:
                self._idle.remove(worker)
            elif self._idle:
                self._idle.pop().close()
            worker = worker or _Worker(user_code, self._home.name)
            self._busy.add(worker)
        reply = worker.call(request, timeout)
        with self._lock:
            self._busy.remove(worker)
            worker.work = None
            if reply.failure or self._is_closed:
                worker.close()
            else:
                self._idle.append(worker)
        return reply

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            for worker in self._busy:
                worker.kill()
            while self._idle:
                self._idle.pop().close()
            self._home.cleanup()
