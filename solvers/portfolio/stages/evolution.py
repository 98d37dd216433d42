"""The stage that searches the box by differential evolution."""

import math

import numpy as np

from ...engine.job import Outcome
from ...numerics.arrays import Array
from ...searches.cma.box_penalty import reflect
from ...searches.population.shade import SHADE, SHADEParameters
from ..stage import Stage

_MAX_DIMENSION = 100
_LEAST_POPULATION = 12
# Large CMA-ES populations see the trend beneath ripples better, so they get the first evaluations there.
_RUGGED_DELAY = 1000  # per variable

# The first run is planned for a share of the budget, and a longer one can afford a larger population.
_BUDGET_SHARE = 0.4
_SHORTEST_HORIZON, _LONGEST_HORIZON = 200, 2000  # evaluations per variable
_FIRST_POPULATION, _POPULATION_POWER = 4.0, 0.4  # per variable at the shortest horizon, and how that grows

# Later runs:
_HORIZON, _POPULATION = 220, 2.0  # per variable
_FREE_SHARE = 0.15, 0.5  # each draws from this range the share of variables that go from bound to bound,
_NEAR = 0.004, 0.12  # and from this one how far the others go from the best point, as a share of their ranges

_TOLERANCE = 1e-3  # of the spread of the runs' results. A descent does the rest faster


def _parameters(dimension: int, population: float, horizon: float) -> SHADEParameters:
    """They adapt more slowly than L-SHADE's, so that a run settles on a basin later."""
    return SHADEParameters(
        popsize=max(_LEAST_POPULATION, round(population * dimension)),
        horizon=horizon * dimension,
        shrink_power=2.0,  # as in ARRDE
        memory_size=12,
        elite=0.2,
        archive_ratio=2,
        first_crossover=0.4,
        fixed_slot=(0.9, 0.9),  # as in jSO. The adaptation would soon abandon long steps in all variables
    )


class DifferentialEvolution(Stage[SHADE]):
    """The first run spans the box. Later ones keep some of the variables near the best point."""

    reports_stop = True

    def is_due(self) -> bool:
        measured = self.measured
        is_early = measured.is_rugged and measured.evaluations < _RUGGED_DELAY * measured.dimension
        is_suited = self.factory.has_useful_box and measured.dimension <= _MAX_DIMENSION
        return is_suited and not (is_early or measured.is_stochastic)

    def make_search(self) -> SHADE:
        start, measured = self.starts.draw(), self.measured
        assert start.box is not None
        dimension, (low, high) = measured.dimension, start.box
        if self.ended_searches:
            low, high = self._region_near_best(start.box)
            parameters, cutoff = _parameters(dimension, _POPULATION, _HORIZON), self.factory.cutoff
        else:
            planned = _BUDGET_SHARE * (self.starts.workload.budget or 0) / dimension
            horizon = min(max(planned, _SHORTEST_HORIZON), _LONGEST_HORIZON)
            population = _FIRST_POPULATION * (horizon / _SHORTEST_HORIZON) ** _POPULATION_POWER
            parameters, cutoff = _parameters(dimension, population, horizon), math.inf
        start = start._replace(point=start.rng.uniform(low, high), low=low, high=high)
        return SHADE(start, parameters, _TOLERANCE * measured.spread, cutoff)

    def _region_near_best(self, box: Array) -> tuple[Array, Array]:
        (low, high), rng = box, self.starts.rng
        if self.measured.best_point is None:
            return low, high
        free_share, near = (math.exp(rng.uniform(*np.log(ends))) for ends in (_FREE_SHARE, _NEAR))
        reach = np.where(rng.random(low.size) < free_share, 1.0, near) * (high - low)
        centre = reflect(self.measured.best_point[np.newaxis], box)[0]
        return np.maximum(low, centre - reach), np.minimum(high, centre + reach)

    def learn(self, search: SHADE, outcome: Outcome) -> None:
        """A new best point goes to the descents at once, since evolution often stops far up a valley."""
        if outcome.best_value <= self.measured.best_value < math.inf:
            self.hand_over(search.population[0], outcome.best_value)
