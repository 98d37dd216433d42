"""Runs the searches of one job. This is the only way from a search to the function, and back.

On the way out, a search's points pass the gate, `Domain.admit`. On the way back, their samples pass the
outlier filter. Before the search is told, the runner may make a detour: it has other points evaluated, such
as the twins of a doubtful value, while the search waits.
"""

import logging
import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ..numerics.arrays import Array
from ..outliers.filter import OutlierFilter, Review
from ..outliers.twins import Retries, SuspicionTest, Twins
from ..problem.evaluation import Sample, State
from ..problem.space import Space
from ..searches.base import AsynchronousSearch, Reliance, SampleSearch, Search, Stop
from .archive import Archive
from .job import Job, Outcome
from .pending import Step, StepRow
from .unvisited import unvisited_points

_logger = logging.getLogger(__name__)

_MAX_FALSE_STARTS = 100  # searches in a row whose very first points overflow
# On a grid, a search can go on proposing points that the cache answers, and never cost an evaluation.
_MAX_CACHED_STEPS = 30  # in a row, after which the search has converged
_STEPS_WHEN_COMPLETE = 2  # once every point is in the cache. So many let a short search end

OnSamples = Callable[[list[Sample]], None]


class Runner:
    """Attributes:
    search: None while the job waits.
    step: The points that it waits for. They are the search's, unless `is_on_detour`.
    outcome: What the search has done so far.
    """

    step: Step

    def __init__(
        self, job: Job, archive: Archive, rng: np.random.Generator, is_in_background: bool = False
    ) -> None:
        self.job, self.archive, self.problem = job, archive, archive.problem
        self.search: Search | None = None
        self.space: Space | None = None  # None if the search's points need no mapping
        self.outcome, self._ended = Outcome(), Outcome()  # the second is the sum of all ended searches
        self.is_on_detour = False
        self.on_new_step: Callable[[Runner], None] | None = None
        self._rng, self._is_in_background = rng, is_in_background
        self._filter: OutlierFilter | None = None  # made when the first outlier is found
        self._then: OnSamples  # takes the step's samples
        self._cached_steps = 0

    @property
    def evaluations(self) -> int:
        return self._ended.evaluations + self.outcome.evaluations

    @property
    def steps(self) -> int:
        return self._ended.steps + self.outcome.steps

    @property
    def best_value(self) -> float:
        return min(self._ended.best_value, self.outcome.best_value)

    def wake(self) -> bool:
        """Ask a job that waits for a search. Returns whether it had one."""
        if self.search or not (search := self.job.next_search(None)):
            return False
        self._begin(search)
        self.advance()
        return True

    # The way out

    def next_row(self, has_free_worker: bool) -> StepRow | None:
        """The next point to hand out, or None if it waits."""
        if self.archive.has_cache:  # another runner may have had these points evaluated meanwhile
            self.advance()
        if not (search := self.search):
            return None
        if self.step.unasked:
            return self.step.next_row()
        # A search can't wait for the twins of a spare point, so with outliers it gets none.
        wants_spare = has_free_worker and not self.archive.outliers.are_present
        return self._spare_row(search) if wants_spare and isinstance(search, AsynchronousSearch) else None

    def _spare_row(self, search: AsynchronousSearch) -> StepRow | None:
        point = search.spare_point()
        if point is None or not (step := self._step_of(point[np.newaxis], self.space)):
            return None
        step.on_complete = partial(self._on_spare, search, point)
        step.is_spare, step.is_reviewed = True, False
        if not step.needs_new_calls and (sample := self._cached(step)):
            step.received[0] = sample
            self._on_spare(search, point, step)
            return None
        return step.next_row()

    def _step_of(
        self, points: Array, space: Space | None, is_relaxed: bool = False, needs_new_calls: bool = False
    ) -> Step | None:
        """Every step is made here. Returns None if any point is NaN or about to overflow."""
        search = self.search
        assert search
        if not (admitted := self.problem.domain.admit(points, space, is_relaxed)):
            return None
        needs_new_calls |= search.needs_new_calls or not self.archive.has_cache
        keeps_residuals = search.needs_residuals or len(points) == 1
        return Step(*admitted, self._on_complete, needs_new_calls, keeps_residuals, self._is_in_background)

    def open_step(self) -> bool:
        """Wait for the search's points. Returns False if any is NaN or about to overflow."""
        assert self.search
        # A search that takes samples sees where its points have landed, and chooses its integers itself.
        if step := self._step_of(self.search.points, self.space, not isinstance(self.search, SampleSearch)):
            self.step, self._then, self.is_on_detour = step, self._on_step, False
            self._distances = step.distances
        return step is not None

    def _make_detour(self, points: Array, then: OnSamples, needs_new_calls: bool = True) -> None:
        step = self._step_of(points, None, needs_new_calls=needs_new_calls)
        assert step
        self.step, self._then, self.is_on_detour = step, then, True

    # The way back

    def _on_complete(self, step: Step) -> None:
        self.advance()
        if self.on_new_step:
            self.on_new_step(self)

    def advance(self) -> None:
        """Go on until the step lacks an evaluation that the cache doesn't have."""
        while self.search:
            step = self.step
            while step.unasked and not step.needs_new_calls and (sample := self._cached(step)):
                step.received[step.unasked.popleft()] = sample
            is_at_rest = self.archive.is_complete and self._cached_steps > _STEPS_WHEN_COMPLETE
            if is_at_rest or not step.is_complete:
                return
            if step.cost:
                self.outcome.add_steps(1, step.cost)
                self._cached_steps = 0
            self._then(step.samples)

    def _cached(self, step: Step) -> Sample | None:
        sample = self.archive.cached(step.points[step.unasked[0]])
        if sample and self.search and self.search.needs_residuals and sample.evaluation.residuals is None:
            return None if sample.value < math.inf else sample
        return sample

    def _on_step(self, samples: list[Sample]) -> None:
        """If the searches have long found nothing but cached points, some others are evaluated first."""
        search, archive = self.search, self.archive
        assert search
        if archive.has_cache and (self.is_on_detour or not self.step.cost):
            is_due = archive.repeats.are_too_many and not archive.is_complete
            if is_due and len(points := unvisited_points(archive, self._rng)):
                return self._make_detour(points, partial(self._on_unvisited, samples), points[0] in archive)
            self._cached_steps += 1
            archive.repeats.add(len(samples))
        if search.retries_failures and any(sample.has_failed for sample in samples):
            retries = Retries(samples, self._twins(), archive.outliers)
            return self._test(retries, partial(self._review_step, retries.samples))
        return self._review_step(samples)

    def _on_unvisited(self, postponed: list[Sample], samples: list[Sample]) -> None:
        for sample in samples:
            sample.needs_review = sample.state is State.DOUBTFUL
        self._on_step(postponed)

    def _review_step(self, samples: list[Sample]) -> None:
        assert self.search
        self._review(samples, self.search.reliance, self._tell)

    def _review(self, samples: list[Sample], reliance: Reliance, then: OnSamples) -> None:
        """`then` gets the samples, with each outlier replaced by a twin."""
        archive = self.archive
        if not archive.outliers.count:
            return then(samples)
        is_settled = reliance is not Reliance.STRICT and all(s.state is State.TRUSTED for s in samples)
        if archive.outliers.are_present and not is_settled:
            self._filter = self._filter or OutlierFilter(archive, self._twins())
            review = self._filter.review(samples, reliance, self.outcome.best_value)
            return self._test(review, partial(self._end_review, review, then))
        archive.trust(samples)  # if the outliers have proved to be noise, some may still be doubtful
        return then(samples)

    def _end_review(self, review: Review, then: OnSamples) -> None:
        for outlier, _ in review.retracted:
            self._log("the outlier %.17g is retracted", outlier.value)
        self.archive.apply_review(review.trusted, review.retracted)
        then(review.samples)

    def _twins(self) -> Twins:
        return Twins(self.job.space, self.problem.domain, self._rng)

    def _test(self, test: Review | Retries | SuspicionTest, then: Callable[[], None]) -> None:
        """Evaluate twins for as long as the test wants any."""
        if len(points := test.next_twins()):
            return self._make_detour(points, partial(self._on_twins, test, then))
        return then()

    def _on_twins(
        self, test: Review | Retries | SuspicionTest, then: Callable[[], None], twins: list[Sample]
    ) -> None:
        for twin in twins:
            twin.is_twin = True
        test.tell(twins)
        self._test(test, then)

    def _tell(self, samples: list[Sample]) -> None:
        search, outcome = self.search, self.outcome
        assert search
        best = min(samples, key=lambda sample: sample.rank)
        if outcome.best_sample is None or best.rank < outcome.best_sample.rank:
            outcome.best_sample = best
        if self.job.is_misled:
            return self.go_on(Stop.MISLED)
        seen = samples if search.takes_points_as_told else self.problem.as_asked(samples)
        if isinstance(search, SampleSearch):
            values, tell = [sample.feasible_value for sample in seen], partial(search.tell_samples, seen)
        else:
            values = self.job.values_of(seen, self._distances)
            tell = partial(search.tell_list, values)
        if len(values) != len(search.points):  # a kernel would read beyond the array
            raise AssertionError(f"{type(search).__name__} has changed its points while they were pending")
        if (lowest := min(values)) < outcome.best_value:
            outcome.best_value = lowest
            if search.reports_best_point:
                outcome.best_point = search.points[values.index(lowest)].copy()
        return self.after_tell(tell(), tell)

    def _on_spare(self, search: AsynchronousSearch, point: Array, step: Step) -> None:
        """A search that has paused meanwhile still gets its values, but they aren't in its outcome."""
        (sample,) = step.samples
        search.tell_spare(point, math.inf if sample.violation else sample.value)
        if search is self.search:
            self.outcome.add_steps(1, step.cost)
            if sample.feasible_value < self.outcome.best_value:
                self.outcome.best_value, self.outcome.best_point = sample.value, point
                self.outcome.best_sample = sample

    # The next step

    def after_tell(self, stop: int, tell_again: Callable[[], int]) -> None:
        """A search that suspects an outlier hasn't taken its values yet."""
        if stop != Stop.SUSPICION:
            return self.go_on(stop)
        assert self.search
        suspicion = self.search.suspicion
        assert suspicion
        if not (admitted := self.problem.domain.admit(suspicion.points, self.space)):
            return self.go_on(Stop.DIVERGED)
        test = SuspicionTest(suspicion._replace(points=admitted[0]), self._twins(), self.archive.outliers)
        return self._test(test, partial(self._after_suspicion, test, tell_again))

    def _after_suspicion(self, test: SuspicionTest, tell_again: Callable[[], int]) -> None:
        """Repeat the step through the filter, unless an earlier step of the search held the outlier."""
        for twin in test.twins:
            twin.needs_review = twin.state is State.DOUBTFUL
        self._log("twins show that a suspected value is %s", "an outlier" if test.has_refuted else "true")
        if test.low_values:
            self.archive.request_reviews(test.low_values, test.twins)
        if not test.has_refuted:
            return self.after_tell(tell_again(), tell_again)
        return self.go_on(Stop.MISLED if test.has_misled_search else 0)

    def _after_late_review(self, stop: int, samples: list[Sample]) -> None:
        self.go_on(stop)

    def go_on(self, stop: int) -> None:
        """Open the next step, of the same search or of the next one. `stop` is what its `tell` returned."""
        assert self.search
        if self.archive.outliers.count and (sample := self.archive.take_for_review()):
            return self._review([sample], Reliance.STRICT, partial(self._after_late_review, stop))
        if not stop and self.outcome.evaluations >= self.search.pause_after:
            stop = Stop.PAUSED
        elif not stop and self._cached_steps > _MAX_CACHED_STEPS:
            stop = Stop.TOL_X
        if stop or not self.open_step():
            if not self.archive.is_complete:  # otherwise this count brings the runner to rest
                self._cached_steps = 0
            self.outcome.last_point = self.step.points[0].copy() if self.outcome.evaluations else None
            self._begin(self._end_search(stop))
        return None

    def _log(self, message: str, *arguments: object) -> None:
        job = "background" if self._is_in_background else type(self.job).__name__
        _logger.debug(f"  [%s] {message}", job, *arguments)

    def _end_search(self, stop: int) -> Search | None:
        outcome, ended = self.outcome, self._ended
        outcome.stop = Stop(stop or Stop.DIVERGED)
        ended.add_steps(outcome.steps, outcome.evaluations)
        ended.best_value = min(ended.best_value, outcome.best_value)
        if outcome.stop is not Stop.PAUSED:
            summary = type(self.search).__name__, outcome.stop.name, outcome.evaluations, self.archive.value
            self._log("%s stops with %s after %d evaluations; best so far %.17g", *summary)
        self.outcome = Outcome()
        return self.job.next_search(outcome)

    def _begin(self, search: Search | None) -> None:
        for _ in range(_MAX_FALSE_STARTS):
            self.search = search
            if search is None:
                return
            space = None if search.in_caller_variables else self.job.space
            self.space = None if space is None or space.is_identity else space
            self.outcome.best_point = space.start if space else None
            if self.open_step():
                start, search.start_sample = search.start_sample, None
                # The best sample of an old checkpoint lacks the values of its constraints.
                if start and len(start.evaluation.constraints) == len(self.problem.constraints.nonlinear):
                    self.step.received[self.step.unasked.pop()] = start
                return
            search = self._end_search(0)
        raise ValueError("x0 and sigma0 span too many orders of magnitude to sample finite points")
