"""Microseconds per evaluation on bbob, function included, beside modcma, pycma and cmaes.

Run on an idle machine, with the `benchmarks` extra: python benchmarks/speed.py
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from statistics import geometric_mean
from typing import Any

import cma
import cmaes
import cocoex
import numpy as np
from modcma import c_maes
from threadpoolctl import threadpool_limits

from coco_acid.postprocess.tables import aligned
from coco_acid.solvers import minimize

Runner = Callable[[Any, int], object]


def function_alone(problem: Any, budget: int) -> None:
    x = np.ones(problem.dimension)
    for _ in range(budget):
        problem(x)


def ours(method: str, problem: Any, budget: int) -> None:
    minimize(problem, np.zeros(problem.dimension), 2, method=method, max_evals=budget, seed=1)


def modcma(problem: Any, budget: int) -> None:
    modules = c_maes.parameters.Modules()
    modules.restart_strategy = c_maes.options.RestartStrategy.IPOP
    x0 = np.zeros(problem.dimension)
    settings = c_maes.parameters.Settings(problem.dimension, modules, budget=budget, sigma0=2.0, x0=x0)
    c_maes.ModularCMAES(c_maes.Parameters(settings)).run(problem)


def pycma(problem: Any, budget: int) -> None:
    options = {"maxfevals": budget // 5, "verbose": -9, "seed": 1}
    cma.fmin2(problem, np.zeros(problem.dimension), 2, options, restarts=9)


def cmaes_package(problem: Any, budget: int) -> None:
    while problem.evaluations < budget // 5:
        search = cmaes.CMA(np.zeros(problem.dimension), 2.0, seed=1)
        while not search.should_stop() and problem.evaluations < budget // 5:
            search.tell([(x, problem(x)) for x in (search.ask() for _ in range(search.population_size))])


class Ellipsoid:
    """Stands in for f10 where bbob has no such dimension. It is separable, so that it costs little."""

    def __init__(self, dimension: int) -> None:
        self.dimension, self.evaluations = dimension, 0
        self._scales = np.geomspace(1, 1e6, dimension)

    def __call__(self, x: Any) -> float:
        self.evaluations += 1
        return float(self._scales @ np.square(np.asarray(x) - 1))


def microseconds(run: Runner, dimension: int, budget: int, function: int = 10) -> float:
    suite = cocoex.Suite("bbob", "instances: 1", f"function_indices: {function}")
    in_bbob = dimension in suite.dimensions
    problem = (
        suite.get_problem_by_function_dimension_instance(function, dimension, 1)
        if in_bbob
        else Ellipsoid(dimension)
    )
    began = time.perf_counter()
    run(problem, budget)
    return (time.perf_counter() - began) / problem.evaluations * 1e6


def start_up(method: str) -> list[str]:
    """Seconds of a whole process with an empty, and then a filled, compilation cache."""
    code = (
        "from coco_acid.solvers import minimize\n"
        f"minimize(lambda x: abs(x).sum(), [1, 2, 3], method={method!r}, bounds=[(-5, 5)] * 3, max_evals=4e3)"
    )
    seconds = []
    with tempfile.TemporaryDirectory() as cache:
        for _ in range(2):
            began = time.perf_counter()
            subprocess.run(
                [sys.executable, "-c", code], env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True
            )
            seconds.append(f"{time.perf_counter() - began:.1f}")
    return [method, *seconds]


def paper_solvers(solvers: list[str], dimensions: list[int], budget: int) -> list[list[str]]:
    close: dict[str, Runner] = {"function alone": function_alone, "modcma": modcma}
    close |= {name: partial(ours, name) for name in solvers}
    runners = close | {"pycma": pycma, "cmaes": cmaes_package}
    times: dict[str, list[list[float]]] = {name: [] for name in runners}  # by dimension and turn
    for dimension in dimensions:
        turns = [*close] * (20 if dimension <= 40 else 2) + [*runners]
        measured = [(name, microseconds(runners[name], dimension, budget)) for name in turns]
        for name in runners:
            times[name].append([value for runner, value in measured if runner == name])
    rows = [["µs on f10", *(f"{dimension}-D" for dimension in dimensions), "geometric mean"]]
    rows += [[name, *(f"{np.median(turns):.1f}" for turns in table), ""] for name, table in times.items()]
    for name in solvers:
        ratios = [np.median(np.divide(*pair)) for pair in zip(times[name], times["modcma"], strict=True)]
        in_bbob = [ratio for ratio, dimension in zip(ratios, dimensions, strict=True) if dimension <= 40]
        mean = f"{geometric_mean(in_bbob):.2f} to 40-D" if in_bbob else ""
        rows.append([f"{name} / modcma", *(f"{ratio:.2f}" for ratio in ratios), mean])
    return rows


def portfolio(dimensions: list[int]) -> list[list[str]]:
    """Its cost depends on the function and on the budget, since it changes its methods."""
    runners, columns = (partial(ours, "portfolio"), modcma), []
    for d in dimensions:
        turns = range(11 if d <= 10 else 3)
        times = np.array(
            [[[microseconds(run, d, 2000 * d, f) for run in runners] for _ in turns] for f in (10, 15, 21)]
        )
        medians = *np.median(times, axis=1).T, np.median(times[..., 0] / times[..., 1], axis=1)
        columns.append([geometric_mean(by_function) for by_function in medians])
    rows = [["µs on f10, f15, f21", *(f"{d}-D" for d in dimensions), "geometric mean"]]
    for name, row in zip(("portfolio", "modcma", "portfolio / modcma"), np.transpose(columns), strict=True):
        rows.append([name, *(f"{value:.2f}" for value in (*row, geometric_mean(row)))])
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solver", nargs="+", default=["portfolio", "acid", "kl-ipop"])
    parser.add_argument("--dimensions", nargs="+", type=int, default=[2, 5, 10, 20, 40, 100, 400])
    parser.add_argument("--budget", type=int, default=20_000, help="evaluations a measurement on f10")
    arguments = parser.parse_args()
    # A machine's speed drifts, so ratios are taken within a turn. Medians leave out compilation.
    with threadpool_limits(1):
        if "portfolio" in arguments.solver:
            print(aligned(portfolio([d for d in arguments.dimensions if d <= 40])), end="\n\n", flush=True)
        if others := [name for name in arguments.solver if name != "portfolio"]:
            print(aligned(paper_solvers(others, arguments.dimensions, arguments.budget)), end="\n\n")
    print(aligned([["seconds", "first use", "later"], *map(start_up, arguments.solver)]))


if __name__ == "__main__":
    main()
