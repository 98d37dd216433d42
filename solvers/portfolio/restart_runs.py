"""The parts that begin new runs."""

import math

import numpy as np

from ..restarts import Outcome, largest_popsize
from ..restrictions.merit import AugmentedLagrangian
from ..searches.cma_parameters import default_popsize
from .findings import Spot
from .noisy_runs import pitch_camp
from .part import Part
from .quasi_newton import QuasiNewton
from .surrogate_cma import SurrogateCMA

_PATIENT_EVERY = 4  # local runs; a valley's floor can look level long before its end
_PATIENT_HOPE = 1e4  # times its recent gains: how much such a run is trusted to gain yet
_FIRST_POPULATION = 2.5  # times the default
_FIRST_GROWTH, _GROWTH = 3, 2
_NOISY_GROWTH = 1.4  # revisits grow the population there, so these runs look for other basins
_FIRST_TURN, _TURN = 200, 100  # evaluations per variable
_TURN_SHARE = 0.1  # of all evaluations so far, if that is longer
_GLOBAL_STEP = 0.6  # of sigma0
_GLOBAL_SPREAD = 0.6  # of the way to a random start


class LocalRuns(Part[QuasiNewton]):
    has_last_word = True

    def is_due(self) -> bool:
        return self.workshop.options.local_restarts and not self.findings.is_stochastic

    def search(self) -> QuasiNewton:
        search = self.workshop.local_restart()
        if self.runs % _PATIENT_EVERY == 1:
            search.hope = _PATIENT_HOPE
        return search


class GlobalRuns(Part[SurrogateCMA]):
    """A wide distribution wastes its samples near a bound, so these runs keep to the middle.

    The first starts at x0, moved up to two steps towards the centre; later ones closer to a random point.
    """

    has_last_word = True
    _growth = 1.0

    def search(self) -> SurrogateCMA:
        start, space = self.starts.draw(), self.starts.space
        reach = 2 * space.step_size
        point = np.clip((space.low + space.high) / 2, space.start - reach, space.start + reach)
        if self.runs:
            point += _GLOBAL_SPREAD * (start.point - point)
        start = start._replace(point=point, step_size=_GLOBAL_STEP * start.step_size)
        if self.starts.terms:
            self._set_multipliers(self.starts.terms.merit)
        usual = default_popsize(space.dimension)
        popsize = min(int(_FIRST_POPULATION * self._growth * usual), largest_popsize(usual, space.dimension))
        return self.workshop.cma(start, popsize, self.workshop.rival)

    def turn(self) -> float:
        if self.starts.terms or (self.findings.is_stochastic and not self.findings.camp):
            return math.inf
        if not (self.runs or self.is_paused):
            return _FIRST_TURN * self.findings.dimension
        return max(_TURN * self.findings.dimension, _TURN_SHARE * self.findings.evaluations)

    def resume(self, search: SurrogateCMA) -> None:
        search.rival = self.workshop.rival

    def _set_multipliers(self, merit: AugmentedLagrangian) -> None:
        """Those of the best point if SQP has found them; else they move from run to run."""
        if self.findings.multipliers.size and merit.is_ready:
            merit.reset(self.findings.multipliers)
        else:
            merit.update()

    def learn(self, search: SurrogateCMA, outcome: Outcome) -> None:
        if self.starts.terms and (end := self.starts.terms.merit.best_point) is not None:
            self.findings.spot = Spot(end)
        pitch_camp(self.findings, search, outcome)
        if outcome.best_value < math.inf:
            growth = _FIRST_GROWTH if self.runs == 1 else _GROWTH
            self._growth *= _NOISY_GROWTH if self.findings.is_stochastic else growth
