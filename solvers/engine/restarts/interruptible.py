"""Runs a search in pieces, so that something else can run between them without its strategy noticing."""

from ...searches.base import Search, Stop
from .base import Outcome


class InterruptibleSearch:
    """`outcome` is the sum of the pieces so far."""

    def __init__(self, search: Search) -> None:
        self.outcome = Outcome()
        self._search, self._own_pause = search, search.pause_after

    def next_piece(self, evaluations: float) -> Search:
        self._search.pause_after = min(evaluations, self._own_pause - self.outcome.evaluations)
        return self._search

    def add(self, piece: Outcome) -> bool:
        """Returns whether the search has stopped, or has reached the pause that its strategy set."""
        total = self.outcome
        if piece.best_value < total.best_value or not total.evaluations + total.steps:
            total.best_value, total.best_point = min(piece.best_value, total.best_value), piece.best_point
        total.add_steps(piece.steps, piece.evaluations)
        total.stop = piece.stop
        total.last_point = total.last_point if piece.last_point is None else piece.last_point
        self._search.pause_after = self._own_pause
        return piece.stop is not Stop.PAUSED or total.evaluations >= self._own_pause
