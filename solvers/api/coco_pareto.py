"""The solver `pareto` as a callable for COCO's problems with two objectives."""

import math
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ..engine.archive import Archive
from ..numerics.arrays import Array
from ..optimality.result import Status
from ..pareto.front import Front, Objectives
from ..pareto.scheduler import ParetoOptions, search_front
from ..problem.problem import Problem
from ..problem.space import Space
from ..registry import PARETO, wrong_objectives
from ..restarts.base import StartSampler
from .arguments import Seed, as_count, as_generator

_STEP_SIZE = 0.2  # of the width of the start region


def solve_two_objectives(
    options: ParetoOptions, problem: Any, budget: float, seed: Seed = None
) -> OptimizeResult:
    """The result's `x` and `fun` have a row for each non-dominated point, sorted by the first objective."""
    if (objectives := getattr(problem, "number_of_objectives", 1)) != 2:
        raise ValueError(wrong_objectives(PARETO.name, "this problem", objectives))
    if getattr(problem, "number_of_constraints", 0):
        raise ValueError(f"{PARETO.name} takes no constraints")
    stated = Problem(space := _space(problem, options.radius))

    def to_caller(point: Array) -> Array:
        admitted = stated.domain.admit(point[np.newaxis], space)
        x: Array = admitted[0][0] if admitted else space.x0.copy()
        return x

    def objectives_at(point: Array) -> Objectives:
        first, second = problem(to_caller(point))
        return float(first), float(second)

    nadir = tuple(map(float, problem.largest_fvalues_of_interest))
    if not math.isfinite(sum(nadir)):
        raise ValueError(f"largest_fvalues_of_interest must be two finite numbers, not {nadir}")
    front = Front(objectives_at, (nadir[0], nadir[1]), as_count("budget", budget, 1))
    search_front(
        front, StartSampler.of(Archive(stated), as_generator(seed)), options, getattr(problem, "record", None)
    )

    result = OptimizeResult()
    points = np.array([to_caller(point) for point in front.points]).reshape(-1, space.x0.size)
    result.update(x=points, fun=np.array(front.values).reshape(-1, 2), nfev=front.evaluations)
    result.update(success=False, status=int(Status.BUDGET), message="The budget is spent.")
    return result


def _space(problem: Any, radius: float) -> Space:
    """Runs start near the initial solution, except that integers take their whole range."""
    lower, upper = np.array([problem.lower_bounds, problem.upper_bounds], float)
    start = np.array(problem.initial_solution, float)
    integers = np.arange(start.size) < getattr(problem, "number_of_integer_variables", 0)
    low = np.where(integers, lower, np.maximum(lower, start - radius))
    high = np.where(integers, upper, np.minimum(upper, start + radius))
    return Space(
        start, _STEP_SIZE * (high - low + integers), np.column_stack([lower, upper]), (low, high), integers
    )
