"""The progress line of a run, which also names the tasks that seem to be stuck."""

import time
from collections.abc import Mapping, Sequence

from ..errors import notify, progress_bar
from ..store.tasks import Task

_OVERDUE = 10.0  # times what the slowest finished task would have taken for the same budget
_LEAST_SECONDS = 10.0
_SECONDS_PER_EVALUATION = 1e-4  # assumed until a task has finished
_START_SECONDS = 30.0  # allowed for compiling, until then


class Progress:
    def __init__(self, tasks: Sequence[Task], title: str) -> None:
        self._count, self._total = len(tasks), sum(task.expected_cost for task in tasks)
        self._bar = progress_bar(self._total, title)
        self._done = self._failed = 0
        self._slowest: dict[str, float] = {}  # seconds per unit of size, by experiment
        self._waiting = {task.full_name: task for task in tasks}
        self._began: dict[str, float] = {}
        self._named: set[str] = set()

    def watch(self, running: Mapping[str, float]) -> None:
        """Take the seconds that each running task has had so far."""
        now = time.monotonic()
        self._began = {name: now - seconds for name, seconds in running.items() if name in self._waiting}
        self._show(0)

    def finish(self, task: Task, has_failed: bool) -> None:
        self._done, self._failed = self._done + 1, self._failed + has_failed
        del self._waiting[task.full_name]
        began = self._began.pop(task.full_name, time.monotonic())
        if not has_failed:
            pace = (time.monotonic() - began) / task.size
            self._slowest[task.experiment.name] = max(pace, self._slowest.get(task.experiment.name, 0.0))
        self._show(task.expected_cost)

    def _is_overdue(self, task: Task, seconds: float) -> bool:
        pace = self._slowest.get(task.experiment.name)
        if pace is None:
            return seconds > _START_SECONDS + _OVERDUE * _SECONDS_PER_EVALUATION * task.size
        return seconds > max(_LEAST_SECONDS, _OVERDUE * pace * task.size)

    def _show(self, cost: float) -> None:
        seconds = {name: time.monotonic() - began for name, began in self._began.items()}
        overdue = [name for name in seconds if self._is_overdue(self._waiting[name], seconds[name])]
        parts = [f"{self._done}/{self._count} tasks", *[f"{self._failed} failed"] * bool(self._failed)]
        parts += [f"{name} has run for {seconds[name]:.0f} s" for name in overdue[:2]]
        self._bar.set_postfix_str(", ".join(parts), False)
        for name in set(overdue) - self._named:
            notify(f"warning: {name} runs far longer than expected; --timeout SECONDS would fail it")
            self._named.add(name)
        self._bar.update(min(cost, self._total - self._bar.n))

    def close(self) -> None:
        self._bar.close()
