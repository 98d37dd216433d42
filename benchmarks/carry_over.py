"""`portfolio` beside pycma's BIPOP and SciPy's global methods, on problems that are not bbob's.

All get the same bounds, random start and budget. The score is the one of `coco-acid summary`.
Run with the `benchmarks` extra: python benchmarks/carry_over.py
"""

import argparse
import math
from typing import Any

import global_solvers
import numpy as np
from problems import Array, problems

from coco_acid.experiments import Problem
from coco_acid.postprocess.measures.scores import score
from coco_acid.postprocess.tables import aligned

PEERS = ["pycma BIPOP", "differential_evolution", "dual_annealing"]
NOISES = [problem.noise for problem in problems(1)]


def make(function: int, dimension: int, instance: int) -> Problem:
    problem = list(problems(instance))[function]
    return Problem(problem.function, np.column_stack([problem.low, problem.high]), problem.optimum)


def solve(problem: Any, budget: int, seed: int, solver: str) -> None:
    """The noise is added on the solver's side, so that progress is measured without it."""
    noise, rng = NOISES[problem.id_function], np.random.default_rng([seed, 2])

    def noisy(x: Array) -> float:
        return problem(x) * math.exp(noise * rng.standard_normal())

    global_solvers.solve(problem, budget, seed, solver, noisy if noise else None)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", type=int, default=7)
    parser.add_argument("--budget", type=int, default=2000, help="evaluations per dimension")
    parser.add_argument("--without", nargs="+", metavar="STAGE", help="leave out stages, instead of peers")
    arguments = parser.parse_args()
    solvers = ["portfolio", *([f"no {stage}" for stage in arguments.without or ()] or PEERS)]
    dimensions = {function: problem.low.size for function, problem in enumerate(problems(1))}
    instances = range(1, arguments.instances + 1)
    found = global_solvers.summaries(
        "carry-over", make, dimensions, instances, arguments.budget, solvers, solve
    )
    times = [{key: row for one in own for key, row in one.running_times.items()} for own in found.values()]
    scores = np.array([[score(own[f, d].ert, d) for own in times] for f, d in dimensions.items()])
    names = [problem.name for problem in problems(1)]
    rows = [["score", *solvers]]
    for name, row in [*zip(names, scores, strict=True), ("mean", scores.mean(axis=0))]:
        rows.append([name, *(f"{value:.3f}" for value in row)])
    print(aligned(rows))


if __name__ == "__main__":
    main()
