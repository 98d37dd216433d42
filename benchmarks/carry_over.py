"""`portfolio` beside pycma's BIPOP and SciPy's global methods, on problems that are not bbob's.

All get the same bounds, random start and budget. The score is the one of `coco-acid summary`.
Run with the `benchmarks` extra: python benchmarks/carry_over.py
"""

import argparse
import itertools
import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import cma
import numpy as np
from joblib import Parallel, delayed
from problems import Array, Function, Problem, problems
from scipy import optimize
from stopwatch import TrialOver

from coco_acid.postprocess.data import FINAL_TARGET, Trial
from coco_acid.postprocess.measures.scores import running_times, score
from coco_acid.postprocess.tables import aligned
from coco_acid.solvers import minimize


def portfolio(f: Function, x0: Array, bounds: optimize.Bounds, seed: int, **options: bool) -> None:
    minimize(f, x0, bounds=bounds, seed=seed, options=options)


def pycma_bipop(f: Function, x0: Array, bounds: optimize.Bounds, seed: int) -> None:
    rng = np.random.default_rng(seed)
    starts = itertools.chain([x0], (rng.uniform(bounds.lb, bounds.ub) for _ in itertools.count()))
    options = {"bounds": [bounds.lb, bounds.ub], "seed": seed, "verbose": -9}
    cma.fmin2(f, lambda: next(starts), (bounds.ub - bounds.lb)[0] / 4, options, restarts=9, bipop=True)


def differential_evolution(f: Function, x0: Array, bounds: optimize.Bounds, seed: int) -> None:
    optimize.differential_evolution(f, bounds, x0=x0, seed=seed)


def dual_annealing(f: Function, x0: Array, bounds: optimize.Bounds, seed: int) -> None:
    optimize.dual_annealing(f, bounds, x0=x0, seed=seed)


Solver = Callable[[Function, Array, optimize.Bounds, int], None]
PEERS: list[Solver] = [pycma_bipop, differential_evolution, dual_annealing]


def run_trial(solver: Solver, problem: Problem, instance: int, budget: int) -> Trial:
    """A solver that ends early starts again. Progress is measured without the noise."""
    rng = np.random.default_rng([instance, 1])
    evaluations, times, errors = 0, [0], [math.inf]

    def counted(x: Array) -> float:
        nonlocal evaluations
        if evaluations == budget or errors[-1] <= FINAL_TARGET:
            raise TrialOver
        evaluations += 1
        value = problem.function(np.asarray(x))
        if value - problem.optimum < errors[-1]:
            times.append(evaluations)
            errors.append(value - problem.optimum)
        return value * math.exp(problem.noise * rng.standard_normal()) if problem.noise else value

    with suppress(TrialOver), warnings.catch_warnings(action="ignore"):
        for attempt in itertools.count(1):
            x0 = rng.uniform(problem.low, problem.high)
            solver(counted, x0, optimize.Bounds(problem.low, problem.high), 1000 * instance + attempt)
    return Trial(instance, evaluations, np.array(times, float), np.array(errors))


def measure(solver: Solver, index: int, instances: int, budget: int) -> float:
    variants = [list(problems(instance))[index] for instance in range(1, instances + 1)]
    dimension = variants[0].low.size
    trials = [run_trial(solver, problem, i, budget * dimension) for i, problem in enumerate(variants, 1)]
    return float(score(running_times(trials).ert, dimension))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", type=int, default=7)
    parser.add_argument("--budget", type=int, default=2000, help="evaluations per dimension")
    parser.add_argument("--without", nargs="+", metavar="STAGE", help="leave out stages, instead of peers")
    arguments = parser.parse_args()
    rivals = {f"no {stage}": partial(portfolio, **{stage: False}) for stage in arguments.without or ()}
    solvers = {"portfolio": portfolio} | (rivals or {peer.__name__: peer for peer in PEERS})
    names = [problem.name for problem in problems(1)]
    calls = [
        (s, i, arguments.instances, arguments.budget) for i in range(len(names)) for s in solvers.values()
    ]
    scores = np.reshape(Parallel(-1)(delayed(measure)(*call) for call in calls), (len(names), len(solvers)))
    rows = [["score", *solvers]]
    for name, row in [*zip(names, scores, strict=True), ("mean", scores.mean(axis=0))]:
        rows.append([name, *(f"{value:.3f}" for value in row)])
    print(aligned(rows))


if __name__ == "__main__":
    main()
