"""The interface of the portfolio's parts."""

import math
from abc import ABC, abstractmethod
from typing import Any, Generic, TypeVar

from ..restarts import Outcome
from ..searches.base import Search, Stop
from .findings import Lead, Progress
from .workshop import Workshop

SomeSearch = TypeVar("SomeSearch", bound=Search)


class Part(ABC, Generic[SomeSearch]):
    """Says when it is due, makes a search, and notes what that has found."""

    has_last_word = False  # True if its search's own stop is that of the run

    def __init__(self, workshop: Workshop) -> None:
        self.workshop, self.findings, self.starts = workshop, workshop.findings, workshop.starts
        self.runs = 0
        self.is_paused = False
        self._search: SomeSearch
        self._best_value = math.inf  # of its search, over all turns

    def is_due(self) -> bool:
        return True

    @abstractmethod
    def search(self) -> SomeSearch: ...

    def learn(self, search: SomeSearch, outcome: Outcome) -> None:
        """Write into the findings."""

    def turn(self) -> float:
        """The evaluations after which its search pauses."""
        return math.inf

    def pause(self, outcome: Outcome) -> None:
        """Write into the findings."""

    def resume(self, search: SomeSearch) -> None:
        """Bring a paused search up to date."""

    @property
    def holds_best_value(self) -> bool:
        return self.is_paused and self._best_value <= self.findings.best_value

    def begin(self) -> SomeSearch:
        if self.is_paused:
            self.resume(self._search)
        else:
            self._search, self._best_value = self.search(), math.inf
        self._search.turn, self._search.reports_best_point = self.turn(), True
        return self._search

    def finish(self, outcome: Outcome) -> None:
        self.is_paused, self._best_value = (
            outcome.stop is Stop.PAUSED,
            min(self._best_value, outcome.best_value),
        )
        if self.is_paused:
            self.pause(outcome)
            return
        self.runs += 1
        self.learn(self._search, outcome._replace(best_value=self._best_value))
        del self._search

    @property
    def lead(self) -> Lead:
        assert self.findings.lead
        return self.findings.lead

    def lead_is(self, *progress: Progress) -> bool:
        return self.findings.lead is not None and self.findings.lead.progress in progress


AnyPart = Part[Any]
