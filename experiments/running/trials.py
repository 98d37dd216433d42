"""Runs a task's trials under cocoex's observer, and checks what that wrote."""

import random
import warnings
from contextlib import chdir
from pathlib import Path
from typing import NamedTuple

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
from .outliers import with_outliers

_NOISE_OFFSETS = 1000
_NEXT_TO_NOTHING = 0.25  # of the evaluations that the solver made when it was first started


class _Attempt(NamedTuple):
    """One call of the solver within a trial."""

    calls: int
    may_be_misled: bool  # it read `problem.evaluations`, which was past its `budget` from the start


def run_task(task: Task, solver: LoadedSolver, scratch: Path) -> dict[str, str]:
    """Write the task's data to `scratch / task.name`. Returns any warnings, by their kind.

    cocoex takes only ASCII paths without spaces, so it gets a relative one and is called from `scratch`.
    The solver keeps the user's working folder.
    """
    facts, outliers = SUITES[task.experiment.suite], task.experiment.outliers
    # With two objectives, cocoex warns of each reference value that it lacks. The summary says that instead.
    cocoex.log_level("warning" if facts.objectives == 1 else "error")
    with chdir(scratch):
        observer = _observer(task)
    counts, seconds, constraint_calls, uncounted_calls, was_misled = [], 0.0, 0, 0, False
    for instance in task.instances:
        selection = (
            f"function_indices: {facts.functions.index(task.function) + 1} dimensions: {task.dimension}"
        )
        suite = cocoex.Suite(facts.name, f"instances: {instance}", selection)
        if facts.has_noise:
            _skip_noise(suite, task.seed(instance, 0) % _NOISE_OFFSETS)
        with chdir(scratch):
            problem = suite.get_problem(0, observer)
        evaluator = with_outliers(problem, outliers) if outliers else problem
        guard, began = GuardedProblem(problem, evaluator, task.budget, scratch), cpu_seconds()
        try:
            was_misled |= _was_misled(_run_trial(task, instance, solver.solve, guard))
        finally:
            guard.close()
            seconds += cpu_seconds() - began
            counts.append((instance, counted := problem.evaluations))
            with chdir(scratch):
                problem.free()
            suite.free()
        constraint_calls += guard.evaluations_constraints
        uncounted_calls += guard.calls - counted
        if not counted:
            cause = (
                "each had a NaN or an infinity" if guard.calls else "it returned without calling problem(x)"
            )
            raise RunError(f"the solver evaluated no point of instance {instance}: {cause}")
    _check_files(scratch / task.name, counts)
    evaluations = constraint_calls + sum(count for _, count in counts)
    stint = Stint(list(task.instances), solver.code(), seconds, evaluations, uncounted_calls)
    write_stints(scratch / task.name, [stint])

    found = {}
    if facts.has_constraints and not constraint_calls:
        found["constraints"] = (
            f"{task.experiment.name} never calls problem.constraint(x), so it ignores the constraints"
        )
    if uncounted_calls:
        found["points"] = (
            f"{task.full_name}: {uncounted_calls:,} of {uncounted_calls + evaluations:,} calls had a NaN "
            "or an infinity in their point. They use up the budget, but COCO doesn't count them"
        )
    if was_misled:
        found["budget"] = (
            f"{task.full_name}: restarts did next to nothing once problem.evaluations had passed budget. "
            "On a restart, budget is what is left, while problem.evaluations counts the whole trial. "
            "So compare problem.evaluations with its value at the start plus budget"
        )
    return found


def _observer(task: Task) -> cocoex.Observer:
    options = f"outer_folder: . result_folder: {task.name} algorithm_name: {task.label}"
    if outliers := task.experiment.outliers:  # so that COCO's own files say it, wherever they go
        options += f' settings: "p_add={outliers.p_add} p_subtract={outliers.p_subtract}"'
    if SUITES[task.experiment.suite].objectives == 1:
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


def _run_trial(task: Task, instance: int, solve: Solve, problem: GuardedProblem) -> list[_Attempt]:
    attempts: list[_Attempt] = []
    while True:
        left, before, seed = problem.budget_left, problem.calls, task.seed(instance, len(attempts))
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002 - for solvers that use the global generator
        problem.begin_attempt()
        try:
            solve(problem, left, seed)
        except (TrialOver, Exception):
            if not problem.refusals:  # a pool may have wrapped the end of the trial in an error of its own
                raise
        if not problem.budget_left:
            return attempts  # without the last, which was cut short
        attempts.append(_Attempt(problem.calls - before, problem.was_count_read and before >= left))
        if problem.budget_left == left:
            return attempts


def _was_misled(attempts: list[_Attempt]) -> bool:
    """Whether the solver seems to loop `while problem.evaluations < budget`, which fails on a restart."""
    late = [attempt.calls for attempt in attempts if attempt.may_be_misled]
    return bool(late) and max(late) <= _NEXT_TO_NOTHING * attempts[0].calls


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
