"""An experiment's folder, in which every task is whole or absent."""

import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from ..postprocess.names import folder_name
from .errors import UsageError, notify
from .manifest import FILE_NAME, check_continuation, manifest_text
from .tasks import Experiment, Task
from .workers import Failure


class Store:
    def __init__(self, output: Path, experiment: Experiment) -> None:
        name = folder_name(experiment.name)
        if not name:
            raise UsageError(f"the name {experiment.name!r} needs a letter or a digit; choose another --name")
        self.experiment = experiment
        self.folder = output / name
        self._partial = output.absolute() / ".partial" / name
        self._failures = output / ".failures" / name
        self._lock_file = output / ".locks" / f"{name}.lock"

    def check(self) -> list[str]:
        """Refuse a folder that isn't this experiment's; return warnings. Writes nothing."""
        output = self.folder.parent
        if os.path.isfile(output / FILE_NAME):
            raise UsageError(f"{output} is one experiment's folder; --output takes the folder above it")
        return check_continuation(self.folder, self.experiment) if os.path.lexists(self.folder) else []

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Keeps other drivers waiting. The system frees the lock if this process is killed."""
        lock = FileLock(self._lock_file)
        try:
            self._lock_file.parent.mkdir(parents=True, exist_ok=True)
            try:
                lock.acquire(timeout=0)
            except Timeout:
                notify(f"Another run is writing {self.folder}; waiting for it to end.")
                lock.acquire(poll_interval=0.2)
            shutil.rmtree(self._partial, ignore_errors=True)
            self._partial.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.folder if self.folder.is_dir() else self.folder.parent).close()
        except OSError as error:
            raise UsageError(f"can't write to the folder {self.folder.parent}: {error.strerror}") from None
        try:
            for warning in self.check():  # again, since another driver may have been first
                notify(f"warning: {warning}")
            yield
        finally:
            shutil.rmtree(self._partial, ignore_errors=True)
            lock.release()

    def has(self, task: Task) -> bool:
        return (self.folder / task.name).is_dir()

    def new_scratch(self) -> Path:
        scratch = self._partial / uuid.uuid4().hex
        scratch.mkdir()
        return scratch

    def commit(self, task: Task, scratch: Path) -> None:
        """Move `scratch / task.name` into place. The folder itself appears with its first task.

        So cocopp never meets a folder without data, and a run that stored nothing binds no settings.
        """
        finished, destination = scratch / task.name, self.folder / task.name
        if not self.folder.exists():
            staged = scratch / "experiment"
            staged.mkdir()
            (staged / FILE_NAME).write_text(manifest_text(self.experiment), encoding="utf-8")
            finished.rename(staged / task.name)
            finished, destination = staged, self.folder
        for path in finished.rglob("*"):
            if path.is_file():
                with path.open("r+b") as file:  # or a power cut could leave a whole folder of empty files
                    os.fsync(file.fileno())
        finished.rename(destination)
        (self._failures / f"{task.name}.txt").unlink(missing_ok=True)

    def keep_failure(self, task: Task, failure: Failure) -> Path | None:
        """Where the traceback now is, unless even that can't be written."""
        path = self._failures / f"{task.name}.txt"
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(f"{failure.cause}\n{failure.details}", encoding="utf-8", errors="replace")
            return path
        return None
