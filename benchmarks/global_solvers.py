"""Global solvers from random starts in a box, and their experiments on problems of several dimensions."""

import itertools
import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from problems import Array, Function
from scipy import optimize

from coco_acid.experiments import Problem, Suite, run
from coco_acid.postprocess import Summary
from coco_acid.solvers import minimize

CACHE = Path(__file__).with_name(".cache")  # the driver runs again only what has changed


def minion(name: str, f: Any, x0: Array, bounds: optimize.Bounds, budget: int, seed: int) -> None:
    import minionpy

    calls = itertools.count()

    def batch(rows: list[Array]) -> list[float]:
        """Its last generation overruns the trial, and an exception can't pass through its C++."""
        return [f(row) if next(calls) < budget and not f.final_target_hit else math.inf for row in rows]

    pairs = list(zip(bounds.lb, bounds.ub, strict=True))
    minionpy.Minimizer(batch, pairs, [list(x0)], name, budget, seed=seed).optimize()


def pycma_bipop(f: Function, x0: Array, bounds: optimize.Bounds, budget: int, seed: int) -> None:
    """In the unit cube, so that its one step size suits every variable."""
    import cma

    rng, ranges = np.random.default_rng(seed), bounds.ub - bounds.lb
    starts = itertools.chain([(x0 - bounds.lb) / ranges], (rng.random(x0.size) for _ in itertools.count()))
    options = {"bounds": [0, 1], "seed": seed, "verbose": -9}
    cma.fmin2(
        lambda u: f(bounds.lb + u * ranges), lambda: next(starts), 0.25, options, restarts=9, bipop=True
    )


def dual_annealing(f: Function, x0: Array, bounds: optimize.Bounds, budget: int, seed: int) -> None:
    optimize.dual_annealing(f, bounds, x0=x0, seed=seed, maxfun=budget)


def differential_evolution(f: Function, x0: Array, bounds: optimize.Bounds, budget: int, seed: int) -> None:
    optimize.differential_evolution(f, bounds, x0=x0, seed=seed)


PEERS = {
    "ARRDE": partial(minion, "ARRDE"),
    "jSO": partial(minion, "jSO"),
    "pycma BIPOP": pycma_bipop,
    "dual_annealing": dual_annealing,
    "differential_evolution": differential_evolution,
}


def solve(problem: Any, budget: int, seed: int, solver: str, seen: Function | None = None) -> None:
    """`solver` is a peer, one of ours, or like "no ridges". It minimises `seen`, by default the problem."""
    f, bounds = seen or problem, optimize.Bounds(problem.lower_bounds, problem.upper_bounds)
    x0 = np.random.default_rng([seed, 1]).uniform(bounds.lb, bounds.ub)
    with warnings.catch_warnings(action="ignore"):
        if solver in PEERS:
            PEERS[solver](f, x0, bounds, budget, seed)
        else:
            left_out = solver.removeprefix("no ")
            method, options = (solver, {}) if left_out == solver else ("portfolio", {left_out: False})
            minimize(f, x0, method=method, bounds=bounds, max_evals=budget, seed=seed, options=options)


def summaries(
    name: str,
    make: Callable[[int, int, int], Problem],
    dimensions: Mapping[int, int],
    instances: Iterable[int],
    budget: int,
    solvers: list[str],
    solve: Callable[..., None] = solve,
) -> dict[str, list[Summary]]:
    """Each solver's, with one for each dimension. `dimensions` has that of each function."""
    found: dict[str, list[Summary]] = {solver: [] for solver in solvers}
    for dimension in sorted(set(dimensions.values())):
        functions = [function for function, own in dimensions.items() if own == dimension]
        suite = Suite(name, make, functions, dimension, instances)
        output = CACHE / f"{name} {dimension}-D, {len(suite.instances)} instances, {budget}·d"
        results = run(
            solve, suite=suite, sweep={"solver": solvers}, budget=budget, output=output, rerun_stale=True
        )
        for solver, summary in zip(solvers, results, strict=True):
            found[solver].append(summary)
    return found


def final_errors(own: list[Summary]) -> Array:
    """A row for each function, in their order, and a column for each instance."""
    rows = sorted((row["function"], row["instance"], row["error"]) for one in own for row in one.trial_rows())
    return np.reshape([error for *_, error in rows], (len({function for function, *_ in rows}), -1))
