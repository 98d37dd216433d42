"""Worker processes, seen from the process that feeds them.

Each has a pipe of its own. In a shared pool like joblib's, one crash breaks every task in flight, and
nothing says which of them caused it.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from .tasks import Task

CRASH_LOG = "crash.txt"
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)

Request = tuple[Task, str | None]  # with no scratch folder, the solver is only loaded


class Failure(NamedTuple):
    cause: str  # one line
    details: str


class _Worker:
    def __init__(self, tenant: object) -> None:
        self.tenant = tenant
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD | {"PYTHONHASHSEED": "0"},
            start_new_session=True,  # Ctrl-C is the driver's to handle
        )

    def call(self, task: Task, scratch: Path | None) -> Failure | None:
        process = self._process
        assert process.stdin
        assert process.stdout
        try:
            pickle.dump((task, scratch and str(scratch)), process.stdin)
            process.stdin.flush()
            failure: Failure | None = pickle.load(process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            with suppress(subprocess.TimeoutExpired):
                process.wait(2)
            self.kill()
            code = process.wait()
            how = f"signal {-code}, {signal.strsignal(-code)}" if code < 0 else f"exit status {code}"
            details = ""
            with suppress(OSError):
                details = (scratch / CRASH_LOG).read_text() if scratch else ""
            return Failure(f"the worker process died ({how})", details)
        return failure

    def kill(self) -> None:
        if hasattr(os, "killpg"):
            with suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()

    def close(self) -> None:
        self.kill()
        with suppress(OSError), self._process:
            pass


class Workers:
    """Starts a process for each call in progress, and keeps it for later calls unless its task failed."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[_Worker] = []
        self._busy: set[_Worker] = set()
        self._is_closed = False

    def run(self, task: Task, scratch: Path | None) -> Failure | None:
        """Run the task in `scratch` or, without that, check that its solver loads."""
        solver = task.experiment.solver
        tenant = solver if solver.runs_user_code else None  # two users' modules may have the same name
        with self._lock:
            if self._is_closed:
                return Failure("cancelled", "")
            worker = next((worker for worker in self._idle if worker.tenant == tenant), None)
            if worker:
                self._idle.remove(worker)
            elif self._idle:
                self._idle.pop().close()
            worker = worker or _Worker(tenant)
            self._busy.add(worker)
        failure = worker.call(task, scratch)
        with self._lock:
            self._busy.remove(worker)
            if failure or self._is_closed:
                worker.close()
            else:
                self._idle.append(worker)
        return failure

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            for worker in self._busy:
                worker.kill()
            while self._idle:
                self._idle.pop().close()
