"""Restart strategies that run one and the same search again and again."""

import math
from collections.abc import Callable
from typing import Any

from ..searches.base import CONVERGED, Search, Start
from .base import RestartStrategy, StartSampler


class IndependentRestarts(RestartStrategy):
    """Each run begins at a new random start."""

    def __init__(
        self, make_search: Callable[[Start, Any], Search], options: Any, starts: StartSampler
    ) -> None:
        super().__init__(starts)
        self._make_search, self._options = make_search, options

    def start_run(self) -> Search:
        return self._make_search(self.starts.draw(), self.starts.with_tol_fun(self._options))


class ResumingRestarts(IndependentRestarts):
    """A run that sets a new best value is followed by one from where it ended.

    This suits searches whose distribution collapses on a slope, before they have reached a minimum.
    """

    _best_value = math.inf
    _search: Search

    def start_run(self) -> Search:
        start, previous = self.starts.draw(), self.last_run
        if previous and previous.best_value < self._best_value and previous.stop in CONVERGED:
            self._best_value, end = previous.best_value, self._search.points[0].copy()
            shift = end - (start.low + start.high) / 2
            start = start._replace(point=end, low=start.low + shift, high=start.high + shift)
        self._search = self._make_search(start, self.starts.with_tol_fun(self._options))
        return self._search
