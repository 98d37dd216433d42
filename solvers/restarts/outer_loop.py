"""The outer loop of an augmented Lagrangian, for solvers that know nothing of constraints or integers."""

import numpy as np

from ..engine.job import Outcome
from ..numerics.arrays import Array
from ..problem.space import Space
from ..searches.base import Search, Stop
from ..searches.local.integers.integer_search import IntegerSearch
from ..searches.probes.merit_probe import MeritProbe
from .base import RestartStrategy, StartSampler, StrategyFactory

_MAX_ITERATIONS = 15
# While the multipliers are rough, a precise inner run is wasted. So `tol_fun` begins loose, and tightens.
_FIRST_TOLERANCE = 1e-4  # relative to the change of f over one step
_TIGHTENING = 1e-2
_FINEST_TOLERANCE = 1e-20
_LOOSE_ITERATIONS = 4  # the loop doesn't end with a tolerance as loose as theirs
# The step sizes of a further inner run, relative to those of the first:
_LONGEST_STEP, _SHORTEST_STEP = 0.1, 1e-8


def strategy_for(make_strategy: StrategyFactory, starts: StartSampler) -> RestartStrategy:
    """A solver's restart strategy, within an outer loop if the problem needs one."""
    strategy = make_strategy(starts)
    if starts.problem.has_only_bounds or strategy.handles_constraints:
        return strategy
    return OuterLoop(strategy, make_strategy)


class OuterLoop(RestartStrategy):
    """One run of this strategy consists of several inner runs of the solver, which minimise the merit.

    After each inner run the multipliers are updated, and an `IntegerSearch` tries the neighbouring whole
    numbers. If either changed anything, the solver runs again from there, with steps as long as the last
    move.
    """

    def __init__(self, first: RestartStrategy, make_strategy: StrategyFactory) -> None:
        super().__init__(first.starts)
        self._first = self._inner = first  # `_first` makes the first inner run of each run
        self._make_strategy, self._problem = make_strategy, first.starts.problem
        self._is_probing = False
        self._integer_search: IntegerSearch | None = None

    @property
    def space(self) -> Space:
        return self._inner.space

    def start_run(self) -> Search:
        self._inner, self._iterations, self._tol_fun = self._first, 0, self.starts.tol_fun
        self._last_point: Array | None = None
        self._problem.merit.reset()
        return self._start_inner_run()

    def _start_inner_run(self) -> Search:
        merit, starts = self._problem.merit, self._inner.starts
        self._is_probing = not merit.is_calibrated
        if self._is_probing:
            return MeritProbe(starts.space, merit, starts.rng)
        starts.tol_fun = self._tol_fun
        if self._problem.constraints.nonlinear and self._tol_fun is not None:
            share = max(_FIRST_TOLERANCE * _TIGHTENING**self._iterations, _FINEST_TOLERANCE)
            starts.tol_fun = max(self._tol_fun, share * merit.value_scale)
        return self._inner.start_run()

    def continue_run(self, outcome: Outcome) -> Search | Outcome:
        if self._is_probing:
            return self._start_inner_run()
        if search := self._integer_search:
            self._integer_search = None
            assert search.best
            may_gain = search.has_moved and bool(self._problem.domain.continuous.any())
            return (
                self._run_again(search.best.point) if self._needs_iteration or may_gain else self._inner_run
            )
        following = self._inner.continue_run(outcome)
        return following if isinstance(following, Search) else self._after_inner_run(following)

    def _after_inner_run(self, run: Outcome) -> Search | Outcome:
        problem, point = self._problem, self._problem.merit.best_point
        self._inner_run = run
        self._iterations += 1
        if point is None or self._iterations > _MAX_ITERATIONS or run.stop in {Stop.RETRACED, Stop.FINISHED}:
            return run
        if run.stop is Stop.DIVERGED:  # the penalties were too weak, unless f is unbounded
            point, self._last_point = self._inner.space.x0, None
        was_loose = self._inner.starts.tol_fun != self._tol_fun and self._iterations < _LOOSE_ITERATIONS
        self._needs_iteration = problem.merit.update() or was_loose
        if not problem.has_integers:
            return self._run_again(point) if self._needs_iteration else run
        steps, rng = self.starts.space.all_step_sizes, self.starts.rng
        self._integer_search = IntegerSearch(point, steps, problem, rng, is_thorough=problem.has_constraints)
        return self._integer_search

    def _run_again(self, point: Array) -> Search:
        space, factor = self.starts.space, _LONGEST_STEP
        if self._last_point is not None:
            moved = np.abs(space.shifts(point, self._last_point)) / space.step_sizes
            shortest = max(_LONGEST_STEP**self._iterations, _SHORTEST_STEP)
            factor = float(np.clip(moved.max(), shortest, _LONGEST_STEP))
        self._last_point = point
        self._inner = self._make_strategy(
            self.starts.in_space(space.around(point, factor * space.step_sizes))
        )
        return self._start_inner_run()
