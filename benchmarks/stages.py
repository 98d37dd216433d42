"""What each part of `portfolio` contributes: how four measures change when it is left out.

The measures are bbob in 5-D with bounds, in 20-D without them and in 5-D under noise, and GTOP. The stages
for small budgets, residuals and uneven workers don't run here, and have their own benchmarks.
Run with the `benchmarks` extra: python benchmarks/stages.py
"""

import argparse
import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from unittest import mock

import bounded_bbob
import global_solvers
import multimodal
import numpy as np
from joblib import Parallel, delayed
from problems import Array
from scipy import stats

from coco_acid.postprocess.tables import aligned
from coco_acid.solvers.portfolio import table

OPTIONS = [
    "line_search",
    "opening",
    "mirroring",
    "surrogate",
    "local_restarts",
    "ridges",
    "cut_off",
    "evolution",
]
STAGES = ["RuggednessTest", "WarmStartCMA", "ShortStepCMA", "LargerPopulation"]
INSTANCES = [1, 2, 3, 4, 5]
SETTINGS = {
    "5-D": bounded_bbob.Setting(5, 1000, INSTANCES),
    "20-D": bounded_bbob.Setting(20, 1000, INSTANCES[:3], has_bounds=False),
    "noise": bounded_bbob.Setting(5, 1000, INSTANCES, noise=1.0),
}
MEASURES = [*SETTINGS, "GTOP"]
ALL_ON = "(all on)"


@contextmanager
def without(part: str) -> Iterator[dict]:
    """Gives the options. A part is one of those or, for a stage that has none, the name of its class."""
    with mock.patch.object(table, "STAGES", tuple(row for row in table.STAGES if row.stage.__name__ != part)):
        yield {part: False} if part in OPTIONS else {}


def bbob_score(setting: bounded_bbob.Setting, part: str, function: int, seed: int) -> float:
    with without(part) as options:
        return bounded_bbob.measure(setting, options, function, seed)


def solve(problem: Any, budget: int, seed: int, solver: str) -> None:
    """Here the solver's name is the part that it lacks."""
    with without(solver) as options:
        global_solvers.solve(problem, budget, seed, f"no {solver}" if options else "portfolio")


def results_of(measure: str, parts: list[str], seeds: range) -> Array:
    """By part, problem and seed. GTOP has no common scale, so a run scores the share that it beats."""
    if measure in SETTINGS:
        calls = itertools.product([SETTINGS[measure]], parts, bounded_bbob.FUNCTIONS, seeds)
        return np.reshape(
            Parallel(-1)(delayed(bbob_score)(*call) for call in calls), (len(parts), -1, len(seeds))
        )
    found = global_solvers.summaries("stages", *multimodal.SUITES["GTOP"], seeds, 2000, parts, solve)
    runs = np.hstack([global_solvers.final_errors(own) for own in found.values()])
    shares = (stats.rankdata(-runs, axis=1) - 1) / (runs.shape[1] - 1)
    return shares.reshape(len(runs), len(parts), -1).transpose(1, 0, 2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=OPTIONS + STAGES, default=OPTIONS + STAGES)
    parser.add_argument("--measures", nargs="+", choices=MEASURES, default=MEASURES)
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    parts, columns = [ALL_ON, *arguments.parts], []
    for name in arguments.measures:
        results = results_of(name, parts, range(1, arguments.seeds + 1))
        changes = results[1:] - results[0]
        errors = np.sqrt(np.square(stats.sem(changes, axis=2)).sum(axis=1)) / changes.shape[1]
        cells = [f"{one.mean():+.3f} ± {error:.3f}" for one, error in zip(changes, errors, strict=True)]
        columns.append([name, f"{results[0].mean():.3f}", *cells])
    labels = ["without", *parts]
    print(aligned(zip(labels, *columns, strict=True)))


if __name__ == "__main__":
    main()
