"""Success-history differential evolution whose population shrinks: L-SHADE (Tanabe and Fukunaga 2014).

The paper shrinks it over the whole budget, which ask/tell doesn't know. Here a run has a horizon of its own.
The memory slot that can be fixed is that of jSO (Brest et al. 2017).
"""

import math
from dataclasses import dataclass

import numpy as np

from ...numerics.arrays import EPSILON, Array
from ...numerics.jit import kernel
from ...numerics.linalg import assign, ranking
from ..base import Search, Start, Stop, spread, whole_batches
from ..options import PopulationOptions, checked_popsize

_LEAST_POPSIZE = 6
_SPREAD = 0.1  # of F and CR around their remembered means
_FIRST_FACTOR = 0.4  # the first mean of F
_FLOAT64_NOISE = 1e3 * EPSILON  # values that agree this closely differ only by rounding
_DRAWS = 6  # a trial takes this many uniform numbers, and one more per variable
_CUTOFF_MARGIN = 5.0  # a run is assumed to gain at most this many times the spread of its better half
_GRACE = 0.3  # no run is cut off before this share of its horizon
_POPULATION, _HORIZON = 18, 2000  # per variable, for the solver `l-shade`. The population is the paper's
_MOST_FLOATS = 5_000_000


@dataclass(frozen=True)
class SHADEParameters:
    popsize: int  # at the start
    horizon: float  # the evaluations over which the population shrinks
    shrink_power: float = 1.0  # 1 shrinks it linearly
    memory_size: int = 5  # H, the number of remembered means of F and CR
    elite: float = 0.15  # p, the best share of the population, towards which mutants move
    archive_ratio: int = 1  # the archive holds this many replaced parents for each member
    first_crossover: float = 0.8  # the first mean of CR
    fixed_slot: tuple[float, float] | None = None  # means of F and CR that one memory slot always keeps


class SHADE(Search):
    """The first population is the start and uniform points of the start region.

    It shrinks until the horizon. The run ends then, or when its values agree, or when
    they have levelled out above `cutoff`.
    """

    def __init__(
        self, start: Start, parameters: SHADEParameters, tolerance: float, cutoff: float = math.inf
    ) -> None:
        dimension, self._rng, self._batch_size = start.point.size, start.rng, start.batch_size
        self._first_popsize = popsize = whole_batches(parameters.popsize, start.batch_size)
        self._parameters, self._tolerance, self._cutoff = parameters, tolerance, cutoff
        self._box = np.full((2, dimension), [[-np.inf], [np.inf]]) if start.box is None else start.box
        self.points = start.low + (start.high - start.low) * start.rng.random((popsize, dimension))
        self.points[0] = start.point
        self.population, self.values = self.points.copy(), np.full(popsize, np.inf)  # best first
        self.evaluations = 0
        self._archive = np.empty((parameters.archive_ratio * popsize, dimension))
        self._archived = self._generation = 0
        self._memory = np.tile([_FIRST_FACTOR, parameters.first_crossover], (parameters.memory_size, 1))
        self._controls = np.zeros((popsize, 2))

    def current_step_size(self) -> float:
        return spread(self.points)

    def tell(self, values: Array) -> int:
        parameters, slot = self._parameters, self._memory[self._generation % len(self._memory)]
        archive = self._archive[: parameters.archive_ratio * len(values)]
        self._archived = _select(
            self.population, self.values, self.points, values, self._controls, slot, archive, self._archived
        )
        self._generation += 1
        self.evaluations += len(values)
        if parameters.fixed_slot:
            self._memory[-1] = parameters.fixed_slot
        left = max(0.0, 1 - self.evaluations / parameters.horizon) ** parameters.shrink_power
        popsize = whole_batches(
            round(_LEAST_POPSIZE + left * (self._first_popsize - _LEAST_POPSIZE)), self._batch_size
        )
        order = ranking(self.values)[:popsize]
        self.population, self.values = self.population.take(order, 0), self.values.take(order)
        if stop := self._stop_reason():
            return stop
        archive = self._archive[: min(self._archived, parameters.archive_ratio * len(order))]
        self.points = np.empty_like(self.population)
        draws = self._rng.random((len(order), _DRAWS + archive.shape[1]))
        leaders = max(2, round(parameters.elite * len(order)))
        _breed(self.population, leaders, archive, self._memory, self._box, draws, self._controls, self.points)
        return 0

    def _stop_reason(self) -> int:
        best, median = self.values.item(0), self.values.item(len(self.values) // 2)
        if best == math.inf:
            return Stop.DEGENERATE
        if median - best <= max(self._tolerance if best < self._cutoff else 0.0, _FLOAT64_NOISE * abs(best)):
            return Stop.TOL_FUN
        if self.evaluations > self._parameters.horizon:
            return Stop.STAGNATED
        is_behind = best - self._cutoff > _CUTOFF_MARGIN * (median - best)
        return Stop.CUT_OFF if is_behind and self.evaluations > _GRACE * self._parameters.horizon else 0


def lshade(start: Start, options: PopulationOptions) -> SHADE:
    dimension = start.point.size
    popsize = checked_popsize(
        options.popsize or min(_POPULATION * dimension, _MOST_FLOATS // dimension), dimension
    )
    return SHADE(start, SHADEParameters(max(popsize, _LEAST_POPSIZE), _HORIZON * dimension), options.tol_fun)


@kernel
def _breed(
    population: Array,
    leaders: int,
    archive: Array,
    memory: Array,
    box: Array,
    draws: Array,
    controls: Array,
    trials: Array,
) -> None:
    """current-to-pbest/1 with binomial crossover. A trial beyond a bound goes halfway to it."""
    popsize, dimension = population.shape
    for k in range(popsize):
        draw, parent = draws[k], population[k]
        slot = memory[int(draw[0] * len(memory))]
        least = math.atan(-slot[0] / _SPREAD)  # the Cauchy distribution is cut off at zero
        factor = min(1.0, slot[0] + _SPREAD * math.tan(least + (math.pi / 2 - least) * draw[1]))
        noise = 0.55 * math.log((draw[2] + EPSILON) / (1 - draw[2]))  # logistic, with variance 1
        crossover = min(1.0, max(0.0, slot[1] + _SPREAD * noise))
        controls[k, 0], controls[k, 1] = factor, crossover
        leader = population[int(draw[3] * leaders)]
        first = (k + 1 + int(draw[4] * (popsize - 1))) % popsize
        second = (first + 1 + int(draw[5] * (popsize + len(archive) - 1))) % (popsize + len(archive))
        other = population[second] if second < popsize else archive[second - popsize]
        forced = 0
        for i in range(dimension):
            if draw[_DRAWS + i] < draw[_DRAWS + forced]:
                forced = i
        for i in range(dimension):
            x = parent[i]
            if i == forced or draw[_DRAWS + i] < crossover:
                x += factor * (leader[i] - x + population[first, i] - other[i])
                if not box[0, i] <= x <= box[1, i]:
                    x = (parent[i] + box[int(x > box[1, i]), i]) / 2
            trials[k, i] = x


@kernel
def _select(
    population: Array,
    values: Array,
    trials: Array,
    trial_values: Array,
    controls: Array,
    slot: Array,
    archive: Array,
    archived: int,
) -> int:
    """Trials replace their parents, and `slot` gets the means of their controls, weighted by gain."""
    largest = 0.0
    for k in range(values.size):
        if largest < values[k] - trial_values[k] < math.inf:
            largest = values[k] - trial_values[k]
    weights = factors = squares = crossovers = 0.0
    for k in range(values.size):
        gain = values[k] - trial_values[k]
        if 0 < gain < math.inf:
            weight = gain / largest
            weights, crossovers = weights + weight, crossovers + weight * controls[k, 1]
            factors = factors + weight * controls[k, 0]
            squares = squares + weight * controls[k, 0] ** 2
            assign(archive[archived % len(archive)], population[k])
            archived += 1
        if trial_values[k] <= values[k]:
            assign(population[k], trials[k])
            values[k] = trial_values[k]
    if factors > 0:
        slot[0], slot[1] = squares / factors, crossovers / weights
    return archived
