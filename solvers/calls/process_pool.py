"""The worker processes of `workers=N`. They end with the caller's process, even if that is killed."""

import math
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from ..numerics.arrays import Array

_POLL_INTERVAL = 0.2  # seconds

_function: Callable[[Array], Any]  # set in each worker process


class ProcessPool:
    """Each process has an executor of its own, so that one can be ended while the others go on.

    A count of -1 means all cores. The function is sent once to each process, since it may be large.
    """

    def __init__(self, count: int, function: Callable[[Array], Any], has_timeout: bool) -> None:
        # Imported late to keep start-up short. Unlike multiprocessing, loky can send lambdas and closures.
        from joblib.externals.loky import cpu_count

        self.size: int = cpu_count() if count == -1 else count
        self._function, self._has_timeout = function, has_timeout
        self._workers: list[_Worker] = []

    def submit(self, point: Array) -> Future[Any]:
        """A process must be free. This returns once it has started, so that a timeout doesn't count that."""
        while len(self._workers) < self.size:
            self._workers.append(_Worker(self._function, self._has_timeout))
        free = [worker for worker in self._workers if worker.call is None or worker.call.done()]
        return max(free, key=lambda worker: worker.started.done()).submit(point)

    def end(self, call: Future[Any]) -> None:
        """End this call's process, and the programs that it has started."""
        (worker,) = (worker for worker in self._workers if worker.call is call)
        self._workers.remove(worker)
        worker.kill()

    def close(self) -> None:
        for worker in self._workers:
            worker.kill()


class _Worker:
    def __init__(self, function: Callable[[Array], Any], has_own_group: bool) -> None:
        from joblib.externals.loky import ProcessPoolExecutor

        self._has_own_group = has_own_group and sys.platform != "win32"
        arguments = function, os.getpid(), self._has_own_group
        self._executor = ProcessPoolExecutor(1, initializer=_set_up_worker, initargs=arguments)
        self.started: Future[int] = self._executor.submit(os.getpid)
        self.call: Future[Any] | None = None

    def submit(self, point: Array) -> Future[Any]:
        self.started.result()
        call: Future[Any] = self._executor.submit(_call_function, point)
        self.call = call
        return call

    def kill(self) -> None:
        self._executor.shutdown(kill_workers=True)  # which also ends the children that it can find
        if self._has_own_group and self.started.done() and not self.started.exception():
            # The group also has the programs whose parent is gone.
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.started.result(), signal.SIGKILL)


def _call_function(x: Array) -> Any:
    return _function(x)


def _set_up_worker(function: Callable[[Array], Any], caller_pid: int, has_own_group: bool) -> None:
    global _function
    _function = function
    # loky would replace a process that has grown by 300 MB. The function would then load its data again, and
    # a timeout would end the wrong process group. This setting is private, so a test watches it.
    from joblib.externals.loky import process_executor

    process_executor._MAX_MEMORY_LEAK_SIZE = math.inf
    if has_own_group:
        os.setsid()
    threading.Thread(target=_exit_with, args=(caller_pid, has_own_group), daemon=True).start()


def _exit_with(caller_pid: int, has_own_group: bool) -> None:
    """Wait for the caller's process to end. Then end this one, and the programs that it has started."""
    import psutil  # only workers need it

    with suppress(psutil.Error):
        caller = psutil.Process(caller_pid)
        while caller.is_running() and caller.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_POLL_INTERVAL)
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            child.kill()
    if has_own_group:
        os.killpg(0, signal.SIGKILL)
    os._exit(1)
