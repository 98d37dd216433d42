"""Microseconds per evaluation on bbob f10, function included, beside modcma, pycma and cmaes.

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

from coco_acid.postprocess.formats import aligned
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


def microseconds(run: Runner, dimension: int, budget: int) -> float:
    suite = cocoex.Suite("bbob", "instances: 1", "function_indices: 10")
    in_bbob = dimension in suite.dimensions
    problem = (
        suite.get_problem_by_function_dimension_instance(10, dimension, 1)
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solver", nargs="+", default=["acid", "kl-ipop"])
    parser.add_argument("--dimensions", nargs="+", type=int, default=[2, 5, 10, 20, 40, 100, 400])
    parser.add_argument("--budget", type=int, default=20_000, help="evaluations a measurement")
    arguments = parser.parse_args()
    close: dict[str, Runner] = {"function alone": function_alone, "modcma": modcma}
    close |= {name: partial(ours, name) for name in arguments.solver}
    runners = close | {"pycma": pycma, "cmaes": cmaes_package}
    times: dict[str, list[list[float]]] = {name: [] for name in runners}  # by dimension and turn
    with threadpool_limits(1):
        for dimension in arguments.dimensions:
            # A machine's speed drifts, so ratios are taken within a turn. Medians leave out compilation.
            turns = [*close] * (20 if dimension <= 40 else 2) + [*runners]
            measured = [(name, microseconds(runners[name], dimension, arguments.budget)) for name in turns]
            for name in runners:
                times[name].append([value for runner, value in measured if runner == name])
    rows = [["µs an evaluation", *(f"{dimension}-D" for dimension in arguments.dimensions), "geometric mean"]]
    rows += [[name, *(f"{np.median(turns):.1f}" for turns in table), ""] for name, table in times.items()]
    for name in arguments.solver:
        ratios = [np.median(np.divide(*pair)) for pair in zip(times[name], times["modcma"], strict=True)]
        in_bbob = [r for r, dimension in zip(ratios, arguments.dimensions, strict=True) if dimension <= 40]
        mean = f"{geometric_mean(in_bbob):.2f} to 40-D" if in_bbob else ""
        rows.append([f"{name} / modcma", *(f"{ratio:.2f}" for ratio in ratios), mean])
    print(aligned(rows), end="\n\n", flush=True)
    print(aligned([["seconds", "first use", "later"], *map(start_up, [*arguments.solver, "portfolio"])]))


if __name__ == "__main__":
    main()
