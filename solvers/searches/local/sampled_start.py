"""Begins a local search at the best of some random points, as the multistart methods of Rinnooy Kan do."""

from collections.abc import Callable

from ...numerics.arrays import Array
from ..base import Search, Start


class SampledStart(Search):
    """Evaluates `count` points: the start, and uniform ones of its region.

    `make_search` gets the best of them and its value, and makes the search that goes on from there.
    """

    def __init__(self, start: Start, count: int, make_search: Callable[[Start, float], Search]) -> None:
        self._start, self._make_search, dimension = start, make_search, start.point.size
        self._search: Search | None = None
        self.points = start.low + (start.high - start.low) * start.rng.random((count, dimension))
        self.points[0] = start.point

    def current_step_size(self) -> float:
        return self._search.current_step_size() if self._search else self._start.step_size

    def tell(self, values: Array) -> int:
        return self.tell_list(values.tolist())

    def tell_list(self, values: list[float]) -> int:
        if self._search is None:
            best, stop = values.index(min(values)), 0
            self._search = self._make_search(
                self._start._replace(point=self.points[best].copy()), values[best]
            )
        elif stop := self._search.tell_list(values):
            self.suspicion = self._search.suspicion
        self.points = self._search.points
        return stop
