"""The local score, on the 53 problems of Moré and Wild (2009) with exact, rounded and noisy values.

Run with the `benchmarks` extra: python benchmarks/local_score.py
"""

import argparse
import itertools

import numpy as np
import optimagic
import powell
import stopwatch
from joblib import Parallel, delayed
from problems import Array, Function

from coco_acid.postprocess.tables import aligned
from coco_acid.solvers import minimize

TOLERANCES = np.array([1e-1, 1e-3, 1e-5, 1e-7])
GRADIENTS = 500  # the budget, in units of d + 1 evaluations
BLURS = {
    "f": stopwatch.exact,
    "f as float32": stopwatch.single,
    "f to 6 digits": lambda value, x, rng: float(f"{value:.6g}"),
    "f·(1 + 1e-6·N)": stopwatch.noisy(1e-6),
    "f·(1 + 1e-2·N)": stopwatch.noisy(1e-2),
    "f·1e-12": stopwatch.times(1e-12),
    "f·1e12": stopwatch.times(1e12),
}


def problems() -> list[dict]:
    everything = optimagic.get_benchmark_problems("more_wild").values()
    return [problem for problem in everything if len(problem["inputs"]["params"]) <= 12]


def score(gradients: Array) -> float:
    return float(np.clip(1 - np.log(gradients) / np.log(GRADIENTS), 0, 1).mean())


def measure(solver: str, blur: str, problem: tuple[int, dict], seed: int) -> float:
    index, details = problem
    x0, best = np.array(details["inputs"]["params"], float), details["solution"]["value"]

    def squares(x: Array) -> float:
        return float(np.square(details["noise_free_fun"](x)).sum())

    def solve(function: Function) -> None:
        if solver in powell.METHODS:
            powell.run(solver, function, x0, np.maximum(1, np.abs(x0) / 4))
        else:
            minimize(function, x0, method=solver, seed=seed)

    targets, unit = best + TOLERANCES * (squares(x0) - best), x0.size + 1
    times, _ = stopwatch.running_times(
        solve, squares, targets, GRADIENTS * unit, BLURS[blur], 100 * seed + index
    )
    return score(times / unit)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solver", nargs="+", default=["portfolio", *powell.METHODS])
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    axes = arguments.solver, BLURS, enumerate(problems()), range(1, arguments.seeds + 1)
    scores = Parallel(-1)(delayed(measure)(*call) for call in itertools.product(*axes))
    means = np.reshape(scores, (len(arguments.solver), len(BLURS), -1)).mean(axis=2).T
    rows = [[blur, *(f"{value:.3f}" for value in row)] for blur, row in zip(BLURS, means, strict=True)]
    print(aligned([["the solver sees", *arguments.solver], *rows]))


if __name__ == "__main__":
    main()
