"""The part that searches a box by differential evolution."""

import math

import numpy as np

from ..restarts import Outcome
from ..searches.shade import SHADE
from .findings import Lead, Progress
from .part import Part
from .walls import reflect

_MAX_DIMENSION = 100
_FIRST_POPULATION, _POPULATION = 3.0, 2.5  # per variable
_HORIZON = 200.0  # evaluations per variable
_LEAST_POPULATION = 12
_FREED = 0.15, 0.6  # the share of the variables that a hop searches from bound to bound
_NEAR = 0.01, 0.15  # of their ranges: how far from the best point it looks for the others
_ROUGHLY = 1e-3  # of the runs' spread: a descent does the rest faster


class EvolutionRuns(Part[SHADE]):
    """The first run spans the box. In later ones, some variables begin anew and the others near the best."""

    has_last_word = True

    def is_due(self) -> bool:
        space = self.starts.space
        if self.starts.terms or self.findings.is_stochastic or not self.workshop.options.evolution:
            return False
        return self.workshop.is_boxed and space.dimension <= _MAX_DIMENSION

    def search(self) -> SHADE:
        start, findings, rng = self.starts.draw(), self.findings, self.starts.rng
        assert start.walls is not None
        (low, high), population = start.walls, _POPULATION if self.runs else _FIRST_POPULATION
        if self.runs and findings.best_point is not None:
            freed, near = (math.exp(rng.uniform(*np.log(ends))) for ends in (_FREED, _NEAR))
            reach = np.where(rng.random(low.size) < freed, 1.0, near) * (high - low)
            centre = reflect(findings.best_point[np.newaxis], start.walls)[0]
            low, high = np.maximum(low, centre - reach), np.minimum(high, centre + reach)
        start = start._replace(point=rng.uniform(low, high), low=low, high=high)
        popsize, tolerance = max(_LEAST_POPULATION, round(population * low.size)), _ROUGHLY * findings.spread
        rival = self.workshop.rival if self.runs else math.inf
        return SHADE(start, popsize, _HORIZON * low.size, tolerance, rival)

    def learn(self, search: SHADE, outcome: Outcome) -> None:
        if outcome.best_value <= self.findings.best_value < math.inf:
            step = self.starts.space.step_size
            self.findings.lead = Lead(
                search.population[0], outcome.best_value, Progress.DESCENDING, step, is_waiting=True
            )
