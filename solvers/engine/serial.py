"""A fast path for the commonest call: one point at a time, with no constraints, integers or `noisy`.

It gives the same run as `Engine.ask` and `Engine.tell`, but makes no `Evaluation` and nothing is pending.
That halves the cost of a solver like ACiD, whose steps are only two points.
"""

import math
import sys
from collections.abc import Callable
from typing import Any

from ..numerics.arrays import Array
from ..problem.evaluation import Evaluation, as_value
from .engine import Engine
from .pending import Step


def can_run_serially(engine: Engine, max_evaluations: float) -> bool:
    """Whether the fast path applies, and the next step fits into the budget."""
    is_plain = engine.problem.has_only_bounds and not (
        engine.batch_size or engine.estimator or engine.pending
    )
    fits = engine.evaluations + len(engine.main.step.points) <= max_evaluations
    return is_plain and fits and engine.incumbent.value < math.inf


def run_serially(engine: Engine, fun: Callable[[Array], Any], max_evaluations: float, target: float) -> None:
    """Evaluate steps of the current search until it stops, reaches the target, or the budget is too small.

    If `fun` raises, the engine is told the values that the step has had so far. Its other points are pending.
    """
    runner, outcome = engine.main, engine.main.outcome
    search, incumbent, points = runner.search, runner.incumbent, runner.step.points
    tell, is_direct = search.tell_list, search.checks_overflow and runner.space is None
    room = min(max_evaluations - engine.evaluations, sys.maxsize)
    pause_at, best = min(search.pause_after - outcome.evaluations, room), outcome.best_value
    evaluations = steps = 0
    has_failed = True
    values: list[float] = []
    try:
        while True:
            # For so few points, a counter is faster than iterating over an array or a range.
            own_points, count, row, has_gained = points.copy(), len(points), 0, False
            while row < count:
                value = fun(own_points[row])
                if type(value) is not float:
                    value = float(value) if isinstance(value, float) else as_value(value)
                if value < best:
                    best, best_row, has_gained = value, row, True
                elif value != value:
                    value = math.inf
                values.append(value)
                row += 1
            step_values, values = values, []
            evaluations += count
            steps += 1
            if has_gained:
                if search.reports_best_point:
                    outcome.best_point = search.points[best_row].copy()
                if best < incumbent.value:
                    incumbent.move_to(points[best_row], best)
                    if best <= target:
                        pause_at = 0
            if (stop := tell(step_values)) or evaluations >= pause_at:
                break
            following = search.points if is_direct else runner.in_caller_variables(search.points)
            if following is None:
                break
            if evaluations + len(following) > room:
                break
            points = following
        has_failed = False
    finally:
        outcome.best_value = best
        outcome.add_steps(steps, evaluations)
        engine.evaluations += evaluations
        engine.steps += steps
        engine.incumbent.adopt(incumbent)
        runner.step = Step(points)
        if has_failed:
            engine.tell(list(map(Evaluation, engine.ask(), values)))
    runner.go_on(stop)
