"""The bbob score of a user's call: `minimize` with the bounds [-5, 5] and a random start in [-4, 4].

Run with the `benchmarks` extra: python benchmarks/bounded_bbob.py
"""

import argparse
import itertools

import cocoex
import numpy as np
import stopwatch
from joblib import Parallel, delayed
from problems import Function

from coco_acid.postprocess.data import TARGETS
from coco_acid.postprocess.tables import aligned
from coco_acid.solvers import minimize

FUNCTIONS = range(1, 25)


def trial(
    options: dict, number: int, dimension: int, instance: int, seed: int, budget: int, noise: float
) -> tuple[np.ndarray, int]:
    """`noise` is the standard deviation of the values, as a share of f − f_opt."""
    problem = cocoex.BareProblem("bbob", number, dimension, instance)
    best, rng = problem.best_value(), np.random.default_rng([number, instance, seed])

    def solve(function: Function) -> None:
        x0, bounds = rng.uniform(-4, 4, dimension), [(-5, 5)] * dimension
        minimize(function, x0, bounds=bounds, max_evals=budget, seed=rng, options=options)

    def seen(value: float, x: np.ndarray, noise_rng: np.random.Generator) -> float:
        return value + noise * (value - best) * noise_rng.standard_normal()

    return stopwatch.running_times(solve, problem, best + TARGETS, budget, seen, seed)


def measure(
    options: dict,
    number: int,
    seed: int,
    dimension: int,
    budget: int,
    instances: list[int],
    noise: float = 0.0,
) -> float:
    trials = [trial(options, number, dimension, i, seed, budget * dimension, noise) for i in instances]
    return stopwatch.bbob_score(trials, dimension)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dimension", type=int, default=5)
    parser.add_argument("--budget", type=int, default=1000, help="evaluations per dimension")
    parser.add_argument("--instances", nargs="+", type=int, default=stopwatch.INSTANCES)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--without", nargs="+", default=[], help="stages of the portfolio")
    arguments = parser.parse_args()
    options = dict.fromkeys(arguments.without, False)
    calls = itertools.product(FUNCTIONS, range(arguments.seeds))
    scores = Parallel(-1)(
        delayed(measure)(options, *call, arguments.dimension, arguments.budget, arguments.instances)
        for call in calls
    )
    table = np.reshape(scores, (len(FUNCTIONS), -1))
    print(
        aligned([[f"f{number}", f"{row.mean():.3f}"] for number, row in zip(FUNCTIONS, table, strict=True)])
    )
    by_seed = table.mean(axis=0)
    print(f"Score {by_seed.mean():.3f}; by seed from {by_seed.min():.3f} to {by_seed.max():.3f}")


if __name__ == "__main__":
    main()
