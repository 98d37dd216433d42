"""What a reproduction works with: parallel runs, bbob experiments and figures."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed, parallel_config
from matplotlib.figure import Figure

from ...postprocess.data import Trial, Trials
from ...postprocess.measures.scores import expected_times
from ...postprocess.readers.sources import load
from ..adapters.solver_spec import SolverSpec
from ..adapters.suite_spec import SuiteSpec
from ..errors import RunError, progress_bar
from ..running.driver import run_experiments
from ..store.tasks import Experiment
from .claims import Claim

Result = TypeVar("Result")


def ert(trials: list[Trial], target: float = 1e-8) -> float:
    return float(expected_times(trials, np.array([target]), np.ones(len(trials)))[0])


def speed_up(slower: float, faster: float) -> float:
    return slower / faster if faster < math.inf else math.nan


class Lab:
    def __init__(self, folder: Path, quick: bool, jobs: int) -> None:
        self.folder, self.quick, self._jobs = folder, quick, jobs
        self.claims: list[Claim] = []
        self.limits: list[str] = []
        self.figures: list[str] = []

    def map(
        self, title: str, function: Callable[..., Result], calls: Sequence[tuple[Any, ...]]
    ) -> list[Result]:
        results = []
        with parallel_config("loky", inner_max_num_threads=1), progress_bar(len(calls), title) as bar:
            for result in Parallel(self._jobs, return_as="generator")(delayed(function)(*c) for c in calls):
                results.append(result)
                bar.update()
        return results

    def bbob(
        self,
        part: str,
        solvers: Sequence[str] | dict[str, tuple[str, dict[str, Any]]],
        functions: Sequence[int],
        dimensions: Sequence[int],
        instances: int,
        budget: int,
    ) -> dict[str, Trials]:
        """Runs through the driver, so the data stay in COCO's format and an interrupted run resumes."""
        setups = solvers if isinstance(solvers, dict) else {name: (name, {}) for name in solvers}
        ids = tuple(range(1, instances + 1))
        experiments = [
            Experiment(name, SolverSpec.parse(solver), options, SuiteSpec.of("bbob"), ids, budget, seed=1)
            for name, (solver, options) in setups.items()
        ]
        output = self.folder / "exdata" / part
        stores, failures = run_experiments(experiments, functions, dimensions, output, self._jobs, title=part)
        if failures:
            raise RunError(f"{len(failures)} task(s) failed, first {failures[0]}")
        self.limits.append(f"{part}: {instances} instances and {budget:,}·d evaluations.")
        return {algorithm.name: algorithm.trials() for algorithm in load(store.folder for store in stores)}

    def panels(self, rows: int, columns: int) -> tuple[Figure, list[Any]]:
        figure = Figure(figsize=(max(6.5, 4.2 * columns), 3.4 * rows + 0.4), layout="constrained")
        return figure, list(figure.subplots(rows, columns, squeeze=False).flat)

    def save(self, figure: Figure, name: str) -> None:
        figure.savefig(self.folder / f"{name}.png", dpi=110)
        self.figures.append(f"{name}.png")
