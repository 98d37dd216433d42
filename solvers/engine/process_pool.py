"""The worker processes of `workers=N`. They end with the caller's process, even if that is killed."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from typing import Any

from ..numerics.arrays import Array

_POLL_INTERVAL = 0.2  # seconds

_function: Callable[[Array], Any]  # set in each worker process


@contextmanager
def process_pool(count: int, function: Callable[[Array], Any]) -> Iterator[Executor]:
    """A count of -1 means all cores. The function is sent once to each process, since it may be large."""
    # Imported late to keep start-up short. Unlike multiprocessing, loky can send lambdas and closures.
    from joblib.externals.loky import ProcessPoolExecutor, cpu_count

    size = cpu_count() if count == -1 else count
    pool = ProcessPoolExecutor(size, initializer=_set_up_worker, initargs=(function, os.getpid()))
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def call_pool_function(x: Array) -> Any:
    return _function(x)


def _set_up_worker(function: Callable[[Array], Any], caller_pid: int) -> None:
    global _function
    _function = function
    threading.Thread(target=_exit_with, args=(caller_pid,), daemon=True).start()


def _exit_with(caller_pid: int) -> None:
    """Wait for the caller's process to end. Then end this one, and the programs that it has started."""
    import psutil  # only workers need it

    with suppress(psutil.Error):
        caller = psutil.Process(caller_pid)
        while caller.is_running() and caller.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_POLL_INTERVAL)
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            child.kill()
    os._exit(1)
