"""Matches evaluations, which may come back in any order, with the steps that wait for them."""

import heapq
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ..numerics.arrays import Array
from ..problem.evaluation import Sample

_OVERDUE = 3  # with n points pending, one is overdue after this many times n other results


@dataclass(eq=False, slots=True)
class Step:
    """Points that have passed the gate, and whose samples are needed all together."""

    points: Array
    distances: Array  # how far the gate has moved each
    on_complete: Callable[["Step"], None] | None
    needs_new_calls: bool = False  # the cache may not answer
    keeps_residuals: bool = False
    is_in_background: bool = False  # it only fills a batch, and isn't the main run's
    is_spare: bool = False  # it is one more point of an `AsynchronousSearch`, for a free worker
    is_reviewed: bool = True  # its samples will pass the outlier filter
    received: dict[int, Sample] = field(default_factory=dict)  # by row
    cost: int = 0  # the evaluations that were made for it, and not taken from the cache
    replaced: tuple[int, ...] = ()  # the rows whose first point was lost
    unasked: deque[int] = field(init=False)  # the rows that have not been handed out

    def __post_init__(self) -> None:
        self.unasked = deque(range(len(self.points)))

    def next_row(self) -> "StepRow | None":
        return (self, self.unasked.popleft()) if self.unasked else None

    @property
    def is_complete(self) -> bool:
        return len(self.received) == len(self.points)

    @property
    def samples(self) -> list[Sample]:
        return [self.received[row] for row in range(len(self.points))]


StepRow = tuple[Step, int]


@dataclass(order=True, slots=True)
class _Call:
    """A point that was handed out."""

    due: int  # it is overdue once so many evaluations have come back in all
    number: int
    key: bytes = field(compare=False)
    rows: list[StepRow] = field(compare=False)  # that wait for it. There are none once it is back


class PendingPoints:
    """The points that were handed out, and whose evaluations have not come back."""

    def __init__(self, is_noisy: bool) -> None:
        self._is_noisy = is_noisy
        self._calls: dict[bytes, list[_Call]] = {}  # by the bytes of the point, oldest first
        self._by_due: list[_Call] = []  # a heap
        self._count = self._handed_out = self._results = 0

    def __len__(self) -> int:
        return self._count

    def count(self, point: Array) -> int:
        return len(self._calls.get(point.tobytes(), ()))

    def distinct_points(self, size: int) -> Array:
        return np.frombuffer(b"".join(self._calls)).reshape(-1, size)

    def add(self, step: Step, row: int, load: int) -> bool:
        """Note that this row of a step waits for its evaluation. Returns whether it must be handed out.

        `load` is the number of points that are out along with it.
        """
        calls = self._calls.setdefault(key := step.points[row].tobytes(), [])
        serves_step = calls and any(step is other for other, _ in calls[-1].rows)
        is_repeat = step.needs_new_calls and (self._is_noisy or serves_step)
        if calls and not is_repeat:
            calls[-1].rows.append((step, row))
            return False
        self._count, self._handed_out = self._count + 1, self._handed_out + 1
        calls.append(_Call(self._results + _OVERDUE * load, self._handed_out, key, [(step, row)]))
        heapq.heappush(self._by_due, calls[-1])
        return True

    def take(self, point: Array) -> list[StepRow]:
        """This point has come back. Returns the rows that wait for it, the one that asked first."""
        calls = self._calls.get(point.tobytes())
        self._results += bool(calls)
        return self._end(calls[0]) if calls else []

    def take_overdue(self) -> list[StepRow]:
        """Stop waiting for the points that many later ones have overtaken."""
        rows = []
        while self._by_due and self._by_due[0].due < self._results:
            rows += self._end(self._by_due[0])
        return rows

    def _end(self, call: _Call) -> list[StepRow]:
        rows, call.rows, calls = call.rows, [], self._calls[call.key]
        calls.remove(call)
        if not calls:
            del self._calls[call.key]
        while self._by_due and not self._by_due[0].rows:
            heapq.heappop(self._by_due)
        self._count -= 1
        return rows
