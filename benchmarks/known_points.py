"""The new evaluations to f - f_opt = 1e-6 on bbob in 5-D, with and without known points.

Run with: python benchmarks/known_points.py
"""

import itertools
from statistics import geometric_mean

import cocoex
import numpy as np
from joblib import Parallel, delayed

from coco_acid.postprocess.tables import aligned
from coco_acid.solvers import minimize

DIMENSION = 5
FUNCTIONS = 2, 6, 8, 10, 12, 13, 14, 17
INSTANCES = *range(1, 6), *range(71, 81)
SOLVERS = "portfolio", "ipop-acma"
SOURCES = "none", "100 random points", "the first half of a search"


def median_costs(method: str, function: int) -> np.ndarray:
    costs = []
    for instance in INSTANCES:
        problem = cocoex.BareProblem("bbob", function, DIMENSION, instance)
        rng = np.random.default_rng(instance)
        settings = {"x0": rng.uniform(-4, 4, DIMENSION), "bounds": [(-5, 5)] * DIMENSION, "seed": rng}
        settings |= {"method": method, "target": problem.best_value() + 1e-6}
        seen: list[np.ndarray] = []
        row = [minimize(lambda x, f=problem, seen=seen: seen.append(x) or f(x), **settings).nfev]
        for points in rng.uniform(-5, 5, (100, DIMENSION)), seen[: len(seen) // 2]:
            row.append(minimize(problem, known=(points, [*map(problem, points)]), **settings).nfev)
        costs.append(row)
    return np.median(costs, axis=0)


def main() -> None:
    costs = Parallel(-1)(delayed(median_costs)(*call) for call in itertools.product(SOLVERS, FUNCTIONS))
    table = np.reshape(costs, (len(SOLVERS), len(FUNCTIONS), -1)).T
    rows = [
        [source, *(f"{geometric_mean(c):.0f}" for c in block.T)]
        for source, block in zip(SOURCES, table, strict=True)
    ]
    print(aligned([["known", *SOLVERS], *rows]))


if __name__ == "__main__":
    main()
