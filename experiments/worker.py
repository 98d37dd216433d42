"""A worker process: reads pickled requests on standard input, and answers on standard output."""

import faulthandler
import os
import pickle
import queue
import signal
import sys
import threading
import traceback
from contextlib import suppress
from pathlib import Path
from typing import IO

from threadpoolctl import threadpool_limits

from .errors import RunError
from .trials import run_task
from .workers import CRASH_LOG, Failure, Request


def _listen(source: IO[bytes], requests: "queue.SimpleQueue[Request]") -> None:
    """The pipe closes when the driver ends, however it ends. Then so do we, with the solver's children."""
    try:
        while True:
            requests.put(pickle.load(source))
    finally:
        if hasattr(os, "killpg") and os.getpgrp() == os.getpid():
            os.killpg(0, signal.SIGKILL)
        os._exit(0)


def _serve(request: Request) -> Failure | None:
    task, scratch = request
    experiment = task.experiment
    try:
        solve = experiment.solver.load(experiment.options, experiment.suite)
        if scratch:
            with (Path(scratch) / CRASH_LOG).open("w") as crash_log, threadpool_limits(1):
                faulthandler.enable(crash_log)
                run_task(task, solve, Path(scratch))
    except RunError as error:
        return Failure(str(error), "")
    except BaseException as error:  # a solver may call sys.exit
        return Failure(" ".join(f"{type(error).__name__}: {error}".split()), traceback.format_exc())
    finally:
        faulthandler.disable()
        with suppress(OSError, ValueError):
            sys.stdout.flush()
    return None


def main() -> None:
    source, sink = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # What a solver prints goes to standard error, and it can't read our requests.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    if hasattr(os, "register_at_fork"):  # a child that kept the pipe open would hide our crash
        descriptor = sink.fileno()
        os.register_at_fork(after_in_child=lambda: os.dup2(0, descriptor))
    requests: queue.SimpleQueue[Request] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(source, requests), daemon=True).start()
    while True:
        pickle.dump(_serve(requests.get()), sink)
        sink.flush()


if __name__ == "__main__":
    main()
