"""What IDEA and MBOA share: a base population that starts uniform around the start region."""

from abc import abstractmethod

import numpy as np

from ...numerics.arrays import EPSILON, Array
from ..base import Search, Start, Stop, spread
from ..options import checked_popsize
from ..patience import Patience


class PopulationSearch(Search):
    """The loop of Kern 2004, Figure 1."""

    widening = 1.0  # of the start region, for the first population

    def __init__(self, start: Start, popsize: int, patience: Patience) -> None:
        dimension = start.point.size
        self._rng = start.rng
        self._patience = patience
        # A start outside the region means that the engine is looking for finite values further out.
        shift = start.point - np.clip(start.point, start.low, start.high)
        shape = checked_popsize(popsize, dimension), dimension
        centre, half_width = shift + (start.low + start.high) / 2, (start.high - start.low) / 2
        self.points = centre + self.widening * half_width * start.rng.uniform(-1, 1, shape)
        self.points[0] = start.point
        self.population = self.points
        self.values = np.empty(0)

    def current_step_size(self) -> float:
        return spread(self.population)

    def tell(self, values: Array) -> int:
        if self.values.size:
            self.replace(self.points, values)
        else:
            self.values = values.copy()
        best_value = float(self.values.min())
        if best_value == np.inf:
            return Stop.FINISHED
        is_level = np.sort(self.values)[len(self.values) // 4] <= best_value + self._patience.tolerance
        if is_level or self._patience.runs_out(best_value, len(values)):
            return Stop.TOL_FUN
        parents = self.select()
        if (np.ptp(parents, axis=0) <= EPSILON * np.abs(parents[0])).all():
            return Stop.TOL_X
        self.points = self.sample(parents)
        return 0

    @abstractmethod
    def select(self) -> Array:
        """The parents."""

    @abstractmethod
    def sample(self, parents: Array) -> Array:
        """Offspring from a model of the parents."""

    @abstractmethod
    def replace(self, offspring: Array, values: Array) -> None:
        """Update `population` and `values`."""
