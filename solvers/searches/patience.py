"""A stopping rule for searches that have none of their own: no gain for a number of evaluations."""

import math


class Patience:
    """Runs out when the best value has gained at most `tolerance` in `limit` evaluations."""

    def __init__(self, limit: int, tolerance: float) -> None:
        self.limit = self._left = limit
        self.tolerance = tolerance
        self._reference = math.inf

    def runs_out(self, best_value: float, evaluations: int) -> bool:
        """Call after each step, with the number of evaluations that the step took."""
        if self._reference - best_value > self.tolerance:
            self._reference, self._left = best_value, self.limit
            return False
        self._left -= evaluations
        return self._left <= 0


def elitist_patience(dimension: int, tolerance: float) -> Patience:
    """The restart rule of Loshchilov 2011, section 3.1."""
    return Patience(10 + int(20 * dimension**1.5), tolerance)


def generational_patience(dimension: int, popsize: int, tolerance: float) -> Patience:
    return Patience(30 * popsize + 300 * dimension, tolerance)
