"""The small-budget score with constraints, with an integer, with a choice and with noise, beside peers.

The last three kinds are the smooth problems of `calibrations.py`, with one more variable or with noise.
Run with the `benchmarks` extra: python benchmarks/small_designs.py
"""

import argparse
import itertools
import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
from calibrations import calibrations
from designs import Design, designs
from joblib import Parallel, delayed
from problems import Array, Problem
from scipy import optimize
from small_budget import BUDGETS, DECADES
from stopwatch import TrialOver

from coco_acid.postprocess.tables import aligned
from coco_acid.solvers import minimize

NOISE, NOISY_BUDGET = 0.01, 50  # of the gap, and evaluations per variable
FEASIBLE = 1e-6
LEVELS = {"integer": 10, "choice": 5}
REACHES = 0, 0.1, 0.25  # how far another level may move the minimum, as a share of the ranges
PEERS = {
    "constraints": ["COBYLA", "COBYQA"],
    "integer": ["TPE", "COBYQA"],
    "choice": ["TPE", "COBYQA"],
    "noise": ["PyBADS", "Py-BOBYQA"],
}
Simulate = Callable[[Array], Array]


def gap_of(design: Design, rng: np.random.Generator, kind: str = "") -> float:
    points = rng.uniform(design.low, design.high, (51, design.low.size))
    if kind in LEVELS:
        points[:, -1] = rng.integers(LEVELS[kind], size=len(points))
    return float(np.nanmedian([abs(design.simulate(x)[0] - design.optimum) for x in points]))


def as_design(problem: Problem) -> Design:
    name, function, low, high, optimum, _ = problem
    return Design(name, lambda x: np.array([function(x)]), low, high, np.empty(0), np.empty(0), optimum)


def with_levels(design: Design, kind: str, rng: np.random.Generator) -> Design:
    """Every level but one moves the minimum and raises it. With an integer, both grow with the distance."""
    count, size, gap = LEVELS[kind], design.low.size, gap_of(design, rng)
    reach, rise, best = rng.choice(REACHES), gap * 10 ** rng.uniform(-1.5, 0), rng.integers(count)
    if kind == "integer":
        distances = (np.arange(count) - best) / 4
        shifts, rises = np.outer(distances, rng.uniform(-1, 1, size)), distances**2
    else:
        is_other = np.arange(count) != best
        shifts, rises = (
            rng.uniform(-1, 1, (count, size)) * is_other[:, None],
            rng.uniform(0.1, 1, count) * is_other,
        )

    def simulate(x: Array) -> Array:
        level = round(x[-1])
        moved = x[:-1] + reach * shifts[level] * (design.high - design.low)
        return design.simulate(moved.clip(design.low, design.high)) + rise * rises[level]

    return design._replace(
        simulate=simulate, low=np.append(design.low, 0), high=np.append(design.high, count - 1)
    )


def problems_of(kind: str, instance: int) -> list[Design]:
    if kind == "constraints":
        return list(designs(instance))
    smooth, rng = map(as_design, calibrations(instance)), np.random.default_rng(instance)
    return [with_levels(design, kind, rng) if kind in LEVELS else design for design in smooth]


def portfolio(simulate: Simulate, design: Design, kind: str, budget: int, seed: int) -> Array:
    call = {"max_evals": budget, "seed": seed, "noisy": kind == "noise"}
    if kind in LEVELS:
        from coco_acid.solvers import Choice, Integer, Real

        variables = {
            f"p{i}": Real(*pair) for i, pair in enumerate(zip(design.low[:-1], design.high, strict=False))
        }
        variables["level"] = (
            Integer(0, LEVELS[kind] - 1) if kind == "integer" else Choice(range(LEVELS[kind]))
        )
        return minimize(lambda p: simulate(np.array([*p.values()]))[0], variables=variables, **call).x
    if kind == "constraints":
        call["constraints"] = optimize.NonlinearConstraint(
            lambda x: simulate(x)[1:], design.lower, design.upper
        )
    return minimize(lambda x: simulate(x)[0], bounds=optimize.Bounds(design.low, design.high), **call).x


def peer(name: str, simulate: Simulate, design: Design, kind: str, budget: int, seed: int) -> Array:
    """In the unit cube, from its centre. COBYQA's levels are rounded."""
    size, ranges = design.low.size, design.high - design.low
    centre, zeros, ones = np.full(size, 0.5), np.zeros(size), np.ones(size)

    def outputs(u: Array) -> Array:
        return simulate(design.low + np.clip(np.ravel(u), 0, 1) * ranges)

    def value(u: Array) -> float:
        return float(outputs(u)[0])

    if name == "TPE":
        found = _tpe(value, size, kind, budget, seed)
    elif name == "PyBADS":
        from pybads import BADS

        options = {
            "uncertainty_handling": True,
            "max_fun_evals": budget,
            "random_seed": seed,
            "display": "off",
        }
        found = BADS(value, centre, zeros, ones, zeros + 0.1, ones - 0.1, options=options).optimize().x
    elif name == "Py-BOBYQA":
        import pybobyqa

        np.random.seed(seed)  # noqa: NPY002
        found = pybobyqa.solve(
            value, centre, bounds=(zeros, ones), rhobeg=0.25, maxfun=budget, objfun_has_noise=True
        ).x
    else:
        limits = [optimize.NonlinearConstraint(lambda u: outputs(u)[1:], design.lower, design.upper)]
        options = {"rhobeg" if name == "COBYLA" else "initial_tr_radius": 0.25}
        settings = {"bounds": optimize.Bounds(zeros, ones), "options": options, "tol": 1e-10}
        found = optimize.minimize(
            value, centre, method=name, constraints=limits[: design.lower.size], **settings
        ).x
    return design.low + np.ravel(found) * ranges


def _tpe(value: Callable[[Array], float], size: int, kind: str, budget: int, seed: int) -> Array:
    import optuna

    def objective(trial: optuna.Trial) -> float:
        last = LEVELS[kind] - 1
        level = (
            trial.suggest_int("k", 0, last)
            if kind == "integer"
            else trial.suggest_categorical("k", range(last + 1))
        )
        return value(np.array([*(trial.suggest_float(f"u{i}", 0, 1) for i in range(size - 1)), level / last]))

    optuna.logging.set_verbosity(logging.ERROR)
    optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed)).optimize(objective, n_trials=budget)
    return np.zeros(size)  # only its calls are judged


def score(solver: str, kind: str, design: Design, seed: int) -> float:
    rng, size = np.random.default_rng(seed), design.low.size
    gap, budget = gap_of(design, rng, kind), size * (NOISY_BUDGET if kind == "noise" else BUDGETS[-1])
    calls: dict[bytes, Array] = {}

    def simulate(x: Array) -> Array:
        if kind == "noise":
            return design.simulate(x) + NOISE * gap * rng.standard_normal()
        if x.tobytes() not in calls:  # one simulation gives f and the constraints
            if len(calls) == budget:
                raise TrialOver
            calls[x.tobytes()] = design.simulate(x)
        return calls[x.tobytes()]

    with suppress(TrialOver), warnings.catch_warnings(action="ignore"):
        call = simulate, design, kind, budget, seed
        found = portfolio(*call) if solver == "portfolio" else peer(solver, *call)
    if kind == "noise":
        bests = design.simulate(found)
    else:
        values = [one[0] if design.violation(one) <= FEASIBLE else np.inf for one in calls.values()]
        bests = np.array([np.fmin.reduce(values[: share * size]) for share in BUDGETS])
    return float(-np.log10(((bests - design.optimum) / gap).clip(10.0**-DECADES, 1)).mean() / DECADES)


def scores(solver: str, kind: str, instance: int) -> list[float]:
    return [score(solver, kind, design, instance) for design in problems_of(kind, instance)]


def tables(kind: str, solvers: list[str], instances: list[int], each: bool) -> Iterator[list[str]]:
    calls = (
        delayed(scores)(solver, kind, instance) for solver, instance in itertools.product(solvers, instances)
    )
    found = np.reshape(Parallel(-1)(calls), (len(solvers), len(instances), -1)).mean(axis=1)
    yield [kind, *(f"{solver} {own.mean():.3f}" for solver, own in zip(solvers, found, strict=True))]
    for design, row in zip(problems_of(kind, instances[0]), found.T, strict=True) if each else ():
        yield [f"  {design.name}", *(f"{number:.3f}" for number in row)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kinds", nargs="+", choices=PEERS, default=list(PEERS))
    parser.add_argument("--solver", nargs="+", help="by default portfolio and each kind's peers")
    parser.add_argument("--instances", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--each", action="store_true", help="print each problem's scores")
    given = parser.parse_args()
    for kind in given.kinds:
        print(
            aligned(
                list(tables(kind, given.solver or ["portfolio", *PEERS[kind]], given.instances, given.each))
            )
        )


if __name__ == "__main__":
    main()
