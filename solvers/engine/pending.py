"""Matches evaluations, which may come back in any order, with the steps that wait for them."""

from collections import deque

from ..numerics.arrays import Array
from ..problem.evaluation import Evaluation


class Step:
    """Points whose evaluations a search needs all together, in the caller's variables."""

    def __init__(self, points: Array) -> None:
        self.points = points
        self.unasked = deque(range(len(points)))  # the rows that have not been handed out
        self.received: dict[int, Evaluation] = {}  # by row
        self.cost = 0  # the evaluations that were made for this step, and not taken from the cache

    @property
    def is_complete(self) -> bool:
        return len(self.received) == len(self.points)

    @property
    def evaluations(self) -> list[Evaluation]:
        return [self.received[row] for row in range(len(self.points))]


class PendingPoints:
    """The points that were handed out, and whose evaluations have not come back.

    With `shares_evaluations`, a point that several steps want is handed out only once.
    """

    def __init__(self, shares_evaluations: bool) -> None:
        self._shares_evaluations = shares_evaluations
        self._waiting: dict[bytes, list[tuple[Step, int]]] = {}  # steps and rows, by the bytes of the point
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def add(self, step: Step, row: int) -> bool:
        """Note that this row of a step waits for its evaluation. Returns whether it must be handed out."""
        waiting = self._waiting.setdefault(step.points[row].tobytes(), [])
        is_new = not (waiting and self._shares_evaluations)
        waiting.append((step, row))
        self._count += is_new
        return is_new

    def resolve(self, evaluation: Evaluation) -> Step | None:
        """Give an evaluation to the steps that wait for it. Returns the one that asked first, if any did."""
        key = evaluation.point.tobytes()
        waiting = self._waiting.pop(key, None)
        if waiting is None:
            return None
        if len(waiting) > 1 and not self._shares_evaluations:
            waiting, self._waiting[key] = waiting[:1], waiting[1:]
        for step, row in waiting:
            step.received[row] = evaluation
        first_step = waiting[0][0]
        first_step.cost += 1
        self._count -= 1
        return first_step
