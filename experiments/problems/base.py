"""What the driver needs of a suite: the problems of one task, and a log of the solver's progress on them."""

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from ...postprocess.readers.trial_file import JsonObject
from ..store.tasks import Task


class TaskProblems(ABC):
    """The task's data go to `scratch / task.name`."""

    log_folder: Path | None = None  # set if the first evaluation must be made from there

    def __init__(self, task: Task, scratch: Path) -> None:
        self.task, self.scratch = task, scratch
        self.warnings: dict[str, str] = {}  # by their kind

    @abstractmethod
    def opened(self, instance: int, record: JsonObject) -> AbstractContextManager[Any]:
        """A problem that behaves like a `cocoex.Problem`. At its end it adds to the trial's `record`."""

    @abstractmethod
    def finish(self) -> None:
        """After the last trial, make sure that the task's folder is there and whole."""
