"""A fast path for a plain call: one point at a time, with no constraints, integers, residuals or `noisy`.

It gives the same run as `Engine.ask` and `Engine.tell`, but makes no `Evaluation` and nothing is pending.
With a cheap function, that makes a solver like ACiD several times faster.
"""

import math
import sys
from collections.abc import Callable
from typing import Any

from ..numerics.arrays import Array
from ..problem.evaluation import Evaluation, as_value
from ..searches.base import SampleSearch, TellPair
from .engine import Engine
from .pending import Step
from .runner import Runner


def can_run_serially(engine: Engine, max_evaluations: float) -> bool:
    """Whether the fast path applies, and the next step fits into the budget."""
    if not engine.problem.has_only_bounds or engine.batch_size or engine.estimator or engine.pending:
        return False
    if (
        engine.problem.has_residuals
        or engine.main.is_filtering
        or isinstance(engine.main.search, SampleSearch)
    ):
        return False
    fits = engine.evaluations + len(engine.main.step.points) <= max_evaluations
    return fits and engine.incumbent.value < math.inf


def run_serially(engine: Engine, fun: Callable[[Array], Any], max_evaluations: float, target: float) -> None:
    """Evaluate steps of the current search until it stops, reaches the target, or the budget is too small.

    If `fun` raises, the engine is told the values that the step has had so far. Its other points are pending.
    """
    run = _SerialRun(engine.main, int(min(max_evaluations - engine.evaluations, sys.maxsize)), target)
    try:
        stop = run.evaluate_steps(fun)
    except BaseException:
        run.report_to(engine)
        engine.tell(list(map(Evaluation, engine.ask(), run.unfinished_values)))
        raise
    run.report_to(engine)
    engine.main.go_on(stop)


class _SerialRun:
    """The steps of one search, counted here and reported to the engine at their end."""

    def __init__(self, runner: Runner, budget: int, target: float) -> None:
        self._runner, self._budget, self._target = runner, budget, target
        self._pause_at = min(runner.search.pause_after - runner.outcome.evaluations, budget)
        self._points = runner.step.points
        self._steps = self._evaluations = 0
        self.unfinished_values: list[float] = []  # of a step in which `fun` has raised

    def report_to(self, engine: Engine) -> None:
        self._runner.outcome.add_steps(self._steps, self._evaluations)
        self._runner.step = Step(self._points)
        engine.evaluations += self._evaluations
        engine.steps += self._steps
        engine.incumbent.adopt(self._runner.incumbent)

    def _note_gain(self, row: int, value: float) -> bool:
        """This row of the step has the search's best value. Returns whether it reaches the target."""
        runner = self._runner
        runner.outcome.best_value = value
        if runner.search.reports_best_point:
            runner.outcome.best_point = runner.search.points[row].copy()
        if value < runner.incumbent.value:
            runner.incumbent.move_to(self._points[row], value)
            return value <= self._target
        return False

    def evaluate_steps(self, fun: Callable[[Array], Any]) -> int:
        """Returns the search's `Stop`, or 0 if a limit has interrupted it."""
        runner, search, best = self._runner, self._runner.search, self._runner.outcome.best_value
        while True:
            copies = self._points.copy()  # the function may keep or change its argument
            count, row, best_row = len(copies), 0, -1
            values = self.unfinished_values
            while row < count:  # for so few points, this is faster than iterating over an array or a range
                value = fun(copies[row])
                if type(value) is not float:
                    value = float(value) if isinstance(value, float) else as_value(value)
                if value < best:
                    best, best_row = value, row
                elif value != value:
                    value = math.inf
                values.append(value)
                row += 1
            self.unfinished_values = []
            self._evaluations += count
            self._steps += 1
            has_reached_target = best_row >= 0 and self._note_gain(best_row, best)
            if (
                (stop := search.tell_list(values))
                or has_reached_target
                or self._evaluations >= self._pause_at
            ):
                return stop
            following = runner.to_caller(search.points)
            if following is None or self._evaluations + len(following) > self._budget:
                return 0
            self._points = following
            if self._steps == 1 and not runner.space and (tell_pair := search.tell_pair_function()):
                return self._evaluate_pairs(fun, tell_pair)

    def _evaluate_pairs(self, fun: Callable[[Array], Any], tell_pair: TellPair) -> int:
        """The same loop for steps of two points, with no list and no indexing."""
        copy_first, copy_second = (point.copy for point in self._points)
        best, stop, steps = self._runner.outcome.best_value, 0, 0
        most_steps = min(
            math.ceil((self._pause_at - self._evaluations) / 2), (self._budget - self._evaluations) // 2
        )
        # Most gains of a restart stay above the incumbent, and then only their last value is needed.
        notable = math.inf if self._runner.search.reports_best_point else self._runner.incumbent.value
        try:
            while steps < most_steps and not stop:
                if not isinstance(first := fun(copy_first()), float):
                    first = as_value(first)
                try:
                    if not isinstance(second := fun(copy_second()), float):
                        second = as_value(second)
                except BaseException:
                    self.unfinished_values = [float(first)]
                    raise
                steps += 1
                if not (first >= best and second >= best):  # one of them is a gain, or NaN
                    first = float(first) if first == first else math.inf
                    second = float(second) if second == second else math.inf
                    if first < best or second < best:
                        row, best = (1, second) if second < first else (0, first)
                        if best < notable and self._note_gain(row, best):
                            most_steps = 0
                stop = tell_pair(first, second)
        finally:
            self._runner.outcome.best_value = best
            self._steps += steps
            self._evaluations += 2 * steps
        return stop
