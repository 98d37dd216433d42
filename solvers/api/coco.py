"""A solver as a callable for COCO's problems. It runs as published, without `Safeguards`."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ..calls.evaluators import OnDone
from ..calls.loop import Limits, advance
from ..calls.parallel import Interruption
from ..calls.serial import SerialFunction
from ..engine.engine import Engine
from ..numerics.arrays import Array
from ..optimality.result import Ending, Status
from ..optimisation import Optimisation
from ..problem.constraints import Constraint
from ..problem.evaluation import Evaluation
from ..problem.problem import Problem
from ..problem.space import Space
from ..registry import PARETO, CocoSetting, Solver, find_coco_solver, find_solver, wrong_objectives
from ..restarts.base import StrategyFactory
from ..searches.options import override
from .arguments import Seed, as_count, as_generator

Record = Callable[..., None]  # keeps the solver's own quantities with a trial

# In these suites the box only says where to look, and the function may be evaluated outside it.
_UNBOUNDED_SUITES = {"bbob", "bbob-largescale", "bbob-noisy", "bbob-constrained"}
_CALLS_PER_INTERVAL = 20  # the driver keeps a record whenever the calls have grown by a tenth


def coco_solver(
    method: str, options: Mapping[str, Any] | None = None
) -> Callable[[Any, float, Seed], OptimizeResult]:
    """`solve(problem, budget, seed)`, which ends after `budget` evaluations or at the final target.

    It keeps to the problem's integers and constraints. A call of the constraints counts as an evaluation too.
    """
    if find_coco_solver(method) is PARETO:
        from ..pareto.scheduler import ParetoOptions  # late, to keep start-up short
        from .coco_pareto import solve_two_objectives

        return partial(solve_two_objectives, override(PARETO.name, ParetoOptions(), options))
    solver = find_solver(method)
    return partial(_solve, solver, solver.configured(options))


class _FinalTargetHit(Interruption):
    """Ends a trial in the middle of a step. The argument is the last evaluation."""


def _solve(
    solver: Solver,
    make_strategy: StrategyFactory,
    problem: Any,
    budget: float,
    seed: Seed = None,
    *,
    record: Record | None = None,
) -> OptimizeResult:
    """The driver gives `record` with a problem of cocoex itself, which has no such method."""
    budget = as_count("budget", budget, 1)
    if (objectives := getattr(problem, "number_of_objectives", 1)) != 1:
        raise ValueError(wrong_objectives(solver.name, "this problem", objectives))
    has_constraints = bool(getattr(problem, "number_of_constraints", 0))
    has_integers = bool(getattr(problem, "number_of_integer_variables", 0))
    solver.check_size(len(problem.lower_bounds), has_constraints or has_integers)
    most_points, rng = budget // 2 if has_constraints else budget, as_generator(seed)
    stated = _as_problem(problem, solver.coco_setting, rng, has_constraints)
    optimisation = Optimisation.as_published(make_strategy, stated, rng, most_points)
    if not problem.final_target_hit:
        try:
            _run(optimisation, problem, most_points, record or getattr(problem, "record", None))
        except _FinalTargetHit as hit:
            optimisation.engine.tell(hit.args)
    solved = bool(problem.final_target_hit)
    result = optimisation.result(Ending(Status.BUDGET, "the budget is spent"))
    result["success"] = solved
    result["status"] = int(Status.SUCCESS if solved else Status.BUDGET)
    result["message"] = "The final target was reached." if solved else "The budget is spent."
    return result


def _run(optimisation: Optimisation, problem: Any, most_points: int, record: Record | None) -> None:
    recordings, calls_to_record = _recordings(optimisation.engine, record), 1

    def value_at(x: Array, constraints: tuple[Array, ...] = ()) -> float:
        nonlocal calls_to_record
        value = float(problem(x))
        if not (calls_to_record := calls_to_record - 1):
            calls_to_record = next(recordings)
        if problem.final_target_hit:
            raise _FinalTargetHit(Evaluation(x.copy(), value, constraints))
        return value

    def evaluate(points: Array, on_done: OnDone) -> None:
        for row, x in enumerate(points):
            # The constraints come first, since COCO logs only when f is called.
            constraints = (np.array(problem.constraint(x), float),) if engine.problem.has_constraints else ()
            on_done(row, Evaluation(x, value_at(x, constraints), constraints))

    serial_fun = SerialFunction(value_at, needs_copies=type(problem).__module__ != "cocoex.interface")
    engine, limits, runs = optimisation.engine, Limits(most_points), 0
    while engine.evaluations < most_points and not engine.archive.is_complete:
        if optimisation.runs > runs:
            runs = optimisation.runs
            for observer in getattr(problem, "observers", ()):
                observer.signal_restart(problem)
        advance(engine, evaluate, limits, serial_fun)


def _recordings(engine: Engine, record: Record | None) -> Iterator[int]:
    """Each item records the step size, and is the number of calls until the next record is due."""
    calls = 1
    while record:
        if search := engine.main.search:
            record(sigma=search.current_step_size())
        yield (interval := 1 + calls // _CALLS_PER_INTERVAL)
        calls += interval
    yield -1


def _as_problem(
    problem: Any, setting: CocoSetting, rng: np.random.Generator, has_constraints: bool
) -> Problem:
    lower = np.array(problem.lower_bounds, float)
    upper = np.array(problem.upper_bounds, float)
    integers = np.arange(lower.size) < getattr(problem, "number_of_integer_variables", 0)
    centre, half_width = (lower + upper) / 2, (upper - lower + integers) / 2
    region = centre - setting.region * half_width, centre + setting.region * half_width
    suite = getattr(problem, "suite", "bbob")
    suite = suite.decode() if isinstance(suite, bytes) else suite
    bounds = np.column_stack([lower, upper]) if suite not in _UNBOUNDED_SUITES or integers.any() else None
    start = centre if setting.starts_at_centre else rng.uniform(*region)
    # A feasible start is part of a constrained problem, and a user's own may state one too.
    if has_constraints or getattr(problem, "has_stated_start", False):
        start = np.array(getattr(problem, "initial_solution", start), float)
    start = np.where(integers, np.rint(start).clip(lower, upper), start)
    space = Space(start, setting.step_size * half_width, bounds, region, integers)
    constraints = [Constraint(0, [-np.inf], [0.0], [False])] if has_constraints else []
    return Problem(space, constraints, constraint_tol=0.0)
