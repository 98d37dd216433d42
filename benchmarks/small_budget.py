"""The small-budget score: progress within 20·d evaluations, from bounds alone.

Run with: python benchmarks/small_budget.py
"""

import argparse
import itertools
from collections.abc import Iterator

import cocoex
import numpy as np
from calibrations import calibrations
from joblib import Parallel, delayed
from problems import Array, Problem
from scipy import optimize

from coco_acid.postprocess.tables import aligned
from coco_acid.solvers import minimize

BUDGETS = np.array([5, 10, 20])  # evaluations per variable
DECADES = 4
SOLVERS = "portfolio", "portfolio with 20·d known points", "COBYQA"


def bbob(instance: int) -> Iterator[Problem]:
    for function, dimension in itertools.product(range(1, 25), (2, 5)):
        problem, side = cocoex.BareProblem("bbob", function, dimension, instance), np.full(dimension, 5.0)
        yield Problem(f"f{function}", problem, -side, side, problem.best_value())


def score(solver: str, problem: Problem, seed: int, constraints: object = ()) -> float:
    rng, size = np.random.default_rng(seed), problem.low.size
    median = np.median([problem.function(x) for x in rng.uniform(problem.low, problem.high, (51, size))])
    bounds, values = optimize.Bounds(problem.low, problem.high), []

    def function(x: Array) -> float:
        values.append(problem.function(x))
        return values[-1]

    best_known = np.inf
    if solver == "COBYQA":
        options = {"scale": True, "initial_tr_radius": 0.5, "maxfev": BUDGETS[-1] * size}
        centre = (problem.low + problem.high) / 2
        optimize.minimize(function, centre, method=solver, bounds=bounds, options=options)
    elif solver == "portfolio":
        minimize(function, bounds=bounds, max_evals=BUDGETS[-1] * size, seed=seed, constraints=constraints)
    else:
        points = rng.uniform(problem.low, problem.high, (20 * size, size))
        known = points, [problem.function(x) for x in points]
        best_known = min(known[1])
        minimize(function, bounds=bounds, max_evals=BUDGETS[-1] * size, seed=seed, known=known)
    errors = np.array([min(best_known, *values[: budget * size]) - problem.optimum for budget in BUDGETS])
    shares = (errors / (median - problem.optimum)).clip(10.0**-DECADES, 1)
    return float(-np.log10(shares).mean() / DECADES)


def scores(suite: str, instance: int) -> list[float]:
    problems = list((bbob if suite == "bbob" else calibrations)(instance))
    return [float(np.mean([score(solver, problem, instance) for problem in problems])) for solver in SOLVERS]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", nargs="+", type=int, default=[1, 2, 3, 4, 5])
    instances, rows = parser.parse_args().instances, [["", *SOLVERS]]
    for suite in "bbob", "smooth":
        table = np.array(Parallel(-1)(delayed(scores)(suite, instance) for instance in instances))
        rows.append([suite, *(f"{mean:.3f}" for mean in table.mean(axis=0))])
        rows.append([f"  instance {instances[0]}", *(f"{value:.3f}" for value in table[0])])
    print(aligned(rows))


if __name__ == "__main__":
    main()
