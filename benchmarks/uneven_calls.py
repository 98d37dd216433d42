"""The speed-up of asynchronous workers when a call takes exp(N(0, 1)) units of time.

The problems are those of rounds.py, and the clock is simulated. With --sleep, real processes sleep instead.
Run with: python benchmarks/uneven_calls.py
"""

import argparse
import heapq
import itertools
import time
import zlib
from functools import partial

import cocoex
import numpy as np
from joblib import Parallel, delayed
from problems import Array, Function
from rounds import BUDGET, DIMENSION, FUNCTIONS, INSTANCES, SIGMA0, speed_up_table

from coco_acid.solvers import minimize
from coco_acid.solvers.api.build import build_optimisation
from coco_acid.solvers.api.settings import Settings
from coco_acid.solvers.calls.loop import Limits, run_asynchronously
from coco_acid.solvers.problem.evaluation import Evaluation


def duration(point: Array) -> float:
    return float(np.random.default_rng(zlib.crc32(point.tobytes())).lognormal())


class SimulatedCalls:
    """Stands in for the workers in the loop of `minimize`. Its clock stops at the target."""

    def __init__(self, function: Function, target: float) -> None:
        self.now, self.has_reached_target = 0.0, False
        self._function, self._target, self._running = function, target, []

    def submit(self, number: int, point: Array) -> None:
        heapq.heappush(self._running, (self.now + duration(point), number, point))

    def next_result(self) -> tuple[int, Evaluation]:
        end, number, point = heapq.heappop(self._running)
        value = self._function(point)
        if not self.has_reached_target:
            self.now, self.has_reached_target = end, value <= self._target
        return number, Evaluation(point, value)


def simulated(workers: int, function: int, instance: int) -> tuple[float, bool]:
    problem = cocoex.BareProblem("bbob", function, DIMENSION, instance)
    target = problem.best_value() + 1e-8
    batch_size = workers if workers > 1 else None
    settings = Settings.checked("portfolio", np.zeros(DIMENSION), SIGMA0, None, None, batch_size=batch_size)
    optimisation = build_optimisation(settings, np.random.default_rng(instance), has_target=True)
    calls = SimulatedCalls(problem, target)
    run_asynchronously(
        optimisation, calls, workers, Limits(BUDGET, target=target), (), waits_after_error=False
    )
    return calls.now, calls.has_reached_target


def _sleep_and_call(unit: float, function: int, instance: int, x: Array) -> float:
    time.sleep(unit * duration(x))
    return cocoex.BareProblem("bbob", function, DIMENSION, instance)(x)


def slept(unit: float, workers: int, function: int, instance: int) -> tuple[float, bool]:
    """The clock begins with the first value, so that it leaves out the start of the processes."""
    target = cocoex.BareProblem("bbob", function, DIMENSION, instance).best_value() + 1e-8
    times: list[float] = []
    result = minimize(
        partial(_sleep_and_call, unit, function, instance),
        np.zeros(DIMENSION),
        SIGMA0,
        target=target,
        max_evals=BUDGET,
        seed=instance,
        workers=workers,
        asynchronous=True,
        callback=lambda x: times.append(time.perf_counter()),
    )
    return (times[-1] - times[0]) / unit, result.success


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", nargs="+", type=int, default=[8, 32])
    parser.add_argument("--functions", nargs="+", type=int, default=FUNCTIONS)
    parser.add_argument("--instances", nargs="+", type=int, default=INSTANCES)
    parser.add_argument("--sleep", type=float, metavar="SECONDS", help="the length of a unit of time")
    arguments = parser.parse_args()
    counts, functions = [1, *arguments.workers], arguments.functions
    trial = partial(slept, arguments.sleep) if arguments.sleep else simulated
    calls = itertools.product(counts, functions, arguments.instances)
    trials = Parallel(1 if arguments.sleep else -1)(delayed(trial)(*call) for call in calls)
    print(
        speed_up_table("workers", counts, functions, np.reshape(trials, (len(counts), len(functions), -1, 2)))
    )


if __name__ == "__main__":
    main()
