"""The GTOP and CEC 2017 problems, the peers, and one trial of a solver on one of them."""

import itertools
import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path

import numpy as np
from joblib import Memory
from problems import Array, Function
from scipy import optimize
from stopwatch import TrialOver

SUITES = {
    "GTOP": ["Cassini1", "Cassini2", "Gtoc1", "Messenger", "MessFull", "Rosetta", "Sagas", "Tandem"],
    "CEC 2017": [f"F{number}" for number in range(1, 31) if number != 2],  # its authors withdrew F2
}
BUDGETS = 200, 2000  # evaluations per dimension
TANDEM_SEQUENCE = 5  # Earth, Venus, Earth, Earth, Saturn

Solver = Callable[[Function, Array, optimize.Bounds, int, int], object]


@cache
def problem(name: str) -> tuple[Function, optimize.Bounds]:
    if name in SUITES["GTOP"]:
        from fcmaes import astro

        found = astro.Tandem(TANDEM_SEQUENCE) if name == "Tandem" else getattr(astro, name)()
        return found.fun, found.bounds
    import minionpy

    cec = minionpy.CEC2017Functions(int(name[1:]), 10)
    return lambda x: cec([x.tolist()])[0] - cec.f_opt, optimize.Bounds(*np.transpose(cec.bounds))


def minion(name: str, f: Function, x0: Array, bounds: optimize.Bounds, budget: int, seed: int) -> None:
    import minionpy

    calls = itertools.count()

    def batch(rows: list[Array]) -> list[float]:
        """Its last generation overruns the budget, and an exception can't pass through its C++."""
        return [f(row) if next(calls) < budget else math.inf for row in rows]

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


PEERS: dict[str, Solver] = {
    "ARRDE": partial(minion, "ARRDE"),
    "jSO": partial(minion, "jSO"),
    "pycma BIPOP": pycma_bipop,
    "dual_annealing": dual_annealing,
}
PLAN_BY_BUDGET = {"ARRDE", "jSO"}  # the others' short run is the start of their long one


def best_values(solver: Solver, name: str, seed: int, budgets: tuple[int, ...]) -> list[float]:
    function, bounds = problem(name)
    rng, size, values = np.random.default_rng([seed, 1]), bounds.lb.size, list[float]()

    def counted(x: Array) -> float:
        if len(values) == budgets[-1] * size:
            raise TrialOver
        values.append(float(function(np.asarray(x, float))))
        return values[-1]

    with suppress(TrialOver), warnings.catch_warnings(action="ignore"):
        for attempt in itertools.count(1):
            if not (left := budgets[-1] * size - len(values)):
                break
            solver(counted, rng.uniform(bounds.lb, bounds.ub), bounds, left, 1000 * seed + attempt)
    return [float(np.nanmin([math.inf, *values[: budget * size]])) for budget in budgets]


@Memory(Path(__file__).with_name(".cache"), verbose=0).cache
def peer_values(peer: str, name: str, seed: int) -> list[float]:
    if peer in PLAN_BY_BUDGET:
        return [best_values(PEERS[peer], name, seed, (budget,))[0] for budget in BUDGETS]
    return best_values(PEERS[peer], name, seed, BUDGETS)
