"""The 5-D bbob score of `minimize` from the centre, when cocoex's `Noisifier` adds outliers.

Run with: python benchmarks/outliers.py
"""

import argparse
import itertools

import cocoex
import numpy as np
import stopwatch
from cocoex.noiser import Noisifier
from joblib import Parallel, delayed
from problems import Array, Function

from coco_acid.postprocess.suites import TARGETS
from coco_acid.postprocess.tables import aligned
from coco_acid.solvers import minimize

DIMENSION, BUDGET = 5, 5000
OUTLIERS = (0.0, 0.0), (0.05, 0.0), (0.2, 0.0), (0.0, 0.05)  # p_add and p_subtract


def trial(method: str, outliers: tuple[float, float], number: int, instance: int) -> tuple[Array, int]:
    problem = cocoex.BareProblem("bbob", number, DIMENSION, instance)
    error = Noisifier(*outliers).noisify(lambda x: 0.0)

    def solve(function: Function) -> None:
        minimize(function, np.zeros(DIMENSION), 2, method=method, max_evals=BUDGET, seed=instance)

    targets = problem.best_value() + TARGETS
    return stopwatch.running_times(solve, problem, targets, BUDGET, lambda f, x, _: f + error(x), instance)


def measure(method: str, outliers: tuple[float, float], number: int, instances: list[int]) -> float:
    return stopwatch.bbob_score([trial(method, outliers, number, i) for i in instances], DIMENSION)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solver", nargs="+", default=["portfolio", "ipop-acma"])
    parser.add_argument("--instances", nargs="+", type=int, default=[1, 2, 3])
    arguments = parser.parse_args()
    calls = itertools.product(OUTLIERS, arguments.solver, range(1, 25))
    scores = Parallel(-1)(
        delayed(measure)(method, p, number, arguments.instances) for p, method, number in calls
    )
    means = np.reshape(scores, (len(OUTLIERS), len(arguments.solver), -1)).mean(axis=2)
    rows = [[f"{p}", *(f"{mean:.3f}" for mean in row)] for p, row in zip(OUTLIERS, means, strict=True)]
    print(aligned([["p_add, p_subtract", *arguments.solver], *rows]))


if __name__ == "__main__":
    main()
