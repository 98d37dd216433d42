"""The rounds to bbob's final target in 10-D, with one point at a time and with batches.

Run with: python benchmarks/rounds.py
"""

import argparse
import itertools
from collections.abc import Sequence

import cocoex
import numpy as np
from joblib import Parallel, delayed
from problems import Array

from coco_acid.postprocess.tables import aligned
from coco_acid.solvers import minimize

DIMENSION = 10
BUDGET = 30_000 * DIMENSION
SIGMA0 = 2.5
FUNCTIONS = 2, 6, 7, 8, 10, 12, 13, 14, 17
INSTANCES = *range(1, 6), *range(71, 81)
_RESAMPLES = 2000


def rounds(method: str, batch_size: int, function: int, instance: int) -> tuple[float, bool]:
    problem = cocoex.BareProblem("bbob", function, DIMENSION, instance)
    result = minimize(
        problem,
        np.zeros(DIMENSION),
        SIGMA0,
        method=method,
        target=problem.best_value() + 1e-8,
        max_evals=BUDGET,
        batch_size=batch_size if batch_size > 1 else None,
        seed=instance,
    )
    return result.nit if batch_size > 1 else result.nfev, result.success


def _expected_times(trials: Array) -> Array:
    """As with the ERT, the time of trials that fail is charged to those that succeed."""
    spent, successes = np.moveaxis(trials.sum(axis=2), -1, 0)
    with np.errstate(divide="ignore"):
        return spent / successes


def _geometric_means(trials: Array) -> Array:
    return np.exp(np.log(_expected_times(trials)).mean(axis=1))


def speed_up_table(title: str, counts: Sequence[int], functions: Sequence[int], trials: Array) -> str:
    """`trials` has a time and a success for each count, function and instance. The first count is 1.

    The interval is that of the percentile bootstrap, which draws the instances of each function anew.
    """
    rng, (function_count, instance_count) = np.random.default_rng(0), trials.shape[1:3]
    draws = rng.integers(instance_count, size=(_RESAMPLES, 1, function_count, instance_count, 1))
    resampled = np.array([_geometric_means(np.take_along_axis(trials, draw, axis=2)) for draw in draws])
    intervals = np.quantile(resampled[:, :1] / resampled, [0.025, 0.975], axis=0).T
    means = _geometric_means(trials)
    rows = [
        [title, *(f"f{function}" for function in functions), "geometric mean", "speed-up", "95% interval"]
    ]
    for count, times, mean, (low, high) in zip(
        counts, _expected_times(trials), means, intervals, strict=True
    ):
        cells = [f"{number:.0f}" for number in (count, *times, mean)]
        rows.append([*cells, f"{means[0] / mean:.1f}", f"{low:.1f} to {high:.1f}"])
    return aligned(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solver", nargs="+", default=["portfolio", "ipop-acma"])
    parser.add_argument("--batch-sizes", nargs="+", type=int, default=[8, 32])
    parser.add_argument("--instances", nargs="+", type=int, default=INSTANCES)
    arguments = parser.parse_args()
    sizes = [1, *arguments.batch_sizes]
    for method in arguments.solver:
        calls = itertools.product([method], sizes, FUNCTIONS, arguments.instances)
        trials = np.reshape(
            Parallel(-1)(delayed(rounds)(*call) for call in calls), (len(sizes), len(FUNCTIONS), -1, 2)
        )
        print(method, speed_up_table("points", sizes, FUNCTIONS, trials), sep="\n")


if __name__ == "__main__":
    main()
