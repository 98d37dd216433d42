"""The stages that begin new runs from random starts: local ones by BFGS, and global ones by CMA-ES."""

import math

import numpy as np

from ...engine.job import Outcome
from ...restarts.populations import largest_popsize
from ...searches.base import Search, Start
from ...searches.cma.parameters import default_popsize
from ...searches.cma.surrogate_cma import SurrogateCMA
from ...searches.local.sampled_start import SampledStart
from ..measurements import LocalSolution
from ..stage import Stage
from .noise import record_noisy_run

# A local run begins at the best point of a sample. Once many runs have tried the wide basins, a larger sample
# finds a narrow one as soon as more runs would, and takes the solver less time.
_SAMPLE_PER_VARIABLE, _LARGEST_FIRST_SAMPLE, _MOST_FLOATS = 6, 75, 1_000_000
_SAMPLE_GROWTH, _MOST_SAMPLE_GROWTH = 0.3, 8.0  # as shares of the first sample: with each run, and in all

# The floor of a valley can look level long before its end. So every fourth local run is hardly ever cut off.
_PATIENT_EVERY, _PATIENT_CUTOFF_MARGIN = 4, 1e4

_MEANINGLESS_SLOPE = 0.05  # see `Measurements.slope_share`
_LOCAL_POPULATION = 2  # times the default of CMA-ES
_SHORT_STEPS = -2.75, -1.5  # the range of their logarithm to base 10, in step sizes

_FIRST_POPULATION = 2.5  # times the default of CMA-ES
_FIRST_GROWTH, _GROWTH = 3, 2  # of the population, after the first run and after each later one
_FIRST_TURN, _TURN = 200, 100  # evaluations per variable
_SHORT_TURN = 20  # with integers under constraints, where it seldom wins
_TURN_SHARE = 0.1  # of all evaluations so far, if that is longer
_STEP_SIZE = 0.6  # of sigma0
_SPREAD = 0.6  # later runs start this share of the way from the first one's start to a random point


class BFGSRestarts(Stage[SampledStart]):
    reports_stop = True

    def is_due(self) -> bool:
        return not self.measured.is_stochastic

    def make_search(self) -> SampledStart:
        dimension = self.measured.dimension
        growth = min(1 + _SAMPLE_GROWTH * self.ended_searches, _MOST_SAMPLE_GROWTH)
        count = int(growth * min(_SAMPLE_PER_VARIABLE * dimension, _LARGEST_FIRST_SAMPLE))
        return SampledStart(self.starts.draw(), min(count, _MOST_FLOATS // dimension), self._local_search)

    def _local_search(self, start: Start, value: float) -> Search:
        search = self.factory.bfgs_restart(start, value)
        if self.ended_searches % _PATIENT_EVERY == 1:  # so the first run stays cheap
            search.cutoff_margin = _PATIENT_CUTOFF_MARGIN
        return search


class ShortStepCMA(BFGSRestarts):
    """If slopes say next to nothing, local runs are by CMA-ES with short steps, as in BIPOP."""

    def is_due(self) -> bool:
        return super().is_due() and self.measured.slope_share < _MEANINGLESS_SLOPE

    def _local_search(self, start: Start, value: float) -> Search:
        step_size = start.step_size * 10 ** start.rng.uniform(*_SHORT_STEPS)
        popsize = _LOCAL_POPULATION * default_popsize(self.measured.dimension)
        return self.factory.cma(
            start._replace(step_size=step_size), popsize, self.factory.cutoff, has_model=False
        )


class GlobalCMA(Stage[SurrogateCMA]):
    """CMA-ES with a population that grows from run to run, as in IPOP.

    A wide distribution wastes its samples near a bound, so these runs keep to the middle. The first starts at
    x0, moved up to two step sizes towards the centre. Under constraints they minimise the merit function.
    """

    reports_stop = True
    _growth = 1.0

    def is_due(self) -> bool:
        return True

    def make_search(self) -> SurrogateCMA:
        start, space = self.starts.draw(), self.starts.space
        self.update_merit()
        reach = 2 * space.step_size
        point = np.clip((space.low + space.high) / 2, space.start - reach, space.start + reach)
        if self.ended_searches:
            point += _SPREAD * (start.point - point)
        start = start._replace(point=point, step_size=_STEP_SIZE * start.step_size)
        usual = default_popsize(space.dimension)
        popsize = min(int(_FIRST_POPULATION * self._growth * usual), largest_popsize(usual, space.dimension))
        return self.factory.cma(start, popsize, self.factory.cutoff)

    def turn_length(self) -> float:
        if features := self.measured.features:
            return _SHORT_TURN * self.measured.dimension if len(features) > 1 else math.inf
        # Under noise, the first run's result sets the cut-off and starts `LargerPopulation`.
        if self.measured.is_stochastic and not self.measured.best_noisy_run:
            return math.inf
        if not (self.ended_searches or self.is_paused):
            return _FIRST_TURN * self.measured.dimension
        return max(_TURN * self.measured.dimension, _TURN_SHARE * self.measured.evaluations)

    def resume(self, search: SurrogateCMA) -> bool:
        search.cutoff = self.factory.cutoff
        return True

    def learn(self, search: SurrogateCMA, outcome: Outcome) -> None:
        record_noisy_run(self.measured, search, outcome)
        if (point := self.starts.problem.merit.best_point) is not None and self.measured.features:
            self.measured.local_solution = LocalSolution(point)
        if outcome.best_value < math.inf:
            self._growth *= _FIRST_GROWTH if self.ended_searches == 1 else _GROWTH
