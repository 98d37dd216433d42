"""The inside of a worker process: pickled requests on standard input, and replies on standard output."""

import faulthandler
import os
import pickle
import queue
import signal
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from threadpoolctl import threadpool_limits

from ..adapters.imports import search_path
from ..adapters.user_modules import UnguardedScript
from ..errors import RunError
from ..store.tasks import OUTPUT_LOG, Failure
from .trials import run_task
from .worker_pool import CRASH_LOG, Reply, Request


def _listen(source: IO[bytes], requests: "queue.SimpleQueue[Request]") -> None:
    """The pipe closes when the driver ends, however it ends. Then so do we, with the solver's children."""
    try:
        while True:
            requests.put(pickle.load(source))
    finally:
        if hasattr(os, "killpg") and os.getpgrp() == os.getpid():
            os.killpg(0, signal.SIGKILL)
        os._exit(0)


def _redirect_output(path: Path | str) -> None:
    with open(path, "ab") as log:
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)


@contextmanager
def _printing_to(path: Path | str) -> Iterator[None]:
    """By descriptor, so that compiled code and child processes follow."""
    _redirect_output(path)
    try:
        yield
    finally:
        for stream in sys.stdout, sys.stderr:
            with suppress(OSError, ValueError):
                stream.flush()
        _redirect_output(os.devnull)  # this closes the file, or Windows would refuse to delete its folder


def _serve(request: Request) -> Reply:
    spec, task, scratch, only_loads = request
    try:
        with _printing_to(Path(scratch, OUTPUT_LOG) if scratch else os.devnull):
            suite = spec.load()
            if not task:
                return Reply(None, suite=suite.facts)
            solver = task.experiment.solver.load(task.experiment.options, spec.facts)
            if only_loads or not scratch:
                return Reply(None, tuple(("loading", text) for text in solver.warnings), search_path())
            with Path(scratch, CRASH_LOG).open("w") as crash_log, threadpool_limits(1):
                faulthandler.enable(crash_log)
                if hasattr(signal, "SIGUSR1"):
                    faulthandler.register(signal.SIGUSR1, crash_log)  # shows where a stuck task is
                return Reply(None, tuple(run_task(task, suite, solver, Path(scratch)).items()))
    except (RunError, UnguardedScript) as error:
        return Reply(
            Failure(str(error), "".join(traceback.format_exception(error.__cause__)) * bool(error.__cause__))
        )
    except BaseException as error:  # a solver may call sys.exit
        cause = " ".join(f"{type(error).__name__}: {error}".split())
        if not only_loads and spec.facts.objectives > 1 and isinstance(error, TypeError | ValueError):
            cause += f" (on {spec.facts.name}, problem(x) returns two values; the solver pareto takes those)"
        return Reply(Failure(cause, traceback.format_exc()))
    finally:
        faulthandler.disable()
        if hasattr(signal, "SIGUSR1"):
            faulthandler.unregister(signal.SIGUSR1)


def main() -> None:
    source, sink = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # A solver can neither read our requests nor write into our answers.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = open(1, "w", buffering=1, encoding="utf-8", errors="replace", closefd=False)  # noqa: SIM115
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
