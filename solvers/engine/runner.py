"""Runs the searches of one restart strategy, one after another."""

import logging
import math
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array
from ..numerics.linalg import is_below_overflow
from ..problem.evaluation import Sample
from ..problem.space import Space
from ..searches.base import AsynchronousSearch, SampleSearch, Search, Stop
from .cache import EvaluationCache
from .outlier_filter import OutlierFilter
from .pending import Step
from .restarts.base import Outcome, RestartStrategy

_logger = logging.getLogger(__name__)

_MAX_FALSE_STARTS = 100  # searches in a row whose very first points overflow
# On a grid, a search can go on proposing points that the cache answers, and never cost an evaluation.
_MAX_CACHED_STEPS = 30  # in a row, after which the search has converged
_MAX_CACHED_POINTS = 500  # in a row, after which some unvisited points are evaluated


class _Spare(NamedTuple):
    """A point that an `AsynchronousSearch` has proposed besides its step. It needs no repair."""

    search: AsynchronousSearch
    point: Array  # in its coordinates
    step: Step


class Runner:
    """Turns the current search's points into a `Step`, and tells the search the step's evaluations.

    This is the one place where a point is mapped to the caller's variables (`Space`), moved onto linear
    constraints and whole numbers (`Domain`), answered from the cache, or cleared of outliers.
    """

    search: Search
    space: Space | None  # None if the search's points need no mapping
    step: Step

    def __init__(self, strategy: RestartStrategy, cache: EvaluationCache | None) -> None:
        self.strategy, self._cache = strategy, cache
        self.problem, self.incumbent = strategy.starts.problem, strategy.starts.incumbent
        self.runs = 0  # the number of runs that have ended
        self.last_stop = Stop.RUNNING  # why the last of them ended
        self.searches = 0  # the number of searches that have begun
        self._cached_steps = self._cached_points = 0
        self._postponed: Step | None = None  # the search's step, while `step` holds unvisited points
        self._spares: list[_Spare] = []
        self._filter: OutlierFilter | None = None  # made when the first outlier is found
        self._begin(strategy.start_run())
        self.advance()

    def next_row(self, has_free_worker: bool) -> tuple[Step, int] | None:
        """The next point to hand out, or None if the search waits for pending ones."""
        if self._cache is not None:  # another runner may have had these points evaluated meanwhile
            self.advance()
        if self.step.unasked:
            return self.step.next_row()
        search, has_outliers = self.search, self.problem.outliers.are_present
        if has_outliers or not (has_free_worker and isinstance(search, AsynchronousSearch)):
            return None
        if (point := search.spare_point()) is None:
            return None
        if (placed := self.to_caller(point[np.newaxis])) is None:
            return None
        self._spares.append(_Spare(search, point, Step(placed)))
        return self._spares[-1].step.next_row()

    def has_asked_for(self, step: Step | None) -> bool:
        return step is self.step or any(step is spare.step for spare in self._spares)

    def _tell_spares(self) -> None:
        """A search that has paused meanwhile still gets its values, but they aren't in its outcome."""
        complete = [spare for spare in self._spares if spare.step.is_complete]
        self._spares = [spare for spare in self._spares if not spare.step.is_complete]
        for search, point, step in complete:
            (sample,) = samples = self.problem.assess(step.evaluations)
            self.incumbent.update(samples)
            search.tell_spare(point, sample.value)
            if search is self.search:
                self.outcome.add_steps(1, 1)
                if sample.value < self.outcome.best_value:
                    self.outcome.best_value, self.outcome.best_point = sample.value, point

    def advance(self) -> None:
        """Go on until the step lacks an evaluation that the cache doesn't have."""
        if self._spares:
            self._tell_spares()
        while True:
            step, cache = self.step, self._cache
            if cache is not None and not self._postponed:
                cache.answer(step)
            if not step.is_complete or (cache is not None and cache.is_complete):
                return
            if step.cost:
                self.outcome.add_steps(1, step.cost)
                self._cached_steps = self._cached_points = 0
            elif cache is not None and self._cached_points > _MAX_CACHED_POINTS:
                self._postponed = step
                self.step = Step(cache.unvisited_points(self.incumbent.point, self.strategy.starts.rng))
                continue
            else:
                self._cached_steps += 1
                self._cached_points += len(step.points)
            samples = self.problem.assess(step.evaluations)
            if self._postponed:
                self.incumbent.update(samples)
                self.step, self._postponed = self._postponed, None
            elif samples := self._without_outliers(samples):
                self.go_on(self._tell(samples))

    def _without_outliers(self, samples: list[Sample]) -> list[Sample]:
        """The step's samples, which the incumbent takes too. None yet if `step` now holds twins of some."""
        if not self.is_filtering:
            self.incumbent.update(samples)
            return samples
        self._filter = self._filter or OutlierFilter(self.problem, self.incumbent, self.strategy.starts.rng)
        if samples := self._filter.take(samples, self.search.reliance, self.outcome.best_value):
            self._correct_incumbent(samples)
            self.incumbent.update(self._filter.all_samples)
        else:
            self.step = Step(self._filter.twins(), self.search.needs_residuals)
        return samples

    def _correct_incumbent(self, confirmed: list[Sample]) -> None:
        """Its value is also wrong if its point has now given a higher one, as after a random outlier."""
        best, outliers = self.incumbent, self.problem.outliers
        for sample in confirmed:
            is_higher = best.value < sample.value < math.inf and not math.isclose(best.value, sample.value)
            if is_higher and np.array_equal(sample.point, best.point):
                outliers.add_correction(best.value, sample)
        best.correct(outliers)

    @property
    def is_filtering(self) -> bool:
        return self.problem.outliers.are_present or bool(self._filter and self._filter.is_busy)

    def unconfirmed(self) -> list[Sample]:
        """What has been evaluated for the search, but hasn't yet passed the filter."""
        samples = self.problem.assess(list(self.step.received.values())) if self.step.received else []
        return samples + (self._filter.all_samples if self._filter and self._filter.is_busy else [])

    def _tell(self, samples: list[Sample]) -> int:
        search = self.search
        if isinstance(search, SampleSearch):
            self.note_best([sample.feasible_value for sample in samples])
            return search.tell_samples(samples)
        if self.problem.has_only_bounds:
            values = [sample.value for sample in samples]
        else:
            values = self.problem.merit(samples, self._repair_distances).tolist()
        self.note_best(values)
        return search.tell_list(values)

    def note_best(self, values: list[float]) -> None:
        """Update the search's outcome with the values of its current points."""
        if (best := min(values)) < self.outcome.best_value:
            self.outcome.best_value = best
            if self.search.reports_best_point:
                self.outcome.best_point = self.search.points[values.index(best)].copy()

    def go_on(self, stop: int) -> None:
        """Open the next step, of the same search or of the next one. `stop` is what its `tell` returned."""
        if not stop and self.outcome.evaluations >= self.search.pause_after:
            stop = Stop.PAUSED
        elif not stop and self._cached_steps > _MAX_CACHED_STEPS:
            stop = Stop.TOL_X
        if stop or not self._open_step():
            self._cached_steps = 0
            self._begin(self._next_search(stop))

    def to_caller(self, points: Array) -> Array | None:
        """Map the current search's points. Returns None if any is NaN or about to overflow."""
        if self.space:
            return self.space.to_caller(points)
        return points if is_below_overflow(points) else None

    def _open_step(self) -> bool:
        """Returns False if any of the search's points is NaN or about to overflow."""
        placed = self.to_caller(self.search.points)
        if placed is None:
            return False
        if not self.problem.has_only_bounds:
            moves_integers = not isinstance(self.search, SampleSearch)  # which chooses its integers itself
            placed, self._repair_distances = self.problem.domain.repair(placed, moves_integers)
        self.step = Step(placed, self.search.needs_residuals)
        return True

    def _next_search(self, stop: int) -> Search:
        outcome = self.outcome
        if self.search.outlier_size:
            self.problem.outliers.add(self.search.outlier_size)
        outcome.stop = Stop(stop or Stop.DIVERGED)
        outcome.last_point = self.step.points[0].copy() if outcome.evaluations else None
        if outcome.stop is not Stop.PAUSED:
            _logger.debug(
                "  %s stops with %s; best so far %.17g",
                type(self.search).__name__,
                outcome.stop.name,
                self.incumbent.value,
            )
        following = self.strategy.continue_run(outcome)
        if isinstance(following, Search):
            return following
        self.runs, self.last_stop = self.runs + 1, following.stop
        _logger.debug("run %d ends", self.runs)
        return self.strategy.start_run()

    def _begin(self, search: Search) -> None:
        for _ in range(_MAX_FALSE_STARTS):
            space = None if search.in_caller_variables else self.strategy.space
            self.search, self.space = search, None if space is None or space.is_identity else space
            self.outcome = Outcome(best_point=space.start if space else None)
            self.searches, search.outlier_size = self.searches + 1, 0.0  # a resumed one has reported it
            stop = 0
            if search.known_start_value is not None:
                self.outcome.best_value, search.known_start_value = search.known_start_value, None
                stop = search.tell_list([self.outcome.best_value])
            if not stop and self._open_step():
                return
            search = self._next_search(stop)
        raise ValueError("x0 and sigma0 span too many orders of magnitude to sample finite points")
