"""Calls of the function that run side by side, on our own processes or on the caller's executor."""

import math
import os
import queue
import socket
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable
from concurrent.futures import CancelledError, Executor, Future, wait
from contextlib import suppress
from typing import Any, NamedTuple, Protocol

from ..numerics.arrays import Array
from ..problem.evaluation import Evaluation
from ..problem.functions import Functions
from .process_pool import ProcessPool

Result = tuple[int, Evaluation | Exception]  # a call's number, and what came of it

# In seconds:
_LONGEST_WAIT = 1e6  # for a result, at a time. A longer one may overflow
_LONGEST_START, _ROLL_CALL = 120.0, 0.02  # of the caller's workers, and how long each is held to count them


class Calls(Protocol):
    """Each call that is submitted gives one result, in the order in which they end."""

    def submit(self, number: int, point: Array) -> None: ...

    def next_result(self) -> Result: ...


class _Running(NamedTuple):
    number: int
    point: Array
    deadline: float


class ParallelCalls:
    """Starts no more calls than there are free workers, so that no call's time runs out in a queue.

    `size` is the number of workers, and may be infinite if that doesn't matter.
    """

    def __init__(
        self, functions: Functions, workers: ProcessPool | Executor, size: float, timeout: float
    ) -> None:
        self._functions, self._workers, self.size, self._timeout = functions, workers, size, timeout
        self._waiting: deque[tuple[int, Array]] = deque()
        self._running: dict[Future[Any], _Running] = {}
        self._abandoned: set[Future[Any]] = set()  # timed out, but still holding a worker of the caller's
        # `as_completed` would wait for ever for a future that the executor's `shutdown` has cancelled.
        self._ended: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        self._has_started = timeout == math.inf

    def submit(self, number: int, point: Array) -> None:
        self._waiting.append((number, point))

    def next_result(self) -> Result:
        if not self._has_started:
            self._has_started = True
            self._wait_for_workers()
        while True:
            if refusal := self._start_calls():
                return refusal
            deadline = min((call.deadline for call in self._running.values()), default=self._deadline())
            try:
                future = self._ended.get(timeout=min(max(0.0, deadline - time.monotonic()), _LONGEST_WAIT))
            except queue.Empty:
                if time.monotonic() < deadline:
                    continue
                return self._time_out()
            self._abandoned.discard(future)
            if call := self._running.pop(future, None):
                return call.number, self._read(future, call.point)

    def drop_waiting(self) -> int:
        """Drop the calls that have not begun. Returns how many are running."""
        self._waiting.clear()
        return len(self._running)

    def cancel(self) -> None:
        """Drop the calls that have given no result yet."""
        for future in self._running:
            future.cancel()
        self._waiting.clear()

    def _wait_for_workers(self) -> None:
        """So that no timeout counts how long the caller's workers take to start and to import the function.

        It waits until all have answered, or for three times as long as the first ones took.
        """
        if isinstance(executor := self._workers, ProcessPool):
            return
        begun, seen, seconds = time.monotonic(), set[Any](), 0.0
        with suppress(Exception):  # the first call will meet the same error
            while len(seen) < self.size and (not seen or time.monotonic() < begun + 3 * seconds):
                tokens = (uuid.uuid4().hex for _ in range(int(self.size)))
                futures = [executor.submit(_identify, self._functions.at_point, token) for token in tokens]
                wait(futures, _LONGEST_START)
                seen.update(future.result(0) for future in futures)
                seconds = seconds or time.monotonic() - begun

    def _deadline(self) -> float:
        return time.monotonic() + self._timeout

    def _start_calls(self) -> Result | None:
        while self._waiting and len(self._running) + len(self._abandoned) < self.size:
            number, point = self._waiting.popleft()
            try:
                if isinstance(self._workers, ProcessPool):
                    future = self._workers.submit(point)
                else:
                    future = self._workers.submit(
                        _call_uncached, self._functions.at_point, point.copy(), uuid.uuid4().hex
                    )
            except Exception as error:  # the executor is shut down or broken, but earlier calls may still end
                return number, error
            self._running[future] = _Running(number, point, self._deadline())
            future.add_done_callback(self._ended.put)
            if future.done():  # it may have failed, and then no further call should begin
                break
        return None

    def _time_out(self) -> Result:
        if not self._running:
            return self._waiting.popleft()[0], WorkersBlocked()
        future = min(self._running, key=lambda future: self._running[future].deadline)
        call = self._running.pop(future)
        if isinstance(self._workers, ProcessPool):
            self._workers.end(future)
        else:
            self._abandoned.add(future)
        return call.number, self._functions.timed_out(call.point)

    def _read(self, future: Future[Any], point: Array) -> Evaluation | Exception:
        if future.cancelled():
            return CancelledError("the executor has cancelled a call of the function")
        try:
            return self._functions.read(point, future.result())
        except Exception as error:
            return error


class Interruption(Exception):
    """Ends a step although no call has failed, and so counts as no evaluation."""


class WorkersBlocked(Interruption):
    """Every worker of the caller's executor is held by a call that has timed out."""


def _identify(function: Callable[[Array], Any], token: str) -> tuple[str, int, int]:
    time.sleep(_ROLL_CALL)
    return socket.gethostname(), os.getpid(), threading.get_ident()


def _call_uncached(function: Callable[[Array], Any], x: Array, token: str) -> Any:
    """The unique token keeps Dask from answering a repeated call with the first one's value."""
    return function(x)
