"""Tasks on a Dask cluster whose workers share no disk with the driver."""

import atexit
import hashlib
import os
import pickle
import shutil
import tempfile
import threading
import time
import zlib
from collections.abc import Callable, Generator
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

from ...postprocess.data import Stint, UsageError
from ...postprocess.readers.task_records import read_stints, write_stints
from ..errors import RunError, notify
from ..store.tasks import OUTPUT_LOG, Failure, Task
from .worker_pool import Reply, WorkerPool

Files = dict[str, bytes]  # by relative path

_MAX_SOURCE_BYTES = 20 * 2**20
_CONNECT_SECONDS = 10
_WATCH_SECONDS = 5
_LOCK = threading.Lock()


def sources_beside(file: Path) -> Files:
    """The Python files in the folder of a solver's or a suite's file, and in the packages there."""
    sources: Files = {}
    size = 0
    for folder, subfolders, names in os.walk(file.parent):
        subfolders[:] = [
            name for name in subfolders if name.isidentifier() and any(Path(folder, name).glob("*.py"))
        ]
        for path in (Path(folder, name) for name in names if name.endswith(".py")):
            sources[path.relative_to(file.parent).as_posix()] = content = path.read_bytes()
            size += len(content)
            if size > _MAX_SOURCE_BYTES:
                raise UsageError(
                    f"the Python files beside {file} exceed {_MAX_SOURCE_BYTES >> 20} MiB, too much "
                    "to send to a cluster; move it to a folder of its own"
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
def _node() -> tuple[WorkerPool, Path]:
    """This Dask worker's own worker processes, so that a crashing solver can't take it down."""
    folder = tempfile.mkdtemp(prefix="coco-acid-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return WorkerPool(), Path(folder)


def _running_on_node() -> dict[str, float]:
    with _LOCK:
        return _node()[0].running()


def _pack(file: Path) -> tuple[str, bytes]:
    packed = zlib.compress(pickle.dumps(sources_beside(file)))
    return hashlib.sha256(packed).hexdigest(), packed


def _packed(digest: str, content: bytes) -> tuple[str, bytes]:
    return digest, content


def _files_of(task: Task) -> dict[str, str]:
    """The user's files that it needs, by their role."""
    specs = {"solver": task.experiment.solver, "suite": task.experiment.suite}
    return {role: spec.source for role, spec in specs.items() if spec.kind == "file"}


def _run_on_node(task: Task, sources: dict[str, tuple[str, bytes]]) -> tuple[Reply, Files]:
    """`sources` are by the role of the file beside which they lie."""
    copies: dict[Path, Path] = {}  # the folders of the sources here, by those of the driver
    with _LOCK:
        pool, home = _node()
        for role, (digest, content) in sources.items():
            spec = getattr(task.experiment, role)
            original = Path(spec.source)
            if not (folder := copies.setdefault(original.parent, home / digest)).exists():
                write_files(folder, pickle.loads(zlib.decompress(content)))
            task = replace(
                task,
                experiment=replace(
                    task.experiment, **{role: replace(spec, source=str(folder / original.name))}
                ),
            )
    # A process that the solver has started may still have the output file open.
    with tempfile.TemporaryDirectory(dir=home, ignore_cleanup_errors=True) as name:
        scratch = Path(name)
        reply, data = pool.run(task, scratch), scratch / task.name
        for original, copy in () if reply.failure else copies.items():
            write_stints(data, [_as_if_from(original, copy, stint) for stint in read_stints(data, {})])
        paths = [path for path in (scratch / OUTPUT_LOG, *data.rglob("*")) if path.is_file()]
        return reply, {path.relative_to(scratch).as_posix(): path.read_bytes() for path in paths}


def _as_if_from(original: Path, copy: Path, stint: Stint) -> Stint:
    """The record names the driver's folder for the files that were sent from there."""
    moved = {
        name: version._replace(folder=str(original / Path(version.folder).relative_to(copy)))
        for name, version in stint.code.items()
        if version.folder and Path(version.folder).is_relative_to(copy)
    }
    return stint._replace(code=stint.code | moved)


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

    def run(
        self, tasks: list[Task], watch: Callable[[dict[str, float]], None]
    ) -> Generator[tuple[Task, Reply, Files], None, None]:
        """Results as they come. Dask itself runs a lost worker's task again."""
        from distributed import as_completed

        client = self._client
        if not client.nthreads():
            notify("The cluster has no workers yet; waiting for some.")
        # A future is sent once and shared. Unlike scattered data, it outlives the worker that holds it.
        files = {file for task in tasks for file in _files_of(task).values()}
        sources = {file: client.submit(_packed, *_pack(Path(file)), pure=False) for file in files}
        pending = {}
        for order, task in enumerate(tasks):
            own = {role: sources[file] for role, file in _files_of(task).items()}
            pending[client.submit(_run_on_node, task, own, pure=False, priority=-order)] = task
        finished, next_look = as_completed(list(pending), loop=client.loop), 0.0
        while pending:
            for future in finished.next_batch(block=False):
                try:
                    reply, written = future.result()
                except Exception as error:
                    cause = " ".join(f"on the cluster: {type(error).__name__}: {error}".split())
                    reply, written = Reply(Failure(cause, "")), {}
                future.release()
                yield pending.pop(future), reply, written
            if time.monotonic() > next_look:
                next_look = time.monotonic() + _WATCH_SECONDS
                with suppress(OSError):  # a worker that is leaving
                    nodes = client.run(_running_on_node, on_error="ignore").values()
                    watch({name: seconds for node in nodes for name, seconds in node.items()})
            time.sleep(0.05)

    def close(self) -> None:
        self._client.close(timeout=1)
