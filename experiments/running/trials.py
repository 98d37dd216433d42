"""Runs a task's trials: it restarts the solver until each is over, and writes what it has done."""

import random
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...postprocess.data import Stint
from ...postprocess.readers.task_records import write_stints
from ...postprocess.readers.trial_file import JsonObject, write_trials
from ..adapters.solver_spec import LoadedSolver, Solve
from ..adapters.suite_spec import LoadedSuite
from ..errors import RunError
from ..problems.coco_problems import CocoProblems
from ..problems.counter import CallCounter, TrialOver
from ..problems.guard import GuardedProblem
from ..problems.outliers import with_outliers
from ..problems.own_problems import OwnProblems
from ..store.tasks import Task
from .cpu_clock import cpu_seconds

_NEXT_TO_NOTHING = 0.25  # of the evaluations that the solver made when it was first started


class _Attempt(NamedTuple):
    """One call of the solver within a trial."""

    calls: int
    may_be_misled: bool  # it read `problem.evaluations`, which was past its `budget` from the start


def run_task(task: Task, suite: LoadedSuite, solver: LoadedSolver, scratch: Path) -> dict[str, str]:
    """Write the task's data to `scratch / task.name`. Returns any warnings, by their kind."""
    problems = OwnProblems(task, scratch, suite.make) if suite.make else CocoProblems(task, scratch)
    records, outliers = list[JsonObject](), task.experiment.outliers
    seconds, evaluations, uncounted_calls, was_misled, ignores_constraints = 0.0, 0, 0, False, True
    for instance in task.instances:
        record: JsonObject = {"instance": instance}
        records.append(record)
        with problems.opened(instance, record) as problem:
            evaluator = with_outliers(problem, outliers) if outliers else problem
            counter = CallCounter(problem, evaluator, task.budget, problems.log_folder)
            guard, began = GuardedProblem(counter), cpu_seconds()
            is_guarded = solver.needs_guard or not counter.can_be_bypassed
            solve = solver.solve if is_guarded else partial(_solve_unguarded, solver, counter)
            try:
                was_misled |= _was_misled(_run_trial(task, instance, solve, guard, counter))
            finally:
                counter.close()
            seconds += cpu_seconds() - began
            counted, record["records"] = problem.evaluations, guard.records.as_record()
            ignores_constraints &= bool(problem.number_of_constraints) and not counter.constraint_calls
        evaluations += counted + counter.constraint_calls
        uncounted_calls += counter.calls - counted
        if not counted:
            cause = (
                "each had a NaN or an infinity" if counter.calls else "it returned without calling problem(x)"
            )
            raise RunError(f"the solver evaluated no point of instance {instance}: {cause}")
    problems.finish()
    write_trials(scratch / task.name, _header(task), records)
    stint = Stint(list(task.instances), suite.code() | solver.code(), seconds, evaluations, uncounted_calls)
    write_stints(scratch / task.name, [stint])

    found = problems.warnings
    if ignores_constraints:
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


def _header(task: Task) -> JsonObject:
    experiment = task.experiment
    names = {
        "algorithm": task.label,
        "suite": experiment.suite.facts.name,
        "outliers": str(experiment.outliers or ""),
    }
    return names | {"function": task.function, "dimension": task.dimension}


def _solve_unguarded(
    solver: LoadedSolver, counter: CallCounter, guard: GuardedProblem, budget: int, seed: int
) -> None:
    """A built-in solver gets cocoex's own problem, since the guard takes as long as a step of ACiD."""

    def record(**quantities: float) -> None:
        guard.records.add(problem.evaluations + problem.evaluations_constraints, quantities)

    with counter.bypassed() as problem:
        solver.solve(problem, budget, seed, record=record)


def _run_trial(
    task: Task, instance: int, solve: Solve, problem: GuardedProblem, counter: CallCounter
) -> list[_Attempt]:
    attempts: list[_Attempt] = []
    while True:
        left, before, seed = counter.budget_left, counter.calls, task.seed(instance, len(attempts))
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002 - for solvers that use the global generator
        problem.begin_attempt()
        try:
            solve(problem, left, seed)
        except (TrialOver, Exception):
            if not counter.refusals:  # a pool may have wrapped the end of the trial in an error of its own
                raise
        if counter.failure:  # even if the solver has caught it
            raise counter.failure
        if not counter.budget_left:
            return attempts  # without the last, which was cut short
        attempts.append(_Attempt(counter.calls - before, problem.was_count_read and before >= left))
        if counter.budget_left == left:
            return attempts


def _was_misled(attempts: list[_Attempt]) -> bool:
    """Whether the solver seems to loop `while problem.evaluations < budget`, which fails on a restart."""
    late = [attempt.calls for attempt in attempts if attempt.may_be_misled]
    return bool(late) and max(late) <= _NEXT_TO_NOTHING * attempts[0].calls
