"""Extra runs from random starts, which use the workers that the solver's own run leaves idle."""

import heapq
from collections.abc import Callable

import numpy as np

from .archive import Archive
from .job import Job
from .pending import StepRow
from .runner import Runner


class BackgroundRuns:
    """Each is a single run of the solver. `make_job` gives its job, or None if there can be no such run."""

    def __init__(
        self, make_job: Callable[[], Job | None], archive: Archive, rng: np.random.Generator
    ) -> None:
        self._make_job, self._archive, self._rng = make_job, archive, rng
        self._active: set[Runner] = set()
        self._ready: list[tuple[float, int, Runner]] = []  # a heap of those that may have a point to hand out
        self._pushes = 0  # breaks ties in the heap

    def next_row(self, most_runs: int) -> StepRow | None:
        """From the run with the lowest value, or else from a new one.

        On a small grid all runs may want the same few points. So their number is limited.
        """
        if row := self._next_ready_row():
            return row
        may_begin = len(self._active) < most_runs and not self._archive.repeats.are_too_many
        return self._next_ready_row() if may_begin and self._begin_run() else None

    def _next_ready_row(self) -> StepRow | None:
        while self._ready:
            runner = self._ready[0][-1]
            if runner.job.runs:
                self._active.discard(runner)
            elif row := runner.next_row(has_free_worker=True):
                return row
            heapq.heappop(self._ready)
        return None

    def give_up(self) -> None:
        """End the present runs. Their pending points still reach the archive."""
        self._active.clear()
        self._ready.clear()

    def _begin_run(self) -> bool:
        if job := self._make_job():
            runner = Runner(job, self._archive, self._rng, is_in_background=True)
            runner.on_new_step = self._add_to_ready
            self._active.add(runner)
            runner.wake()
            self._add_to_ready(runner)
        return job is not None

    def _add_to_ready(self, runner: Runner) -> None:
        if runner in self._active:
            self._pushes += 1
            heapq.heappush(self._ready, (runner.best_value, self._pushes, runner))
