"""The time of an experiment over its limit, which is the time of the functions and COCO's observer alone.

The limit is taken by evaluating the solver's own points again.
Run on an idle machine: python benchmarks/main_job.py
"""

import argparse
import contextlib
import tempfile
import time
from pathlib import Path

import numpy as np
from problems import Array
from threadpoolctl import threadpool_limits

from coco_acid.experiments.adapters.solver_spec import LoadedSolver, SolverSpec
from coco_acid.experiments.adapters.suite_spec import SuiteSpec
from coco_acid.experiments.problems.coco_problems import CocoProblems
from coco_acid.experiments.running.trials import run_task
from coco_acid.experiments.store.tasks import Experiment, Task
from coco_acid.postprocess.tables import aligned

FUNCTIONS = 3, 15, 16, 17, 19, 23, 24  # acid seldom solves them, so they take most of an experiment's time
INSTANCE = 1


class Recording:
    """A problem that keeps the points at which it is called."""

    def __init__(self, problem: object, points: list[Array]) -> None:
        self._problem, self._points = problem, points

    def __call__(self, x: Array) -> float:
        self._points.append(np.array(x))
        return self._problem(x)

    def __getattr__(self, name: str) -> object:
        return getattr(self._problem, name)


def seconds_of_task(task: Task, solver: LoadedSolver) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        began = time.perf_counter()
        run_task(task, task.experiment.suite.load(), solver, Path(scratch))
        return time.perf_counter() - began


def seconds_of_points(task: Task, points: list[Array]) -> float:
    with (
        tempfile.TemporaryDirectory() as scratch,
        contextlib.chdir(scratch),
        CocoProblems(task, Path(scratch)).opened(INSTANCE, {}) as problem,
    ):
        began = time.perf_counter()
        for x in points:
            problem(x)
        return time.perf_counter() - began


def microseconds(task: Task, turns: int) -> Array:
    """Per evaluation and for each turn: those of the whole task, and those of its points alone."""
    experiment, points = task.experiment, []
    solver = experiment.solver.load({}, experiment.suite.facts)
    recording = LoadedSolver(
        lambda problem, *rest: solver.solve(Recording(problem, points), *rest), solver.code
    )
    seconds_of_task(task, recording)
    seconds = [[seconds_of_task(task, solver), seconds_of_points(task, points)] for _ in range(turns)]
    return np.array(seconds) / len(points) * 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solver", default="acid")
    parser.add_argument("--dimensions", nargs="+", type=int, default=[5, 20, 40])
    parser.add_argument("--evaluations", type=int, default=50_000, help="in each trial")
    parser.add_argument("--turns", type=int, default=5)
    arguments = parser.parse_args()
    solver, suite = SolverSpec.of(arguments.solver), SuiteSpec.of("bbob")
    rows = [["", *(f"f{function}" for function in FUNCTIONS), "µs", "limit", "ratio"]]
    for dimension in arguments.dimensions:
        budget = arguments.evaluations / dimension
        experiment = Experiment(arguments.solver, solver, {}, suite, (INSTANCE,), budget, seed=1)
        tasks = [
            Task(experiment, function, dimension, (INSTANCE,), experiment.name) for function in FUNCTIONS
        ]
        with threadpool_limits(1):
            times = np.array([microseconds(task, arguments.turns) for task in tasks])
        # A machine's speed drifts, so each ratio is taken within a turn.
        ratios, limits = np.median(times[..., 0] / times[..., 1], axis=1), np.median(times[..., 1], axis=1)
        ours, limit = np.mean(ratios * limits), limits.mean()
        rows.append([f"{dimension}-D", *(f"{cell:.2f}" for cell in (*ratios, ours, limit, ours / limit))])
    print(aligned(rows))


if __name__ == "__main__":
    main()
