"""Runs a task's trials under cocoex's observer, and checks what that wrote."""

import itertools
import random
from contextlib import chdir, suppress
from pathlib import Path
from typing import Any

import cocoex
import numpy as np

from ..postprocess.coco_files import DataFolder
from ..postprocess.data import DataError
from ..postprocess.names import ascii_name
from .errors import RunError
from .guard import GuardedProblem, TrialOver
from .solver_spec import Solve
from .tasks import Task


def run_task(task: Task, solve: Solve, scratch: Path) -> None:
    """Write the task's data to `scratch / task.name`.

    cocoex takes only ASCII paths without spaces, so it gets a relative one and is called from `scratch`.
    The solver keeps the user's working folder.
    """
    experiment = task.experiment
    cocoex.log_level("warning")
    with chdir(scratch):
        observer = cocoex.Observer(
            "bbob",
            f"outer_folder: . result_folder: {task.name} algorithm_name: {ascii_name(experiment.name)}",
        )
    counts = []
    for instance in experiment.instances:
        selection = f"function_indices: {task.function} dimensions: {task.dimension}"
        suite = cocoex.Suite(experiment.suite, f"instances: {instance}", selection)
        problem = suite.get_problem(0, observer)
        try:
            _run_trial(task, instance, solve, GuardedProblem(problem, task.budget, scratch))
            counts.append((instance, problem.evaluations))
        finally:
            with chdir(scratch):
                problem.free()
            suite.free()
        if counts[-1][1] == 0:
            raise RunError(f"the solver evaluated no finite point of instance {instance}")
    _check_files(scratch / task.name, counts)


def _run_trial(task: Task, instance: int, solve: Solve, problem: Any) -> None:
    for attempt in itertools.count():
        before, seed = problem.evaluations, task.seed(instance, attempt)
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002 - for solvers that use the global generator
        with suppress(TrialOver):
            solve(problem, task.budget - before, seed)
        if problem.final_target_hit or problem.evaluations in (before, task.budget):
            return


def _check_files(folder: Path, counts: list[tuple[int, int]]) -> None:
    """cocoex ignores failed writes."""
    try:
        reader = DataFolder(folder, folder.name)
        entries = [entry for path in folder.glob("*.info") for entry in reader.read_info(path)]
        if [(trial.instance, trial.evaluations) for entry in entries for trial in entry.trials] != counts:
            raise DataError("the .info file doesn't list every trial")
        for entry in entries:
            last_error = entry.listing[-1].partition("|")[2]
            if last_error[-4:-2] not in {"e+", "e-"} and not float(last_error) >= 1e100:
                raise DataError("the .info file is cut short")
            for path in entry.data_file, entry.data_file.with_suffix(".tdat"):
                text = path.read_text()
                if not text.endswith("\n") or int(text.splitlines()[-1].split()[0]) != counts[-1][1]:
                    raise DataError(f"{path.name} is cut short")
    except DataError as error:
        raise RunError(f"COCO's files are incomplete, is the disk full? ({error})") from None
