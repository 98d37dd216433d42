"""What `minimize` and `create` add around a solver, because a user's function may be scaled in any way.

1. x0 is evaluated. If it is far smaller than its default step sizes, a `ScaleProbe` chooses better ones.
2. The solver runs with those step sizes. If they aren't the defaults, it also gets runs with the defaults,
   so a wrong choice only costs time, and a wide box is still searched.
3. After each run, it waits for the `OptimalityMonitor`, which may check the best point.
4. Until that check passes, some runs refine the best point, with ever smaller steps.

`coco_solver` uses none of this, so the papers' solvers run there as published.
"""

import logging
import math
from collections import Counter
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ..engine.engine import Engine
from ..engine.job import Job, Outcome
from ..numerics.arrays import Array
from ..optimality.monitor import OptimalityMonitor
from ..problem.evaluation import Sample
from ..problem.space import Space
from ..searches.base import FixedPoints, Search, Stop
from ..searches.probes.scale_probe import ScaleProbe, doubtful_variables, steps_ignoring_vast_bounds
from .base import RestartStrategy, StartSampler, StrategyFactory
from .outer_loop import strategy_for

_logger = logging.getLogger(__name__)

_RELATIVE_TOL_FUN = 1e-24  # of the best value before a run. Only a run towards f = 0 ever gets so precise
_LEADING_SHARE = 3.0  # the step sizes that found the best point get this many times the others' evaluations
_REFINING_SHARE = 0.25  # refining runs get this share of the evaluations of other runs
_REFINING_DECADES = 8  # their steps shrink tenfold after each failure, and begin again after this many
_SHORT_MOVE = 0.1  # of its step sizes. A refining run that gains by a shorter move has failed too
_CLUSTERED = 0.3  # of the step sizes. Known points that lie closer together get a first run with short steps
_LEAST_SPREAD = 1e-3  # likewise. Closer points are probably finite differences, and show no scale
_FREE_REFINEMENTS = 3  # so many refinements of what background runs have found don't count as restarts


class Phase(Enum):
    EVALUATING_X0 = auto()
    PROBING_SCALES = auto()
    RUNNING = auto()
    AWAITING_CHECK = auto()


class Stated(NamedTuple):
    """What the caller has said."""

    has_step_sizes: bool  # `sigma0`, which is then taken as it is
    tol_fun: float | None
    has_target: bool


class _Run(NamedTuple):
    strategy: RestartStrategy
    value_before: float  # the best one
    is_refining: bool = False


class Safeguards(Job):
    """The main job of `minimize` and `create`. It has a strategy for each set of step sizes."""

    def __init__(
        self,
        make_strategy: StrategyFactory,
        engine: Engine,
        monitor: OptimalityMonitor,
        stated: Stated,
        known_start: Sample | None,
    ) -> None:
        self.start = self._known_start = known_start  # the best known point, or x0 if that proves better
        self._make_strategy, self._stated = make_strategy, stated
        self._engine, self._monitor = engine, monitor
        self._archive, self._starts = engine.archive, StartSampler.of(engine.archive, engine.rng)
        self._starts.workload = engine.workload
        self._phase = Phase.EVALUATING_X0
        self._scale_probe: ScaleProbe
        self._run: _Run
        self._spent = Counter[RestartStrategy]()  # the evaluations of each strategy, but no refining one
        self._leading: RestartStrategy | None = None  # the one of those that has found the best point
        self._refining_evaluations = self._failed_refinements = self._free_refinements = 0
        self._restarts_are_gaining, self._refined = False, known_start

    @property
    def space(self) -> Space:
        return self._run.strategy.space if self._phase is Phase.RUNNING else self.leading_space

    @property
    def leading_space(self) -> Space:
        """The space with the step sizes that have served best."""
        return (self._leading.starts if self._leading else self._starts).space

    def values_of(self, samples: list[Sample], distances: Array) -> list[float]:
        if self._phase is Phase.RUNNING:
            return self._run.strategy.values_of(samples, distances)
        return super().values_of(samples, distances)

    @property
    def is_misled(self) -> bool:
        return self._phase is Phase.RUNNING and self._run.strategy.is_misled

    def background_job(self) -> RestartStrategy | None:
        """The solver's strategy for a run from a random start."""
        starts, space = self._starts, self.leading_space
        own = StartSampler(self._archive, starts.problem.with_own_merit(), space, starts.rng)
        own.tol_fun, own.has_used_x0 = self._default_tol_fun(), True
        return strategy_for(self._make_strategy, own) if space.dimension else None

    def next_search(self, outcome: Outcome | None) -> Search | None:
        match self._phase:
            case Phase.EVALUATING_X0:
                return self._evaluate_x0(outcome)
            case Phase.PROBING_SCALES:
                return self._first_run(self._scale_probe.step_sizes)
            case Phase.RUNNING:
                assert outcome
                return self._continue_run(outcome)
            case Phase.AWAITING_CHECK:
                return None if self._monitor.is_busy else self._next_run()

    def _evaluate_x0(self, outcome: Outcome | None) -> Search:
        space = self._starts.space
        if outcome:
            self.start = min(filter(None, [self.start, outcome.best_sample]), key=lambda sample: sample.rank)
        if not space.dimension:  # every variable is fixed, so each call is a run
            self.runs, self.last_stop = self.runs + bool(outcome), Stop.TOL_X
        elif outcome or any(np.array_equal(sample.point, space.x0) for sample in self._archive.known):
            return self._choose_step_sizes()
        return FixedPoints(space.x0[np.newaxis].copy(), in_caller_variables=True)

    def _choose_step_sizes(self) -> Search:
        stated, start, has_default_steps = self._starts.space, self.start, not self._stated.has_step_sizes
        assert start
        if self._known_start:
            self._starts.space = stated.moved_to(start.asked, has_default_steps)
        space = self._starts.space
        if has_default_steps and start.feasible_value < math.inf:
            if not np.array_equal(start.asked, space.x0):  # the gate has moved it onto the linear constraints
                space = space.around(start.asked, space.step_sizes)
            # A known point may be small by chance. So a variable is probed only if the caller's x0 agrees.
            may_be_small = doubtful_variables(stated) | (stated.x0[stated.free] == 0)
            if math.isfinite(start.value) and (doubtful_variables(space) & may_be_small).any():
                self._phase, self._scale_probe = Phase.PROBING_SCALES, ScaleProbe(space, start.value)
                return self._scale_probe
        return self._first_run(steps_ignoring_vast_bounds(space) if has_default_steps else space.step_sizes)

    def _first_run(self, step_sizes: Array) -> Search:
        default = self._starts.space
        is_default = (step_sizes == default.step_sizes).all()
        spaces = [default] if is_default else [default.around(default.x0, step_sizes), default]
        self._spent.update(dict.fromkeys(map(self._strategy_in, spaces), 0))
        self._lead_with(first := next(iter(self._spent)))
        if not self._stated.has_step_sizes and (spread := self._spread_of_known(spaces[0])) < _CLUSTERED:
            first = self._strategy_in(spaces[0].narrowed(spread))
        return self._begin_run(first, self.start, is_first=True)

    def _spread_of_known(self, space: Space) -> float:
        """How far the best known points lie from the start, in step sizes. It is 1 if they are few."""
        count, known = 3 * space.dimension + 3, self._archive.known
        if len(known) < count:
            return 1.0
        points = np.array([sample.point for sample in known[:count]])
        shifts = space.shifts(points, space.x0) / space.step_sizes
        return max(float(np.sqrt(np.mean(np.square(shifts)))), _LEAST_SPREAD)

    def _lead_with(self, strategy: RestartStrategy) -> None:
        if self._engine.background and strategy.starts.space is not self.leading_space:
            self._engine.background.give_up()
        self._leading, self._monitor.step_sizes = strategy, strategy.starts.space.step_sizes
        self._monitor.start_space, self._monitor.has_long_runs = self._starts.space, strategy.has_long_runs

    def _strategy_in(self, space: Space) -> RestartStrategy:
        starts = self._starts.in_space(space)
        starts.is_at_x0 = np.array_equal(space.x0, self._starts.space.x0)
        return strategy_for(self._make_strategy, starts)

    def _default_tol_fun(self) -> float | None:
        if self._stated.tol_fun is not None:
            return None
        return _RELATIVE_TOL_FUN * abs(self._archive.value) if math.isfinite(self._archive.value) else 0.0

    def _begin_run(self, strategy: RestartStrategy, start: Sample | None, is_first: bool = False) -> Search:
        """`start` is the sample at the x0 of the strategy's space, so that it needs no new call."""
        self._phase = Phase.RUNNING
        self._run = _Run(strategy, self._archive.value, is_refining=strategy not in self._spent)
        strategy.starts.is_first_run, strategy.starts.tol_fun = is_first, self._default_tol_fun()
        search, space = strategy.start_run(), strategy.space
        is_at_start = not search.in_caller_variables and search.points.tobytes() == space.start.tobytes()
        if is_at_start and start and np.array_equal(start.asked, space.x0):
            search.start_sample = start
        return search

    def _continue_run(self, outcome: Outcome) -> Search | None:
        strategy = self._run.strategy
        if not self._run.is_refining:
            self._spent[strategy] += outcome.evaluations
        self._monitor.after_search(outcome)
        if isinstance(following := strategy.continue_run(outcome), Search):
            return following
        self._end_run(following)
        return self.next_search(None)

    def _end_run(self, run: Outcome) -> None:
        (strategy, value_before, is_refining), best = self._run, self._archive.best
        has_gained = best.feasible_value < value_before and not (
            best.is_from_elsewhere or self._monitor.is_up_to_date
        )
        self._restarts_are_gaining = has_gained and not is_refining
        if is_refining:
            self._refining_evaluations += run.evaluations
            space = strategy.starts.space
            moved = np.abs(space.shifts(best.point, space.x0)) / space.step_sizes
            self._failed_refinements += not has_gained or bool(moved.max() < _SHORT_MOVE)
        elif has_gained:
            self._lead_with(strategy)
        self._phase, self.last_stop = Phase.AWAITING_CHECK, run.stop
        self._monitor.after_run(run, has_gained)

    def _next_run(self) -> Search:
        best, leading = self._archive.best, self._leading
        assert leading
        # Under noise the best value is mostly luck. But a start that no run has beaten deserves a look.
        is_luck = self._archive.problem.is_noisy and best is not self.start
        is_worth_refining = self._monitor.may_improve and not is_luck
        # A better point from a background run is refined first, so that `max_restarts=0` can verify it.
        is_new = best.is_from_elsewhere and best is not self._refined
        if is_new and is_worth_refining and self._free_refinements < _FREE_REFINEMENTS:
            self._free_refinements += 1
            return self._refine(best)
        self.runs += 1
        _logger.debug("run %d ends", self.runs)
        has_share_left = self._refining_evaluations <= _REFINING_SHARE * self._spent.total()
        if has_share_left and not self._restarts_are_gaining and is_worth_refining:
            return self._refine(best)
        other = next((strategy for strategy in self._spent if strategy is not leading), leading)
        is_other_s_turn = self._spent[leading] > _LEADING_SHARE * self._spent[other]
        return self._begin_run(other if is_other_s_turn else leading, self.start)

    def _refine(self, best: Sample) -> Search:
        step_sizes = self.leading_space.step_sizes / 10 ** (1 + self._failed_refinements % _REFINING_DECADES)
        self._refined = best
        return self._begin_run(self._strategy_in(self._starts.space.around(best.asked, step_sizes)), best)
