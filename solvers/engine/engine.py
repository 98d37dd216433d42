"""The engine behind every entrance: it hands out points, takes their evaluations, and keeps the result.

Points come from four sources, in this order:

1. With `noisy=True`, the `NoisyEstimator`, while it has some candidates evaluated again.
2. With `residuals=True`, `ErrorBars`, while it measures the Jacobian at the best point.
3. The main `Runner`, which runs the solver's searches.
4. `BackgroundRuns`, if more points are asked for than those have.

A point is pending from `ask` until its evaluation is told. Evaluations may come back in any order. A source
goes on as soon as its own step is complete, whatever else is pending.
"""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from scipy.optimize import OptimizeResult

from ..numerics.arrays import Array
from ..problem.evaluation import Evaluation, Sample, failure_at
from .background import BackgroundRuns
from .cache import EvaluationCache
from .error_bars.estimator import ErrorBars
from .incumbent import Incumbent
from .noisy.estimator import NoisyEstimator
from .optimality.check_result import EXHAUSTIVE, isolated_start
from .pending import PendingPoints, Step
from .restarts.base import RestartStrategy
from .result import Ending, make_result
from .runner import Runner

_MOST_RESIDUALS = 5_000_000  # in all the points of one `ask`. A step with more is handed out in parts


class Engine:
    """Call `ask`, evaluate the points, `tell` the evaluations, and read `result` at any time.

    Attributes:
        incumbent: The best point of all evaluations, whichever source asked for them.
        evaluations: How many were told. `skipped` of them didn't call f, `failures` gave NaN or infinity,
            and `timeouts` of those took too long.
        steps: How often a `tell` has left no point pending, or was asynchronous. This is the result's `nit`.
    """

    def __init__(
        self,
        strategy: RestartStrategy,
        cache: EvaluationCache | None = None,
        incumbent: Incumbent | None = None,
        background: BackgroundRuns | None = None,
        batch_size: int | None = None,
        noisy: bool = False,
        error_bars: ErrorBars | None = None,
    ) -> None:
        self.problem, self.batch_size = strategy.starts.problem, batch_size
        self.incumbent = incumbent or Incumbent(self.problem.space.x0)
        self.evaluations = self.skipped = self.failures = self.timeouts = self.steps = 0
        self.pending = PendingPoints(shares_evaluations=cache is not None)
        self._start = copy.copy(self.incumbent)  # x0 or the best known point, once that has a value
        self.main = Runner(strategy, cache)
        self.estimator = NoisyEstimator(self.main, self.incumbent, batch_size) if noisy else None
        self._cache, self._background, self._others = cache, background, strategy.starts.others
        self._workload, self._error_bars = strategy.starts.workload, error_bars

    def ask(self, count: int | None = None) -> Array:
        """New points, one per row: `count` of them, or a batch, or else those of the next step.

        There may be fewer on an integer grid that has few points left.
        """
        count, workload = count or self.batch_size, self._workload
        if count:
            workload.batch_size = max(len(self.pending) + count, self.batch_size or 1)
            workload.is_asynchronous = bool(self.pending)
        points: list[Array] = []
        most = count or 1 + _MOST_RESIDUALS // (self.problem.residual_count or 1)
        for next_row in self._sources(count):
            while len(points) < most and (place := next_row()) is not None:
                step, row = place
                if self.pending.add(step, row, workload.batch_size if count else len(step.points)):
                    points.append(step.points[row])
            if len(points) >= (count or 1):
                break
        return np.array(points) if points else np.empty((0, self.problem.space.x0.size))

    def _sources(self, count: int | None) -> Iterator[Callable[[], tuple[Step, int] | None]]:
        """The `next_row` of each source, in their order of priority."""
        wanted = len(self.pending) + (count or 0)
        if self.is_exhausted:
            return
        if self.estimator:
            yield self.estimator.step.next_row
        if self._error_bars:
            yield self._error_bars.step.next_row
        yield partial(self.main.next_row, has_free_worker=bool(count))
        if self._background and count:
            for runner in self._background.runners(most=2 * wanted):
                yield partial(runner.next_row, has_free_worker=True)

    def tell(self, evaluations: Sequence[Evaluation], asked: Sequence[Array] = ()) -> None:
        """Take evaluations, and keep their points. They may include some that nobody asked for.

        If points were rounded on their way, `asked` has each as it was handed out.
        """
        if not evaluations:
            return
        samples = self.problem.assess(evaluations)
        self.evaluations += len(evaluations)
        searched = []
        for row, sample in enumerate(samples):
            step = self._receive(sample, asked[row] if asked else sample.evaluation.point)
            if not (self.estimator and step is self.estimator.step):
                searched.append(sample)
        self.steps += not self.pending or self._workload.is_asynchronous
        if not self.main.is_filtering:  # otherwise it adopts the runners' points, once those are confirmed
            self.incumbent.update(searched)
        if self.estimator:
            self.estimator.observe(searched, self.evaluations)
        if self.evaluations == 1 and self._start.value == math.inf:  # x0 is always the first step
            self._start = copy.copy(self.incumbent)
        self._advance()

    def _receive(self, sample: Sample, asked: Array) -> Step | None:
        """Count an evaluation, and give it to the step that waits for it, which is returned."""
        evaluation = sample.evaluation
        self.skipped += evaluation.value is None
        self.failures += evaluation.value is not None and sample.value == math.inf
        self.timeouts += evaluation.has_timed_out
        # Searches see their points as they asked for them. But with outliers the result comes from a runner,
        # and must be the point that was evaluated.
        if asked is not evaluation.point and not self.main.is_filtering:
            evaluation = evaluation._replace(point=asked)
        if self._cache is not None:
            self._cache.add(asked, evaluation)
        step = self.pending.resolve(asked, evaluation)
        if self._others is not None and not self.main.has_asked_for(step):
            self._others.add(sample.point, sample.value)
        if step is None:  # a point of the caller's own, which no runner will confirm
            self.incumbent.update([sample])
        return step

    def replace_lost_points(self) -> None:
        """For callers whose points may never come back.

        A step that waits for a lost point gets a copy of it, which differs only in its last digit. If that is
        lost too, or there can be none, the step takes the point for a failed call.
        """
        for step, row in (lost := self.pending.take_overdue()):
            stand_in = None if row in step.replaced else self.problem.domain.next_float(step.points[row])
            if stand_in is None:
                step.received[row] = failure_at(step.points[row], len(self.problem.constraints.nonlinear))
                step.cost += 1
            else:
                step.replace(row, stand_in)
        if lost:
            self._advance()

    def _runners(self) -> list[Runner]:
        return [self.main, *(self._background.active if self._background else ())]

    def _advance(self) -> None:
        runners = self._runners()
        for runner in runners:
            runner.advance()
        # Even without outliers a runner may know a better point: a cached one that a grown tolerance admits.
        for runner in runners:
            runner.incumbent.correct(self.problem.outliers)
            self.incumbent.adopt(runner.incumbent)
        self.incumbent.correct(self.problem.outliers)
        if self.estimator:
            self.estimator.advance()
        if self._error_bars:
            self._error_bars.advance(self.best, self.evaluations, self.runs)

    def finish_error_bars(self) -> bool:
        """The search is about to end. Returns whether the error bars need more evaluations first."""
        return self._error_bars is not None and self._error_bars.finish(self.best)

    @property
    def best(self) -> Incumbent:
        """The point that the result reports."""
        return self.estimator.best if self.estimator else self.incumbent

    @property
    def runs(self) -> int:
        """How many of the solver's runs have ended."""
        return (self.estimator or self.main).runs

    @property
    def is_exhausted(self) -> bool:
        """Whether every point that the problem allows has been evaluated."""
        return self._cache is not None and self._cache.is_complete

    def _lowest(self) -> Incumbent:
        """A gain that still waits for its twins counts too, unless it looks like a low outlier."""
        outliers = self.problem.outliers
        if not outliers.are_present or self.estimator:
            return self.incumbent
        lowest = copy.copy(self.incumbent)
        limit = lowest.value - outliers.unsuspicious_gain
        lowest.update([s for runner in self._runners() for s in runner.unconfirmed() if s.value >= limit])
        return lowest

    def result(self, ending: Ending, target: float | None = None) -> OptimizeResult:
        lowest = self._lowest()
        check = EXHAUSTIVE if self.is_exhausted else self.main.strategy.check_result.at(lowest.value)
        if self.estimator:
            check = self.estimator.amend(check)
        best = self.estimator.best if self.estimator else lowest
        # The result is never worse than the start, even if that was dropped as an outlier.
        if not self.estimator and self._start.value < best.value:
            best, check = self._start, isolated_start(best.point.tolist(), best.value)
        result = make_result(best, check, ending, target, self.evaluations - self.skipped, self.steps)
        if self.timeouts:
            result["message"] += f" {self.timeouts} of {result.nfev} calls timed out, by eval_timeout."
        if self._error_bars:
            self._error_bars.add_to(result, best)
        return result
