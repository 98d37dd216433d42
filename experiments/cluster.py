"""Tasks on a Dask cluster whose workers share no disk with the driver."""

import atexit
import dataclasses
import hashlib
import os
import pickle
import shutil
import tempfile
import threading
from collections.abc import Generator
from functools import cache
from pathlib import Path

from .errors import RunError, UsageError, notify
from .tasks import Task
from .workers import Failure, Workers

Files = dict[str, bytes]  # by relative path

_MAX_SOURCE_BYTES = 20 * 2**20
_CONNECT_SECONDS = 10
_LOCK = threading.Lock()


def sources_beside(solver_file: Path) -> Files:
    """The Python files in the solver's folder, and in the packages there."""
    sources: Files = {}
    size = 0
    for folder, subfolders, names in os.walk(solver_file.parent):
        subfolders[:] = [
            name for name in subfolders if name.isidentifier() and any(Path(folder, name).glob("*.py"))
        ]
        for path in (Path(folder, name) for name in names if name.endswith(".py")):
            sources[path.relative_to(solver_file.parent).as_posix()] = content = path.read_bytes()
            size += len(content)
            if size > _MAX_SOURCE_BYTES:
                raise UsageError(
                    f"the Python files beside {solver_file} exceed {_MAX_SOURCE_BYTES >> 20} MiB, too much "
                    "to send to a cluster; move the solver to a folder of its own"
                )
    return sources


def write_files(folder: Path, files: Files) -> None:
    for name, content in files.items():
        path = folder / name
        if not path.resolve().is_relative_to(folder.resolve()):
            raise RunError(f"a file from the cluster points outside its folder: {name!r}")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)


@cache
def _node() -> tuple[Workers, Path]:
    """This Dask worker's own worker processes, so that a crashing solver can't take it down."""
    folder = tempfile.mkdtemp(prefix="coco-acid-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Workers(), Path(folder)


def _run_on_node(task: Task, packed_sources: bytes) -> Failure | Files:
    with _LOCK:
        workers, home = _node()
        if sources := pickle.loads(packed_sources):
            folder = home / hashlib.sha256(packed_sources).hexdigest()
            if not folder.exists():
                write_files(folder, sources)
            solver = task.experiment.solver
            solver = dataclasses.replace(solver, source=str(folder / Path(solver.source).name))
            task = dataclasses.replace(task, experiment=dataclasses.replace(task.experiment, solver=solver))
    with tempfile.TemporaryDirectory(dir=home) as name:
        scratch = Path(name)
        failure = workers.run(task, scratch)
        paths = (path for path in (scratch / task.name).rglob("*") if path.is_file())
        return failure or {path.relative_to(scratch).as_posix(): path.read_bytes() for path in paths}


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise UsageError(
                '--scheduler needs Dask: in a clone of coco-acid, pip install ".[cluster]"'
            ) from None
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise UsageError(f"can't reach a Dask scheduler at {address}: {error}") from None

    def run(self, tasks: list[Task]) -> Generator[tuple[Task, Failure | Files], None, None]:
        """Results as they come. Dask itself runs a lost worker's task again."""
        from distributed import as_completed

        if not self._client.nthreads():
            notify("The cluster has no workers yet; waiting for some.")
        sources = {
            solver: pickle.dumps(sources_beside(Path(solver.source)) if solver.kind == "file" else {})
            for solver in {task.experiment.solver for task in tasks}
        }
        pending = {
            self._client.submit(
                _run_on_node, task, sources[task.experiment.solver], pure=False, priority=-order
            ): task
            for order, task in enumerate(tasks)
        }
        for future in as_completed(list(pending), loop=self._client.loop):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = Failure(" ".join(f"on the cluster: {type(error).__name__}: {error}".split()), "")
            future.release()
            yield pending.pop(future), outcome

    def close(self) -> None:
        self._client.close(timeout=1)
