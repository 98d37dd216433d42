"""A solver as a callable for `cocoex` problems, in the setting of its paper."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .checks import Seed, as_count, as_generator
from .engine import Engine
from .plan import Plan
from .record import Ending, Status
from .registry import CocoSetting, find_solver
from .restarts import PolicyFactory
from .space import Space

_UNBOUNDED_SUITES = {"bbob", "bbob-largescale", "bbob-noisy"}  # their box only says where to look


def coco_solver(
    method: str, options: Mapping[str, Any] | None = None
) -> Callable[[Any, float, Seed], OptimizeResult]:
    """`solve(problem, budget, seed)`, which ends after `budget` evaluations or at the final target."""
    solver = find_solver(method)
    return partial(_solve, solver.configured(options), solver.coco_setting)


def _solve(
    make_policy: PolicyFactory, setting: CocoSetting, problem: Any, budget: float, seed: Seed = None
) -> OptimizeResult:
    budget = as_count("budget", budget, 1)
    if getattr(problem, "number_of_objectives", 1) != 1 or getattr(problem, "number_of_constraints", 0):
        raise ValueError("these solvers need a problem with one objective and no constraints but bounds")
    rng = as_generator(seed)
    engine = Engine(Plan(_space(problem, setting, rng), make_policy, rng))
    record = engine.record
    solved = bool(problem.final_target_hit)
    runs = 0
    while not solved and record.evaluations < budget:
        if record.runs > runs:
            runs = record.runs
            for observer in getattr(problem, "observers", ()):
                observer.signal_restart(problem)
        points, values = engine.points, []
        for i in range(min(len(points), budget - record.evaluations)):
            values.append(float(problem(points[i])))
            if solved := bool(problem.final_target_hit):
                break
        engine.advance(values)
    result = engine.result(Ending(Status.BUDGET, "the budget is spent"))
    result["success"], result["status"] = solved, int(Status.SUCCESS if solved else Status.BUDGET)
    result["message"] = "The final target was reached." if solved else "The budget is spent."
    return result


def _space(problem: Any, setting: CocoSetting, rng: np.random.Generator) -> Space:
    lower, upper = np.array(problem.lower_bounds, float), np.array(problem.upper_bounds, float)
    centre, half_width = (lower + upper) / 2, (upper - lower) / 2
    region = centre - setting.region * half_width, centre + setting.region * half_width
    suite = getattr(problem, "suite", "bbob")
    bounded = (suite.decode() if isinstance(suite, bytes) else suite) not in _UNBOUNDED_SUITES
    return Space(
        centre if setting.starts_at_centre else rng.uniform(*region),
        setting.step_size * half_width,
        np.column_stack([lower, upper]) if bounded else None,
        region,
    )
