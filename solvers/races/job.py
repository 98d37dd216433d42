"""The side job that keeps an estimate of a noisy function's minimiser. The lowest value is mostly luck.

From time to time the search waits while a few candidates are evaluated repeatedly, in a `Race`. Ask and
tell has no budget, so the times don't depend on one, except that a stated budget ends with a race.
"""

import math

import numpy as np

from ..engine.engine import Engine
from ..engine.job import Job, Outcome
from ..numerics.arrays import Array
from ..numerics.regression import MAX_REGRESSION_DIMENSION, Regression
from ..optimality.check_result import CheckResult, Optimality
from ..problem.evaluation import Sample, State
from ..problem.space import Space
from ..searches.base import Search
from .candidate import Candidate
from .race import Race, Rules

_INTERVAL = 0.15  # between races, as a share of the evaluations so far
_SEARCH_PER_REPEAT = 5  # the search gets at least this many evaluations for each one of the last race
_WINDOWS = 0.5, 0.12  # the mean of this last share of the longest search, and of the current one, may race
_BLOCKS = 64
_LAST_CANDIDATES, _LAST_SHARE = 3, 0.15  # the last race has calls for so many, but at most this share of all


class _RecentMean:
    """The mean of one search's latest points. To bound the memory, it keeps only the sums of blocks."""

    def __init__(self, search: Search | None = None, space: Space | None = None) -> None:
        self.search, self.space, self.count = search, space, 0
        self._blocks: list[tuple[int, Array]] = []

    def add(self, points: Array) -> None:
        count, total = len(points), points.sum(axis=0)
        self.count += count
        if self._blocks and self._blocks[-1][0] < self.count / _BLOCKS:
            earlier = self._blocks.pop()
            count, total = count + earlier[0], total + earlier[1]
        self._blocks = [*self._blocks[-_BLOCKS:], (count, total)]

    def of_last(self, share: float) -> tuple[Array, int]:
        """The mean of this share of the points, as one row, and their number."""
        count, total = 0, np.zeros_like(self._blocks[0][1])
        for block in reversed(self._blocks):
            count, total = count + block[0], total + block[1]
            if count >= share * self.count:
                break
        return total[np.newaxis] / count, count


class Races(Job):
    """Its `runs` are the solver's at the last race. So `max_restarts` ends a search only after a race."""

    patience = 0

    def __init__(self, engine: Engine) -> None:
        self._engine, self._archive, self._problem = engine, engine.archive, engine.problem
        self._current = self._longest = _RecentMean()
        self._luckiest = self._archive.best  # since the last race
        bounds = self._problem.space.bounds
        has_model = len(bounds) <= MAX_REGRESSION_DIMENSION and not self._problem.has_integers
        self._regression = Regression(bounds) if has_model else None
        self._winner: Candidate | None = None
        self._estimate: Sample | None = None
        self._race: Race | None = None
        self._next_race, self._knows_outliers = len(bounds) + 2, False
        self._last_race_for: int | None = None  # the budget whose last race has begun

    @property
    def estimate(self) -> Sample:
        """The last race's winner, with the mean of its values. Before that, it is the luckiest point."""
        return self._estimate or self._archive.best

    @property
    def upper_limit(self) -> float:
        """Of the true value at the estimate. A single call sets none."""
        value = self.estimate.feasible_value
        if self._winner and not self._winner.is_surely_feasible:
            return math.inf
        return value if value == -math.inf else value + (self._winner.margin if self._winner else math.inf)

    @property
    def space(self) -> Space:
        return self._problem.space

    def observe(self, samples: list[Sample]) -> None:
        main, searched = self._engine.main, [sample for sample in samples if not self._has_asked_for(sample)]
        if not searched:
            return
        self._luckiest = min(self._luckiest, *searched, key=lambda sample: sample.feasible_value)
        if self._regression:
            points = np.array([sample.point for sample in searched])
            self._regression.add(points, np.array([sample.feasible_value for sample in searched]))
        if main.search and main.step.is_complete and not main.is_on_detour:
            if self._current.search is not main.search:
                self._current = _RecentMean(main.search, main.space)
            self._current.add(main.search.points)
            self._longest = max(self._current, self._longest, key=lambda mean: mean.count)

    def _has_asked_for(self, sample: Sample) -> bool:
        return self._race is not None and bool((self._race.points == sample.asked).all(axis=1).any())

    def next_search(self, outcome: Outcome | None) -> Search | None:
        engine, outliers = self._engine, self._archive.outliers
        if outcome and self._race:
            self._end_race(self._race.winner, outcome.evaluations)
        if outliers.are_present and not self._knows_outliers:  # the winner may be one
            self._knows_outliers, self._winner, self._estimate = True, None, None
        is_last = self._is_last_chance
        if is_last or engine.evaluations >= self._next_race or engine.main.job.runs > 2 * self.runs:
            self._last_race_for = engine.workload.budget if is_last else self._last_race_for
            self._begin_race()
        return self._race

    @property
    def _calls_left(self) -> float:
        engine = self._engine
        return (engine.workload.budget or math.inf) - engine.evaluations - len(engine.pending)

    @property
    def _is_last_chance(self) -> bool:
        """Whether the main job's next step would leave too little of a stated budget for a race."""
        main, budget = self._engine.main, self._engine.workload.budget
        if not budget or budget == self._last_race_for or not main.search:
            return False
        is_modelled = main.search.models_noise
        cost = Rules.after(budget, is_modelled).enough * (1 if is_modelled else _LAST_CANDIDATES)
        step = self._engine.batch_size or len(main.step.unasked)
        return self._calls_left - step < min(cost, _LAST_SHARE * budget)

    def _begin_race(self) -> None:
        engine, search = self._engine, self._engine.main.search
        estimate = search.minimiser() if search else None
        candidates = {self._winner.point.tobytes(): self._winner} if self._winner else {}
        for point, support in self._admitted(estimate) if estimate else self._entries():
            candidate = candidates.setdefault(point.tobytes(), Candidate(point, self._problem.constraints))
            candidate.support = max(candidate.support, support)
        if candidates and self._calls_left > 1:
            rules = Rules.after(engine.evaluations, is_modelled=bool(estimate))
            self._race = Race(list(candidates.values()), rules, self._calls_left, engine.batch_size)
        else:
            self._end_race(None, 0)

    def _admitted(self, entry: tuple[Array, int], space: Space | None = None) -> list[tuple[Array, int]]:
        admitted = self._problem.domain.admit(entry[0].reshape(1, -1), space, is_relaxed=True)
        return [(admitted[0][0], entry[1])] if admitted else []

    def _entries(self) -> list[tuple[Array, int]]:
        """The luckiest point, two means of recent points and a regression's minimiser, with their support."""
        luckiest = self._luckiest if self._luckiest.state is State.TRUSTED else self._archive.best
        entries = [(luckiest.asked, 1)] if luckiest.feasible_value < math.inf else []
        for recent, share in zip((self._longest, self._current), _WINDOWS, strict=True):
            if recent.count:
                entries += self._admitted(recent.of_last(share), recent.space)
        if self._regression and self._winner and not self._problem.constraints.are_binding:
            point, support = self._regression.minimiser(self._winner.point)
            entries += [] if point is None else [(point, support)]
        return entries

    def _end_race(self, winner: Candidate | None, cost: int) -> None:
        # A point that is infeasible for certain is no better than the luckiest one, which may be feasible.
        if winner and (winner.has_noisy_constraints or not winner.violation()):
            self._winner, self._estimate = winner, winner.as_sample()
        evaluations = self._engine.evaluations
        self._race, self._longest = None, self._current
        self._luckiest = Sample.of(self._luckiest.evaluation._replace(value=math.inf))
        interval = max(int(_INTERVAL * evaluations), _SEARCH_PER_REPEAT * cost, 1)
        self._next_race, self.runs = evaluations + interval, self._engine.main.job.runs

    def amend(self, check: CheckResult) -> CheckResult:
        """The check was of the luckiest point. It holds for the estimate only if their values agree."""
        winner = self._winner
        calls = len(winner.values) if winner else 1
        # Under constraints the check takes finite differences, which noise makes meaningless.
        if winner and (
            winner.has_noisy_constraints or (winner.margin and self._problem.constraints.are_binding)
        ):
            return CheckResult(Optimality.NOISY, remark=f"; fun and constr are the means of {calls} calls")
        if check.is_minimum and not abs(self.estimate.value - check.value) > check.tolerance:
            return check._replace(remark=f"{check.remark}; fun is the mean of {calls} call(s)")
        if self._winner is None:
            return check
        if not self._winner.margin:  # its calls have shown no noise
            return CheckResult(Optimality.UNCHECKED) if check.is_minimum else check
        return CheckResult(Optimality.NOISY, remark=f"; fun is the mean of {calls} calls")
