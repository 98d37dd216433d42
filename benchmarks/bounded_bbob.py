"""The bbob score of a user's call: `minimize` with the bounds [-5, 5] and a random start in [-4, 4].

Run with the `benchmarks` extra: python benchmarks/bounded_bbob.py
"""

import argparse
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import cocoex
import numpy as np
import stopwatch
from joblib import Parallel, delayed
from problems import Function

from coco_acid.postprocess.suites import TARGETS
from coco_acid.postprocess.tables import aligned
from coco_acid.solvers import minimize

FUNCTIONS = range(1, 25)
STEP_SIZE = 2.0  # without bounds. The start is then the centre, as in COCO


class Setting(NamedTuple):
    dimension: int
    budget: int  # per variable
    instances: Sequence[int]
    noise: float = 0.0  # the standard deviation of log(f − f_opt)
    has_bounds: bool = True


def trial(setting: Setting, options: dict, number: int, instance: int, seed: int) -> tuple[np.ndarray, int]:
    dimension, budget = setting.dimension, setting.budget * setting.dimension
    problem = cocoex.BareProblem("bbob", number, dimension, instance)
    best, rng = problem.best_value(), np.random.default_rng([number, instance, seed])
    x0 = rng.uniform(-4, 4, dimension) if setting.has_bounds else np.zeros(dimension)
    scale = {"bounds": [(-5, 5)] * dimension} if setting.has_bounds else {"sigma0": STEP_SIZE}

    def solve(function: Function) -> None:
        minimize(function, x0, max_evals=budget, seed=rng, options=options, **scale)

    def seen(value: float, x: np.ndarray, noise_rng: np.random.Generator) -> float:
        return value + (value - best) * math.expm1(setting.noise * noise_rng.standard_normal())

    return stopwatch.running_times(solve, problem, best + TARGETS, budget, seen, seed)


def measure(setting: Setting, options: dict, number: int, seed: int) -> float:
    trials = [trial(setting, options, number, instance, seed) for instance in setting.instances]
    return stopwatch.bbob_score(trials, setting.dimension)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dimension", type=int, default=5)
    parser.add_argument("--budget", type=int, default=1000, help="evaluations per dimension")
    parser.add_argument("--instances", nargs="+", type=int, default=stopwatch.INSTANCES)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--without", nargs="+", default=[], help="stages of the portfolio")
    arguments = parser.parse_args()
    options = dict.fromkeys(arguments.without, False)
    setting = Setting(arguments.dimension, arguments.budget, arguments.instances)
    calls = itertools.product(FUNCTIONS, range(arguments.seeds))
    scores = Parallel(-1)(delayed(measure)(setting, options, *call) for call in calls)
    table = np.reshape(scores, (len(FUNCTIONS), -1))
    print(
        aligned([[f"f{number}", f"{row.mean():.3f}"] for number, row in zip(FUNCTIONS, table, strict=True)])
    )
    by_seed = table.mean(axis=0)
    print(f"Score {by_seed.mean():.3f}; by seed from {by_seed.min():.3f} to {by_seed.max():.3f}")


if __name__ == "__main__":
    main()
