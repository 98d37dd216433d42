"""The stage that searches the box by differential evolution."""

import math

import numpy as np

from ...engine.restarts.base import Outcome
from ...searches.cma.box_penalty import reflect
from ...searches.population.shade import SHADE
from ..measurements import Iterate, IterateState
from ..stage import Stage

_MAX_DIMENSION = 100
_FIRST_POPULATION, _POPULATION = 4.0, 2.5  # per variable
_LEAST_POPULATION = 12
_HORIZON = 0.3  # of the budget, if that is stated
_SHORTEST_HORIZON, _LONGEST_HORIZON = 200, 1000  # evaluations per variable
# Each later run draws one number from each of these ranges:
_FREE_SHARE = 0.15, 0.6  # the share of the variables that it searches from bound to bound
_NEAR = 0.01, 0.15  # how far from the best point it searches the others, as a share of their ranges
_TOLERANCE = 1e-3  # of the spread of the runs' results. A descent does the rest faster


class DifferentialEvolution(Stage[SHADE]):
    """The first run spans the box. Later ones keep some of the variables near the best point."""

    reports_stop = True

    def is_due(self) -> bool:
        measured = self.measured
        return (
            self.factory.has_useful_box
            and measured.dimension <= _MAX_DIMENSION
            and not measured.is_stochastic
        )

    def make_search(self) -> SHADE:
        start, measured, rng = self.starts.draw(), self.measured, self.starts.rng
        assert start.box is not None
        (low, high) = start.box
        population = _POPULATION if self.ended_searches else _FIRST_POPULATION
        if self.ended_searches and measured.best_point is not None:
            free_share, near = (math.exp(rng.uniform(*np.log(ends))) for ends in (_FREE_SHARE, _NEAR))
            reach = np.where(rng.random(low.size) < free_share, 1.0, near) * (high - low)
            centre = reflect(measured.best_point[np.newaxis], start.box)[0]
            low, high = np.maximum(low, centre - reach), np.minimum(high, centre + reach)
        start = start._replace(point=rng.uniform(low, high), low=low, high=high)
        popsize = max(_LEAST_POPULATION, round(population * low.size))
        cutoff = self.factory.cutoff if self.ended_searches else math.inf
        planned = _HORIZON * (self.starts.workload.budget or 0) / low.size
        horizon = min(max(planned, _SHORTEST_HORIZON), _LONGEST_HORIZON) * low.size
        return SHADE(start, popsize, horizon, _TOLERANCE * measured.spread, cutoff, is_thorough=True)

    def record(self, search: SHADE, outcome: Outcome) -> None:
        """A new best point is handed to the descents."""
        if outcome.best_value <= self.measured.best_value < math.inf:
            point, step_size = search.population[0], self.starts.space.step_size
            self.measured.iterate = Iterate(point, outcome.best_value, IterateState.DESCENDING, step_size)
            self.iterate.shares_budget = True
