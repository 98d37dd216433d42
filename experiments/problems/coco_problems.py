"""The problems of COCO's suites, under cocoex's observer."""

import warnings
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from typing import Any

import cocoex

from ...postprocess.data import DataError, DataWarning
from ...postprocess.readers.coco_files import DataFolder
from ...postprocess.readers.trial_file import JsonObject
from ..errors import RunError
from ..store.tasks import Task
from .base import TaskProblems
from .front import ProblemWithFront

_NOISE_OFFSETS = 1000


class CocoProblems(TaskProblems):
    """cocoex takes only ASCII paths without spaces, so it gets a relative one and is called from `scratch`.

    The solver keeps the user's working folder.
    """

    def __init__(self, task: Task, scratch: Path) -> None:
        super().__init__(task, scratch)
        self.log_folder, self._facts = scratch, task.experiment.suite.facts
        self._counts: list[tuple[int, int]] = []  # each instance, with its evaluations
        # With two objectives, cocoex warns of each reference value that it lacks. The summary says that.
        cocoex.log_level("warning" if self._facts.objectives == 1 else "error")
        with chdir(scratch):
            self._observer = _observer(task)

    @contextmanager
    def opened(self, instance: int, record: JsonObject) -> Iterator[Any]:
        task, facts = self.task, self._facts
        selection = (
            f"function_indices: {facts.functions.index(task.function) + 1} dimensions: {task.dimension}"
        )
        suite = cocoex.Suite(facts.name, f"instances: {instance}", selection)
        if facts.has_noise:
            _skip_noise(suite, task.seed(instance, 0) % _NOISE_OFFSETS)
        with chdir(self.scratch):
            problem = suite.get_problem(0, self._observer)
        try:
            if facts.objectives == 1:
                yield problem
            else:
                yield (with_front := ProblemWithFront(problem))
                record |= with_front.front_record()
        finally:
            self._counts.append((instance, problem.evaluations))
            with chdir(self.scratch):
                problem.free()
            suite.free()

    def finish(self) -> None:
        _check_files(self.scratch / self.task.name, self._counts)


def _observer(task: Task) -> cocoex.Observer:
    options = f"outer_folder: . result_folder: {task.name} algorithm_name: {task.label}"
    if outliers := task.experiment.outliers:  # so that COCO's own files say it, wherever they go
        options += f' settings: "{outliers}"'
    if task.experiment.suite.facts.objectives == 1:
        return cocoex.Observer("bbob", options)
    options += " log_nondominated: none"  # that list is large, and cocopp doesn't read it
    # Where COCO knows no optimum, it logs only at multiples of this precision, whose default is 1e5 in 2.8.2.
    return cocoex.Observer("bbob-biobj", f"{options} lin_target_precision: 1e-5")


def _skip_noise(suite: cocoex.Suite, count: int) -> None:
    """A new suite resets the noise, so every trial would get the same sequence of it."""
    problem = suite.get_problem(0)
    for _ in range(count):
        problem(problem.initial_solution)
    problem.free()


def _check_files(folder: Path, counts: list[tuple[int, int]]) -> None:
    """cocoex ignores failed writes."""
    try:
        reader = DataFolder(folder, folder.name)
        with warnings.catch_warnings(action="error", category=DataWarning):
            entries = [entry for path in folder.glob("*.info") for entry in reader.read_info(path)]
        listed = [item.partition("|")[0] for entry in entries for item in entry.listing]
        if listed != [f"{instance}:{count}" for instance, count in counts]:
            raise DataError("the .info file doesn't list every trial")
        for entry in entries:
            last_error = entry.listing[-1].partition("|")[2]
            if last_error[-4:-2] not in {"e+", "e-"} and not float(last_error) >= 1e100:
                raise DataError("the .info file is cut short")
            for path in entry.data_file, entry.data_file.with_suffix(".tdat"):
                text = path.read_text()
                if not text.endswith("\n") or int(text.splitlines()[-1].split()[0]) != counts[-1][1]:
                    raise DataError(f"{path.name} is cut short")
    except (DataError, DataWarning) as error:
        raise RunError(f"COCO's files are incomplete, is the disk full? ({error})") from None
