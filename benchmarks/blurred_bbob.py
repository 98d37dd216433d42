"""The bbob score in 5-D when the solver sees f - f_opt in other units, rounded or with a ripple.

All start at the centre with steps of 2.5; NLopt's methods restart from random points of [-4, 4].
Run with the `benchmarks` extra: python benchmarks/blurred_bbob.py
"""

import argparse
import itertools
import math
import types

import cocoex
import numpy as np
import powell
import stopwatch
from joblib import Parallel, delayed
from problems import Function

from coco_acid.postprocess.suites import TARGETS
from coco_acid.postprocess.tables import aligned
from coco_acid.solvers import coco_solver

DIMENSION = 5
BLURS = {
    "f": stopwatch.exact,
    "f·1e-12": stopwatch.times(1e-12),
    "f as float32": stopwatch.single,
    "f·(1 + 1e-6·sin(1e9·Σx))": lambda value, x, rng: value * (1 + 1e-6 * math.sin(1e9 * x.sum())),
}


class Problem(types.SimpleNamespace):
    """What `coco_solver` needs of one."""

    lower_bounds, upper_bounds = np.full(DIMENSION, -5.0), np.full(DIMENSION, 5.0)
    final_target_hit = False

    def __call__(self, x: np.ndarray) -> float:
        return self.function(x)


def trial(solver: str, blur: str, number: int, instance: int, budget: int) -> tuple[np.ndarray, int]:
    problem = cocoex.BareProblem("bbob", number, DIMENSION, instance)
    rng = np.random.default_rng(instance)
    best = problem.best_value()

    def solve(function: Function) -> None:
        if solver not in powell.METHODS:
            coco_solver(solver)(Problem(function=function), budget, instance)
            return
        for run in itertools.count():
            x0 = rng.uniform(-4, 4, DIMENSION) * (run > 0)
            powell.run(solver, function, x0, np.full(DIMENSION, 2.5), 1e-10)

    return stopwatch.running_times(solve, lambda x: problem(x) - best, TARGETS, budget, BLURS[blur], instance)


def measure(solver: str, blur: str, number: int, budget: int) -> float:
    trials = [trial(solver, blur, number, instance, budget) for instance in stopwatch.INSTANCES]
    return stopwatch.bbob_score(trials, DIMENSION)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solver", nargs="+", default=["portfolio", *powell.METHODS])
    parser.add_argument("--budget", type=int, default=1000, help="evaluations per dimension")
    arguments = parser.parse_args()
    calls = itertools.product(arguments.solver, BLURS, range(1, 25), [arguments.budget * DIMENSION])
    scores = Parallel(-1)(delayed(measure)(*call) for call in calls)
    means = np.reshape(scores, (len(arguments.solver), len(BLURS), -1)).mean(axis=2).T
    rows = [[blur, *(f"{value:.3f}" for value in row)] for blur, row in zip(BLURS, means, strict=True)]
    print(aligned([["the solver sees", *arguments.solver], *rows]))


if __name__ == "__main__":
    main()
