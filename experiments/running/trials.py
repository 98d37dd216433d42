"""Runs a task's trials under cocoex's observer, and checks what that wrote."""

import itertools
import random
import warnings
from contextlib import chdir
from pathlib import Path

import cocoex
import numpy as np

from ...postprocess.data import DataError, DataWarning, Stint
from ...postprocess.readers.coco_files import DataFolder
from ...postprocess.readers.task_records import write_stints
from ...postprocess.suites import SUITES
from ..adapters.solver_spec import LoadedSolver, Solve
from ..errors import RunError
from ..store.tasks import Task
from .cpu_clock import cpu_seconds
from .guard import GuardedProblem, TrialOver

_NOISE_OFFSETS = 1000


def run_task(task: Task, solver: LoadedSolver, scratch: Path) -> list[str]:
    """Write the task's data to `scratch / task.name`, and return any warnings.

    cocoex takes only ASCII paths without spaces, so it gets a relative one and is called from `scratch`.
    The solver keeps the user's working folder.
    """
    facts = SUITES[task.experiment.suite]
    cocoex.log_level("warning")
    with chdir(scratch):
        observer = cocoex.Observer(
            "bbob", f"outer_folder: . result_folder: {task.name} algorithm_name: {task.label}"
        )
    counts, seconds, constraint_calls = [], 0.0, 0
    for instance in task.instances:
        selection = (
            f"function_indices: {facts.functions.index(task.function) + 1} dimensions: {task.dimension}"
        )
        suite = cocoex.Suite(facts.name, f"instances: {instance}", selection)
        if facts.has_noise:
            _skip_noise(suite, task.seed(instance, 0) % _NOISE_OFFSETS)
        problem = suite.get_problem(0, observer)
        guard, began = GuardedProblem(problem, task.budget, scratch), cpu_seconds()
        try:
            _run_trial(task, instance, solver.solve, guard)
        finally:
            guard.close()
            seconds += cpu_seconds() - began
            counts.append((instance, problem.evaluations))
            with chdir(scratch):
                problem.free()
            suite.free()
        constraint_calls += guard.evaluations_constraints
        if counts[-1][1] == 0:
            raise RunError(f"the solver evaluated no finite point of instance {instance}")
    _check_files(scratch / task.name, counts)
    evaluations = constraint_calls + sum(count for _, count in counts)
    write_stints(scratch / task.name, [Stint(list(task.instances), *solver.code(), seconds, evaluations)])
    ignores_constraints = facts.has_constraints and not constraint_calls
    return [
        f"{task.experiment.name} never calls problem.constraint(x), so it ignores the constraints"
    ] * ignores_constraints


def _skip_noise(suite: cocoex.Suite, count: int) -> None:
    """A new suite resets the noise, so every trial would get the same sequence of it."""
    problem = suite.get_problem(0)
    for _ in range(count):
        problem(problem.initial_solution)
    problem.free()


def _run_trial(task: Task, instance: int, solve: Solve, problem: GuardedProblem) -> None:
    for attempt in itertools.count():
        left, seed = problem.budget_left, task.seed(instance, attempt)
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002 - for solvers that use the global generator
        problem.signal_restart()
        try:
            solve(problem, left, seed)
        except (TrialOver, Exception):
            if not problem.refusals:  # a pool may have wrapped the end of the trial in an error of its own
                raise
        if problem.budget_left in (0, left):
            return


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
