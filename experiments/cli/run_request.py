"""The flags of `coco-acid run`: checks them, runs their experiments, and summarises those."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ...postprocess.data import UsageError
from ...postprocess.measures.summarizing import summary_of
from ...postprocess.measures.summary import Summary
from ...postprocess.readers.sources import load
from ...postprocess.selection import parse_budget, parse_ids
from ..adapters.solver_spec import Solve, SolverSpec
from ..adapters.suite_spec import SuiteSpec
from ..adapters.user_modules import refuse_while_importing
from ..running.driver import default_jobs, run_experiments, with_facts
from ..store.tasks import Experiment
from ..suite import Suite
from .flags import Sweeps, check_ids, parse_outliers


class RunResults(NamedTuple):
    summaries: list[Summary]
    folders: list[Path]  # those of the summaries
    without_data: list[str]  # the experiments in which no task has finished
    failures: list[str]  # a line for each task that failed


@dataclass(frozen=True)
class RunRequest:
    """Selections, the budget and the outliers are still text, as typed."""

    solvers: Sequence[str | Solve]
    suite: str | Suite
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
        if self.timeout is not None and not self.timeout > 0:
            raise UsageError(f"--timeout must be a positive number of seconds, not {self.timeout}")
        suite = with_facts(SuiteSpec.of(self.suite), self.timeout)
        name, facts = suite.facts.name, suite.facts
        functions = _selected("function", self.functions, facts.functions, facts.functions, name)
        dimensions = _selected("dimension", self.dimensions, facts.dimensions, facts.dimensions, name)
        instances = _selected("instance", self.instances, facts.instances, facts.default_instances, name)
        jobs, output = checked_jobs(self.jobs), Path(os.path.expanduser(self.output))
        experiments = self._experiments(suite, instances)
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

    def _experiments(self, suite: SuiteSpec, instances: tuple[int, ...]) -> list[Experiment]:
        budget = parse_budget(self.budget)
        outliers = None if self.outliers is None else parse_outliers(self.outliers)
        if self.seed < 0:
            raise UsageError(f"--seed must not be negative, but is {self.seed}")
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


def _selected(
    noun: str, words: Sequence[str], valid: Sequence[int], default: Sequence[int], suite: str
) -> tuple[int, ...]:
    ids = parse_ids(f"--{noun}s", words) or tuple(default)
    check_ids(noun, ids, valid, suite)
    return ids


def checked_jobs(jobs: int | None) -> int:
    if jobs is None or jobs == -1:
        return default_jobs()
    if jobs < 1:
        raise UsageError(f"--jobs must be at least 1, not {jobs}")
    return jobs
