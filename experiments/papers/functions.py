"""The papers' own test functions, for a batch of points as rows, and a traced run on them."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...solvers.calls.serial import SerialFunction, run_serially
from ...solvers.engine.engine import Engine
from ...solvers.numerics.arrays import Array
from ...solvers.numerics.jit import kernel
from ...solvers.optimisation import Optimisation
from ...solvers.problem.evaluation import Evaluation
from ...solvers.problem.problem import Problem
from ...solvers.problem.space import Space
from ...solvers.restarts.base import StrategyFactory

Batch = Callable[[Array], Array]

_TRACE_SPACING = 1.02  # the least ratio between the evaluations of two entries


@kernel
def _quadratic(points: Array, matrix: Array, ripple: float) -> Array:
    """Σ y² + ripple·(1 - cos 2πy) of y = matrix·x; Rastrigin's function if the ripple is 10."""
    values = np.zeros(len(points))
    for k in range(len(points)):
        for row in matrix:
            y = 0.0
            for i in range(row.size):
                y += row[i] * points[k, i]
            values[k] += y * y + (2 * ripple * math.sin(math.pi * y) ** 2 if ripple else 0.0)
    return values


@kernel
def rosenbrock(points: Array) -> Array:
    values = np.zeros(len(points))
    for k in range(len(points)):
        for i in range(points.shape[1] - 1):
            values[k] += 100 * (points[k, i] ** 2 - points[k, i + 1]) ** 2 + (points[k, i] - 1) ** 2
    return values


def sphere(points: Array) -> Array:
    return np.asarray((points * points).sum(axis=1))


def scaled(shape: str, dimension: int, ratio: float, rotation_seed: int | None, ripple: float = 0.0) -> Batch:
    """An ellipsoid, cigar or tablet whose longest axis is `ratio` times its shortest."""
    first = np.arange(dimension) == 0
    exponents = {"ellipsoid": np.linspace(0, 1, dimension), "cigar": ~first, "tablet": first}[shape]
    matrix = np.diag(float(ratio) ** exponents)
    if rotation_seed is not None:
        normal = np.random.default_rng(rotation_seed).standard_normal((dimension, dimension))
        matrix = matrix @ np.linalg.qr(normal)[0]
    return lambda points: _quadratic(points, matrix, ripple)


class Trace(NamedTuple):
    """The best value against the evaluations, thinned out evenly on a log scale."""

    evaluations: list[int]
    values: list[float]
    reached: bool

    @property
    def running_time(self) -> float:
        return self.evaluations[-1] if self.reached else math.inf

    def note(self, evaluations: int, value: float) -> None:
        if not self.evaluations or evaluations > _TRACE_SPACING * self.evaluations[-1]:
            self.evaluations.append(evaluations)
            self.values.append(value)

    def ended(self, evaluations: int, value: float, target: float) -> "Trace":
        return Trace([*self.evaluations, evaluations], [*self.values, value], value < target)


def paper_engine(make_strategy: StrategyFactory, space: Space, rng: np.random.Generator) -> Engine:
    """An engine that runs a solver as published, without the safeguards of `minimize`."""
    return Optimisation.as_published(make_strategy, Problem(space), rng).engine


def evaluate_step(engine: Engine, function: Batch) -> Array:
    """Returns the step's points."""
    points = engine.ask()
    engine.tell(list(map(Evaluation, points, function(points).tolist())))
    return points


def single_run(engine: Engine, function: Batch, target: float, cap: int) -> Trace:
    """Until the target, the cap or the first restart."""
    trace, best = Trace([], [], False), engine.archive
    while best.value >= target and engine.evaluations < cap and not engine.main.job.runs:
        next_entry = min(_TRACE_SPACING * engine.evaluations, cap)
        if not run_serially(
            engine, SerialFunction(lambda x: function(x[np.newaxis]).item()), next_entry, target
        ):
            evaluate_step(engine, function)
        trace.note(engine.evaluations, best.value)
    return trace.ended(engine.evaluations, best.value, target)


def median_trace(traces: list[Trace]) -> Trace:
    return sorted(traces, key=lambda trace: (trace.running_time, trace.values[-1]))[len(traces) // 2]
