"""A fast path for a plain call: one point at a time, with no constraints, integers, residuals or `noisy`.

It gives the same run as `Engine.ask` and `Engine.tell`. But nothing is pending, and only the latest gains
become samples. With a cheap function, that makes a solver like ACiD several times faster.
"""

import math
import sys
from collections import deque
from collections.abc import Callable
from functools import partial
from itertools import repeat
from typing import Any, NamedTuple

from ..engine.archive import RECORDS
from ..engine.engine import Engine
from ..engine.runner import Runner
from ..numerics.arrays import Array
from ..problem.evaluation import Evaluation, Sample, as_value
from ..searches.base import Search, TellPair


class SerialFunction(NamedTuple):
    call: Callable[[Array], Any]
    needs_copies: bool = True  # whether it may keep or change its argument


def run_serially(engine: Engine, fun: SerialFunction, max_evaluations: float, target: float) -> bool:
    """Evaluate steps of one search, until it stops, a job must be asked, or a limit is reached.

    Returns False if the fast path doesn't apply, or if the next step doesn't fit into the budget.
    If `fun` raises, the engine is told the values that the step has had so far. Its other points are pending.
    """
    problem, archive = engine.problem, engine.archive
    if not problem.has_only_bounds or problem.has_residuals or engine.batch_size or engine.pending:
        return False
    runner = next(runner for runner in engine.runners if runner.search)
    search, budget = runner.search, int(min(max_evaluations - engine.evaluations, sys.maxsize))
    assert search
    patience = min([other.job.patience for other in engine.runners])
    if archive.outliers.are_present or runner.is_on_detour or search.needs_samples:
        return False
    has_begun = archive.value < math.inf and engine.main.steps
    if len(runner.step.points) > budget or patience <= 0 or not has_begun:
        return False
    run = _SerialRun(runner, search, budget, patience, target)
    try:
        stop = run.evaluate_steps(fun)
    except BaseException:
        run.report_to(engine)
        run.hand_over_step(engine)
        raise
    run.report_to(engine)
    if stop is None:
        run.hand_over_step(engine)
    else:
        runner.after_tell(stop, partial(search.tell_list, run.values))
        runner.advance()  # the next search may have its first sample already
        engine.wake()
    return True


class _SerialRun:
    """The steps of one search, counted here and reported to the engine at their end."""

    def __init__(self, runner: Runner, search: Search, budget: int, patience: float, target: float) -> None:
        self.values: list[float] = []  # of the last step
        self._runner, self._search, self._budget, self._target = runner, search, budget, target
        self._pause_at = min(search.pause_after - runner.outcome.evaluations, budget, patience)
        self._points = runner.step.points
        self._steps = self._evaluations = 0
        self._record = runner.archive.main_record
        self._gains: deque[tuple[Array, float]] = deque(maxlen=RECORDS)

    def report_to(self, engine: Engine) -> None:
        self._runner.outcome.add_steps(self._steps, self._evaluations)
        self._runner.step.points = self._points
        engine.evaluations += self._evaluations
        engine.steps += self._steps
        if samples := [Sample.of(Evaluation(*gain)) for gain in self._gains]:
            engine.archive.add_records(samples)
            self._runner.outcome.best_sample = samples[-1]

    def hand_over_step(self, engine: Engine) -> None:
        """The values of a step that the search hasn't been told take the usual way."""
        self._runner.open_step()
        engine.tell(list(map(Evaluation, engine.ask(), self.values)))

    def _note_gain(self, row: int, value: float) -> bool:
        """This row of the step has the search's best value. Returns whether it reaches the target."""
        outcome = self._runner.outcome
        outcome.best_value = value
        if self._search.reports_best_point:
            outcome.best_point = self._search.points[row].copy()
        if value < self._record:
            self._record = value
            self._gains.append((self._points[row].copy(), value))
        return value <= self._target

    def evaluate_steps(self, function: SerialFunction) -> int | None:
        """Returns the search's `Stop`, 0 at a limit, or None at a step with a failed call to retry."""
        search, space, best = self._search, self._runner.space, self._runner.outcome.best_value
        fun, admit = function.call, self._runner.problem.domain.admit
        while True:
            copies = self._points.copy()
            count, row, best_row = len(copies), 0, -1
            self.values = values = []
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
            if search.retries_failures and math.inf in values:
                return None
            self._evaluations += count
            self._steps += 1
            has_reached_target = best_row >= 0 and self._note_gain(best_row, best)
            stop = search.tell_list(values)
            if stop or has_reached_target or self._evaluations >= self._pause_at:
                return stop
            admitted = admit(search.points, space)
            if admitted is None or self._evaluations + len(admitted[0]) > self._budget:
                return 0
            self._points = admitted[0]
            if self._steps == 1 and not space and (tell_pair := search.tell_pair_function()):
                return self._evaluate_pairs(function, tell_pair)

    def _evaluate_pairs(self, function: SerialFunction, tell_pair: TellPair) -> int:
        """The same loop for steps of two points, with no list and no indexing. There are no bounds."""
        fun, needs_copies = function
        first_point, second_point = (x.copy if needs_copies else repeat(x).__next__ for x in self._points)
        best, stop, steps, self.values = self._runner.outcome.best_value, 0, 0, []
        most_steps = min(
            math.ceil((self._pause_at - self._evaluations) / 2), (self._budget - self._evaluations) // 2
        )
        # Most gains of a restart stay above the record, and then only their last value is needed.
        notable = math.inf if self._search.reports_best_point else self._record
        try:
            while steps < most_steps and not stop:
                if not isinstance(first := fun(first_point()), float):
                    first = as_value(first)
                try:
                    if not isinstance(second := fun(second_point()), float):
                        second = as_value(second)
                except BaseException:
                    self.values = [float(first)]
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
