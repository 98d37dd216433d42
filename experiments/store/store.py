"""An experiment's folder, in which every task is whole or absent."""

import json
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ...postprocess.data import UsageError
from ...postprocess.names import ascii_name, folder_name
from ...postprocess.readers import task_records
from ...postprocess.readers.staleness import ChangeFinder, CurrentCode, describe_stale, warn_of_stale
from ...postprocess.readers.task_records import read_stints, write_stints
from ..errors import notify
from . import locks
from .manifest import FILE_NAME, check_continuation, manifest_text, own_suite_entry, read_manifest
from .task_files import add_trials, stored_instances, stored_label
from .tasks import OUTPUT_LOG, Experiment, Failure, Task


def failures_folder(experiment_folder: Path) -> Path:
    return experiment_folder.parent / ".failures" / experiment_folder.name


class Store:
    def __init__(self, output: Path, experiment: Experiment) -> None:
        name = folder_name(experiment.name)
        if not name:
            raise UsageError(f"the name {experiment.name!r} needs a letter or a digit; choose another --name")
        self.experiment, self._suite = experiment, experiment.suite.facts
        self.folder = output / name
        self.current_code = CurrentCode()
        self._partial = output.absolute() / ".partial" / name
        self._replaced = output / ".replaced" / name
        self._logs = output / ".logs" / name
        self._has_output = False
        self._failures = failures_folder(self.folder)
        self._lock_file = output / ".locks" / f"{name}.lock"

    def check(self) -> list[str]:
        """Refuse a folder that isn't this experiment's; return warnings. Writes nothing."""
        output = self.folder.parent
        if os.path.isfile(output / FILE_NAME):
            raise UsageError(f"{output} is one experiment's folder; --output takes the folder above it")
        return check_continuation(self.folder, self.experiment) if os.path.lexists(self.folder) else []

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Keeps other drivers waiting, and tidies up after one that was killed."""
        try:
            if lock := locks.acquire(self._lock_file, self.folder):
                shutil.rmtree(self._partial, ignore_errors=True)
            else:  # what is there may be another run's
                self._partial = self._partial.with_name(f"{self._partial.name}.{uuid.uuid4().hex}")
            self._partial.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.folder if self.folder.is_dir() else self.folder.parent).close()
            self._settle_replaced()
        except OSError as error:
            raise UsageError(f"can't write to the folder {self.folder.parent}: {error.strerror}") from None
        try:
            for warning in self.check():  # again, since another driver may have been first
                notify(f"warning: {warning}")
            yield
        finally:
            shutil.rmtree(self._partial, ignore_errors=True)
            if lock:
                lock.release()

    def _settle_replaced(self) -> None:
        """A task that was set aside goes back, unless its successor has arrived."""
        for old in self._replaced.glob("*"):
            if self.folder.is_dir() and not (self.folder / old.name).exists():
                old.rename(self.folder / old.name)
            else:
                shutil.rmtree(old.rename(self.new_scratch() / old.name))

    def _changes_by_task(self) -> dict[str, set[str]]:
        folders = sorted(self.folder.glob("f*_d*/"))
        manifest = read_manifest(self.folder) if folders else {}
        finder = ChangeFinder(self.current_code)
        return {folder.name: finder.causes(read_stints(folder, manifest)) for folder in folders}

    def declare_harmless(self, problems: Iterable[tuple[int, int]]) -> None:
        """Put these tasks down to the code as it is now. One that a faulty driver has run stays stale."""
        finder = ChangeFinder(self.current_code)
        folders = [self.folder / Task(self.experiment, *problem, ()).name for problem in problems]
        changed, faults = 0, set[str]()
        for folder in filter(Path.is_dir, folders):
            stints = read_stints(folder, read_manifest(self.folder))
            faults.update(*(stint.faults for stint in stints))
            if (declared := list(map(finder.declared_harmless, stints))) != stints:
                write_stints(scratch := self.new_scratch(), declared)
                _move_into(folder, scratch / task_records.FILE_NAME)
                changed += 1
        notify(f"The changes are declared harmless for {changed} task(s) of {self.folder}.")
        if faults:
            notify(f"That can't be done for {' or '.join(sorted(faults))}, which affects the results.")

    def missing_tasks(self, problems: Iterable[tuple[int, int]], rerun_stale: bool) -> list[Task]:
        """For each function and dimension, the instances that have yet to be run."""
        experiment, tasks, changed = self.experiment, [], self._changes_by_task()
        labels = (stored_label(self.folder / name) for name in changed if self._suite.is_coco)
        label = next(labels, None) or ascii_name(experiment.name)
        for problem in problems:
            name = Task(experiment, *problem, ()).name
            stored, wanted = set(stored_instances(self.folder / name, self._suite)), set(experiment.instances)
            if instances := wanted | stored if rerun_stale and changed.get(name) else wanted - stored:
                tasks.append(Task(experiment, *problem, tuple(sorted(instances)), label))
        return tasks

    def report_on_closing(self) -> None:
        if self._has_output:
            notify(f"What the solver printed is in {self._logs}")
        warn_of_stale(describe_stale(str(self.folder), self._changes_by_task()))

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
        else:
            self._extend(task, finished, destination, scratch)
        for path in finished.rglob("*"):
            if path.is_file():
                _sync(path)
        if destination.exists():
            self._replaced.mkdir(parents=True, exist_ok=True)
            destination.rename(self._replaced / task.name)
        try:
            finished.rename(destination)
        finally:
            self._settle_replaced()
        (self._failures / f"{task.name}.txt").unlink(missing_ok=True)

    def _extend(self, task: Task, finished: Path, stored: Path, scratch: Path) -> None:
        """Take in the stored trials that the task didn't run again, and note any new ids."""
        manifest = read_manifest(self.folder)
        if set(stored_instances(stored, self._suite)) - set(task.instances):
            add_trials(stored, finished, self._suite)
            write_stints(finished, read_stints(stored, manifest) + read_stints(finished, manifest))
        grown = manifest | {"instances": sorted({*manifest["instances"], *task.instances})}
        if (grown := grown | own_suite_entry(self.experiment)) != manifest:
            (scratch / FILE_NAME).write_text(json.dumps(grown, indent=1) + "\n", encoding="utf-8")
            _move_into(self.folder, scratch / FILE_NAME)

    def keep_output(self, task: Task, scratch: Path) -> None:
        """What the solver printed, after what it printed for this task before."""
        with suppress(OSError):
            if (scratch / OUTPUT_LOG).stat().st_size:
                self._logs.mkdir(parents=True, exist_ok=True)
                with (
                    (scratch / OUTPUT_LOG).open("rb") as new,
                    (self._logs / f"{task.name}.txt").open("ab") as log,
                ):
                    shutil.copyfileobj(new, log)
                self._has_output = True

    def keep_failure(self, task: Task, failure: Failure) -> Path | None:
        """Where the traceback now is, unless even that can't be written."""
        path = self._failures / f"{task.name}.txt"
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(f"{failure.cause}\n{failure.details}", encoding="utf-8", errors="replace")
            return path
        return None


def _move_into(folder: Path, file: Path) -> None:
    _sync(file)
    file.replace(folder / file.name)


def _sync(path: Path) -> None:
    with path.open("r+b") as file:  # or a power cut could leave a whole folder of empty files
        os.fsync(file.fileno())
