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
from .registry import CocoSetting, Solver, find_solver
from .restarts import PolicyFactory
from .restricted_engine import RestrictedEngine
from .restrictions.constraints import Constraint, Measurement
from .restrictions.terms import Terms
from .space import Space

_UNBOUNDED_SUITES = {
    "bbob",
    "bbob-largescale",
    "bbob-noisy",
    "bbob-constrained",
}  # their box only says where to look


def coco_solver(
    method: str, options: Mapping[str, Any] | None = None
) -> Callable[[Any, float, Seed], OptimizeResult]:
    """`solve(problem, budget, seed)`, which ends after `budget` evaluations or at the final target.

    It keeps to the problem's integers and constraints. A call of those counts as an evaluation too.
    """
    solver = find_solver(method)
    return partial(_solve, solver, solver.configured(options))


def _solve(
    solver: Solver, make_policy: PolicyFactory, problem: Any, budget: float, seed: Seed = None
) -> OptimizeResult:
    budget = as_count("budget", budget, 1)
    if getattr(problem, "number_of_objectives", 1) != 1:
        raise ValueError("these solvers need a problem with one objective")
    has_constraints = bool(getattr(problem, "number_of_constraints", 0))
    is_restricted = has_constraints or bool(getattr(problem, "number_of_integer_variables", 0))
    solver.check_size(len(problem.lower_bounds), is_restricted)
    engine = _engine(problem, make_policy, solver.coco_setting, as_generator(seed), has_constraints)
    record, runs = engine.record, 0
    solved, most_points = bool(problem.final_target_hit), budget // 2 if has_constraints else budget
    while not solved and record.evaluations < most_points and not record.is_exhausted:
        if record.runs > runs:
            runs = record.runs
            for observer in getattr(problem, "observers", ()):
                observer.signal_restart(problem)
        points, values = engine.points, list[Any]()
        for i in range(min(len(points), most_points - record.evaluations)):
            if has_constraints:  # first, since COCO logs only when f is called
                limited = np.array(problem.constraint(points[i]), dtype=np.float64)
                values.append(Measurement(float(problem(points[i])), (limited,)))
            else:
                values.append(float(problem(points[i])))
            if solved := bool(problem.final_target_hit):
                break
        engine.advance(values)
    result = engine.result(Ending(Status.BUDGET, "the budget is spent"))
    result["success"], result["status"] = solved, int(Status.SUCCESS if solved else Status.BUDGET)
    result["message"] = "The final target was reached." if solved else "The budget is spent."
    return result


def _engine(
    problem: Any,
    make_policy: PolicyFactory,
    setting: CocoSetting,
    rng: np.random.Generator,
    has_constraints: bool,
) -> Engine:
    lower, upper = np.array(problem.lower_bounds, float), np.array(problem.upper_bounds, float)
    integers = np.arange(lower.size) < getattr(problem, "number_of_integer_variables", 0)
    centre, half_width = (lower + upper) / 2, (upper - lower + integers) / 2
    region = centre - setting.region * half_width, centre + setting.region * half_width
    suite = getattr(problem, "suite", "bbob")
    bounded = (
        suite.decode() if isinstance(suite, bytes) else suite
    ) not in _UNBOUNDED_SUITES or integers.any()
    start = centre if setting.starts_at_centre else rng.uniform(*region)
    if has_constraints:  # a feasible start is part of such a problem
        start = np.array(getattr(problem, "initial_solution", start), float)
    start = np.where(integers, np.rint(start).clip(lower, upper), start)
    bounds = np.column_stack([lower, upper]) if bounded else None
    space = Space(start, setting.step_size * half_width, bounds, region, integers)
    if not (has_constraints or integers.any()):
        return Engine(Plan(space, make_policy, rng))
    terms = Terms(
        space, integers, [Constraint(0, [-np.inf], [0.0], [False])] * has_constraints, tolerance=0.0
    )
    return RestrictedEngine(Plan(space, make_policy, rng, terms))
