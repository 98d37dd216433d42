"""The engine behind every entrance: it hands out points, and gives their evaluations to the archive.

Points come from jobs, each on its own `Runner`. Side jobs go first, then the main job, and then background
runs. On a grid, unvisited points fill what those leave of a batch. A point is pending from `ask` until its
evaluation is told. Evaluations may come back in any order, and a runner goes on as soon as its own step is
complete, whatever else is pending.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from ..numerics.arrays import Array
from ..problem.evaluation import Evaluation, Sample, State, failure_at
from .archive import Archive
from .background import BackgroundRuns
from .job import Job, Workload
from .pending import PendingPoints, Step, StepRow
from .runner import Runner
from .unvisited import unvisited_points

_MOST_RESIDUALS = 5_000_000  # in all the points of one `ask`. A step with more is handed out in parts


class Engine:
    """Give it jobs with `start`. Then call `ask`, evaluate the points, and `tell` the evaluations.

    Attributes:
        evaluations: How many were told. `skipped` of them didn't call f, `failures` gave NaN or infinity,
            and `timeouts` of those took too long.
        steps: How often a `tell` has left no point pending, or was asynchronous. This is the result's `nit`.
        runners: Those of the side jobs and of the main job, in their order of priority.
    """

    main: Runner

    def __init__(
        self, archive: Archive, rng: np.random.Generator, workload: Workload, batch_size: int | None = None
    ) -> None:
        self.archive, self.problem, self.rng = archive, archive.problem, rng
        self.workload, self.batch_size = workload, batch_size
        self.evaluations = self.skipped = self.failures = self.timeouts = self.steps = 0
        self.pending = PendingPoints(self.problem.is_noisy)
        self.runners: list[Runner] = []
        self.background: BackgroundRuns | None = None

    def start(self, main: Job, side_jobs: Sequence[Job] = ()) -> None:
        self.runners = [Runner(job, self.archive, self.rng) for job in (*side_jobs, main)]
        self.main = self.runners[-1]
        self.wake()

    def wake(self) -> bool:
        """Ask the jobs that wait for a search, and return whether any had one."""
        has_woken = False
        while any(runner.wake() for runner in self.runners):  # one may have been waiting for another
            has_woken = True
        return has_woken

    def ask(self, count: int | None = None) -> Array:
        """New points, one per row: `count` of them, or a batch, or else those of the next step.

        There may be fewer on an integer grid that has few points left.
        """
        count, workload = count or self.batch_size, self.workload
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
                elif step.is_spare:  # a search whose steps have vanished would repeat that point for ever
                    break
            if len(points) >= (count or 1):
                break
        return np.array(points) if points else np.empty((0, self.problem.space.x0.size))

    def _sources(self, count: int | None) -> Iterator[Callable[[], StepRow | None]]:
        """The `next_row` of each source, in their order of priority."""
        wanted = len(self.pending) + (count or 0)
        if self.archive.is_complete:
            return
        while True:
            for runner in self.runners:
                yield partial(runner.next_row, has_free_worker=bool(count))
            # The cache may have answered the last step of a search, and another job may have waited for that.
            if not self.wake():
                break
        if self.background and count:
            yield partial(self.background.next_row, most_runs=2 * wanted)
        while count and self.archive.has_cache and self.pending:
            if not len(points := unvisited_points(self.archive, self.rng, self.pending)):
                return
            yield Step(points, np.zeros(1), None, is_in_background=True, is_reviewed=False).next_row

    def tell(self, evaluations: Sequence[Evaluation], asked: Sequence[Array | None] = ()) -> None:
        """Take evaluations, and keep their points. They may include some that nobody asked for.

        For each point that was rounded on its way, `asked` has it as it was handed out.
        """
        if not evaluations:
            return
        samples = list(map(Sample.of, evaluations, asked) if asked else map(Sample.of, evaluations))
        self.problem.assess(samples)  # which may refuse them, and so comes before any change
        self.evaluations += len(samples)
        waiting = [self._receive(sample) for sample in samples]
        self.steps += not self.pending or self.workload.is_asynchronous
        self.archive.add(samples)
        for sample, rows in zip(samples, waiting, strict=True):
            if sample.state is State.DOUBTFUL:
                sample.needs_review = not any(step.is_reviewed for step, _ in rows)
        for runner in self.runners[:-1]:
            runner.job.observe(samples)
        self._go_on([step for rows in waiting for step, _ in rows])

    def _receive(self, sample: Sample) -> list[StepRow]:
        """Count a sample, and give it to the rows that wait for it, which are returned."""
        self.skipped += sample.evaluation.value is None
        self.failures += sample.has_failed
        self.timeouts += sample.evaluation.has_timed_out
        sample.is_from_elsewhere = True
        for step, row in (rows := self.pending.take(sample.asked)):
            step.received[row] = sample
            sample.is_from_elsewhere &= step.is_in_background
            sample.keeps_residuals |= step.keeps_residuals
        if rows:
            rows[0][0].cost += 1
        return rows

    def _go_on(self, steps: list[Step]) -> None:
        for step in dict.fromkeys(steps):
            if step.on_complete and (step.is_complete or step.unasked):
                step.on_complete(step)
        self.wake()

    def replace_lost_points(self) -> None:
        """For callers whose points may never come back.

        A step that waits for a lost point gets a copy of it, which differs only in its last digit. If that is
        lost too, or there can be none, the step takes the point for a failed call.
        """
        for step, row in (lost := self.pending.take_overdue()):
            is_first_loss = step.is_reviewed and row not in step.replaced
            if is_first_loss and (stand_in := self.problem.domain.next_float(step.points[row])) is not None:
                step.points = step.points.copy()  # it may be the search's own array
                step.replaced += (row,)
                step.points[row] = stand_in
                step.unasked.append(row)
            else:
                failure = Sample.of(failure_at(step.points[row], len(self.problem.constraints.nonlinear)))
                self.problem.assess([failure])
                step.received[row], step.cost = failure, step.cost + 1
        if lost:
            self._go_on([step for step, _ in lost])
