"""The rounds to bbob's final target in 10-D, with one point at a time and with batches.

Run with: python benchmarks/rounds.py
"""

import argparse
import itertools

import cocoex
import numpy as np
from joblib import Parallel, delayed

from coco_acid.postprocess.tables import aligned
from coco_acid.solvers import minimize

DIMENSION = 10
FUNCTIONS = 2, 6, 7, 8, 10, 12, 13, 14, 17
INSTANCES = *range(1, 6), *range(71, 81)


def rounds(method: str, batch_size: int, function: int, instances: list[int]) -> float:
    """As with the ERT, the rounds of trials that fail are charged to those that succeed."""
    spent = successes = 0
    for instance in instances:
        problem = cocoex.BareProblem("bbob", function, DIMENSION, instance)
        result = minimize(
            problem,
            np.zeros(DIMENSION),
            2.5,
            method=method,
            target=problem.best_value() + 1e-8,
            max_evals=30_000 * DIMENSION,
            batch_size=batch_size if batch_size > 1 else None,
            seed=instance,
        )
        spent = spent + (result.nit if batch_size > 1 else result.nfev)
        successes = successes + result.success
    return spent / successes if successes else np.inf


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solver", nargs="+", default=["portfolio", "ipop-acma"])
    parser.add_argument("--batch-sizes", nargs="+", type=int, default=[8, 32])
    parser.add_argument("--instances", nargs="+", type=int, default=INSTANCES)
    arguments = parser.parse_args()
    runs = list(itertools.product(arguments.solver, [1, *arguments.batch_sizes]))
    calls = [delayed(rounds)(*run, function, arguments.instances) for run in runs for function in FUNCTIONS]
    table = np.reshape(Parallel(-1)(calls), (len(runs), -1))
    means = dict(zip(runs, np.exp(np.log(table).mean(axis=1)), strict=True))
    rows = [["rounds", "points", *(f"f{function}" for function in FUNCTIONS), "geometric mean", "fewer by"]]
    for (method, size), row in zip(runs, table, strict=True):
        mean = means[method, size]
        cells = [f"{count:.0f}" for count in (size, *row, mean)]
        rows.append([method, *cells, f"{means[method, 1] / mean:.1f}"])
    print(aligned(rows))


if __name__ == "__main__":
    main()
