"""The flags of `coco-acid run`: checks them, runs their experiments, and summarises those."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ...postprocess.measures.summarizing import summary_of
from ...postprocess.measures.summary import Summary
from ...postprocess.readers.sources import load
from ..adapters.own_solvers import refuse_while_importing
from ..adapters.solver_spec import Solve, SolverSpec
from ..errors import UsageError
from ..running.driver import default_jobs, run_experiments
from ..store.tasks import Experiment
from .flags import Sweeps, check_ids, find_suite, parse_budget, parse_ids, parse_outliers


class RunResults(NamedTuple):
    summaries: list[Summary]
    folders: list[Path]  # those of the summaries
    without_data: list[str]  # the experiments in which no task has finished
    failures: list[str]  # a line for each task that failed


@dataclass(frozen=True)
class RunRequest:
    """Selections, the budget and the outliers are still text, as typed."""

    solvers: Sequence[str | Solve]
    suite: str
    functions: Sequence[str]
    dimensions: Sequence[str]
    instances: Sequence[str]
    budget: str
    seed: int
    options: dict[str, Any]
    sweeps: Sweeps
    outliers: str | None
    timeout: float | None
    name: str | None
    output: str
    jobs: int | None
    scheduler: str | None
    rerun_stale: bool
    declare_harmless: bool

    def run(self) -> RunResults:
        refuse_while_importing()
        if self.rerun_stale and self.declare_harmless:
            raise UsageError(
                "--rerun-stale replaces stale tasks and --declare-harmless keeps them; choose one"
            )
        suite = find_suite(self.suite)
        functions = self._selected("function", self.functions, suite.functions, suite.functions)
        dimensions = self._selected("dimension", self.dimensions, suite.dimensions, suite.dimensions)
        instances = self._selected("instance", self.instances, suite.instances, suite.default_instances)
        jobs, output = checked_jobs(self.jobs), Path(os.path.expanduser(self.output))
        experiments = self._experiments(suite.name, instances)
        stores, failures = run_experiments(
            experiments,
            functions,
            dimensions,
            output,
            jobs,
            self.scheduler,
            rerun_stale=self.rerun_stale,
            declare_harmless=self.declare_harmless,
        )
        filled = [store for store in stores if store.folder.exists()]
        return RunResults(
            [
                summary_of(algorithm, store.current_code)
                for store in filled
                for algorithm in load([store.folder])
            ],
            [store.folder for store in filled],
            [store.experiment.name for store in stores if store not in filled],
            failures,
        )

    def _selected(
        self, noun: str, words: Sequence[str], valid: Sequence[int], default: Sequence[int]
    ) -> tuple[int, ...]:
        ids = parse_ids(f"--{noun}s", words) if words else tuple(default)
        check_ids(noun, ids, valid, find_suite(self.suite).name)
        return ids

    def _experiments(self, suite: str, instances: tuple[int, ...]) -> list[Experiment]:
        budget = parse_budget(self.budget)
        outliers = None if self.outliers is None else parse_outliers(self.outliers)
        if self.seed < 0:
            raise UsageError(f"--seed must not be negative, but is {self.seed}")
        if self.timeout is not None and not self.timeout > 0:
            raise UsageError(f"--timeout must be a positive number of seconds, not {self.timeout}")
        solvers = list(dict.fromkeys(map(SolverSpec.of, self.solvers)))
        if self.name is not None and len(solvers) > 1:
            raise UsageError("--name labels one solver; run the others with a command of their own")
        return [
            Experiment(
                (solver.default_name if self.name is None else self.name) + suffix,
                solver,
                options,
                suite,
                instances,
                budget,
                self.seed,
                self.timeout,
                outliers,
            )
            for solver in solvers
            for suffix, options in self._variants().items()
        ]

    def _variants(self) -> dict[str, dict[str, Any]]:
        """The options of every combination of the sweeps' values, by a suffix for its name."""
        variants = {"": self.options}
        for key, values in self.sweeps.items():
            if key in self.options:
                raise UsageError(f"--sweep {key}: --set gives {key} too")
            variants = {
                f"{suffix} {key}={word}": options | {key: value}
                for suffix, options in variants.items()
                for word, value in values.items()
            }
        return variants


def checked_jobs(jobs: int | None) -> int:
    if jobs is None or jobs == -1:
        return default_jobs()
    if jobs < 1:
        raise UsageError(f"--jobs must be at least 1, not {jobs}")
    return jobs
