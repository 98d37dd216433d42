"""What each part of `portfolio` contributes: how four measures change when it is left out.

The measures are bbob in 5-D with bounds, in 20-D without them and in 5-D under noise, and GTOP. The stages
for small budgets, residuals and uneven workers don't run here, and have their own benchmarks.
Run with the `benchmarks` extra: python benchmarks/stages.py
"""

import argparse
import itertools
from collections.abc import Callable
from functools import partial
from unittest import mock

import bounded_bbob
import multimodal
import numpy as np
from joblib import Parallel, delayed
from multimodal_trials import SUITES, best_values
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


def gtop(options: dict, name: str, seed: int) -> float:
    return best_values(partial(multimodal.ours, "portfolio", options), name, seed, (2000,))[0]


MEASURES = {
    **{name: (partial(bounded_bbob.measure, one), bounded_bbob.FUNCTIONS) for name, one in SETTINGS.items()},
    "GTOP": (gtop, SUITES["GTOP"]),
}


def without(part: str | None, measure: Callable[..., float], *arguments: object) -> float:
    """A part is an option or, for a stage that has none, the name of its class."""
    rows = tuple(row for row in table.STAGES if row.stage.__name__ != part)
    with mock.patch.object(table, "STAGES", rows):
        return measure({part: False} if part in OPTIONS else {}, *arguments)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=OPTIONS + STAGES, default=OPTIONS + STAGES)
    parser.add_argument("--measures", nargs="+", choices=MEASURES, default=list(MEASURES))
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    parts, columns = [None, *arguments.parts], []
    for name in arguments.measures:
        measure, problems = MEASURES[name]
        calls = itertools.product(parts, [measure], problems, range(1, arguments.seeds + 1))
        results = Parallel(-1)(delayed(without)(*call) for call in calls)
        results = np.reshape(results, (len(parts), len(problems), -1))
        if measure is gtop:  # its values have no common scale, so a run scores the share of all that it beats
            runs = results.transpose(1, 0, 2).reshape(len(problems), -1)
            shares = (stats.rankdata(-runs, axis=1) - 1) / (runs.shape[1] - 1)
            results = shares.reshape(len(problems), len(parts), -1).transpose(1, 0, 2)
        changes = results[1:] - results[0]
        errors = np.sqrt(np.square(stats.sem(changes, axis=2)).sum(axis=1)) / len(problems)
        cells = [f"{one.mean():+.3f} ± {error:.3f}" for one, error in zip(changes, errors, strict=True)]
        columns.append([name, f"{results[0].mean():.3f}", *cells])
    labels = ["without", "(all on)", *arguments.parts]
    print(aligned([list(row) for row in zip(labels, *columns, strict=True)]))


if __name__ == "__main__":
    main()
