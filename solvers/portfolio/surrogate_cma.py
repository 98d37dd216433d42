"""CMA-ES that evaluates only as much of a generation as a quadratic model needs to rank the rest."""

import math
from typing import NamedTuple

import numpy as np

from ..jit import EPSILON, Array, Indices, kernel
from ..linalg import dot, ranking, solve_lower
from ..noise import ROUGH
from ..searches.base import Search, Stop
from ..searches.cma_stopping import recent_range
from ..searches.cmaes import CMAES
from ..searches.diagonal_cma import DiagonalCMA
from .mirroring import mirror_orthogonally
from .model import QuadraticModel
from .resolution import Resolution
from .walls import penalised, reflect

_LEAST_DEVIATION = 0.15  # of an integer
_LONGEST_REST = 8  # generations
_HOPE = 10.0  # times the recent spread of its values: how much a run is trusted to gain yet
_SETTLED_TOLERANCES, _SETTLED_NOISES = 100.0, 2.0  # the spread of values at which a run has converged
_ARITHMETIC = 1e3 * EPSILON  # of the value: a spread that rounding alone may cause


class Terrain(NamedTuple):
    """What a run knows of the variables and of its caller."""

    walls: Array | None = None  # of the box, if there is one
    units: Array | None = None  # the length of 1 on each integer's axis, if there are any
    width: int = 1  # the points that the caller evaluates at once


class SurrogateCMA(Search):
    """After lq-CMA-ES. The run also ends once it has levelled out above `rival`, the best value so far.

    The deviations of integers keep a floor, and the model sees the points that the function does.
    """

    _trusted_agreement = 0.93  # Kendall's τ

    def __init__(
        self,
        strategy: CMAES | DiagonalCMA,
        model: QuadraticModel | None,
        mirrored: bool,
        rival: float,
        resolution: Resolution,
        terrain: Terrain,
    ) -> None:
        self.strategy, self._model, self._mirrored = strategy, model, mirrored
        self.rival, self._resolution = rival, resolution
        self._walls, self._units, width = terrain
        popsize, dimension = strategy.points.shape
        self._window = 5 + 10 * dimension // popsize
        self._first_batch = width * (1 + popsize // (50 * width))
        self._misses = self._rest = 0
        self._batch: Indices | None = None  # the offspring on offer, unless all are
        self._is_measured = True  # no value of the last generation was the model's
        strategy.places_points = False
        self._begin_generation()

    def tell(self, values: Array) -> int:
        model, strategy = self._model, self.strategy
        self._is_measured = True
        if model:
            model.add(self._seen if self._batch is None else self._seen.take(self._batch, 0), values)
            if self._batch is not None:
                self._values[self._batch] = values
                if not self._complete_generation(model):
                    return 0
                values = self._values
        if stop := strategy.tell(self._ranked(values)) or self._verdict(values):
            return stop
        self._begin_generation()
        return 0

    def _ranked(self, values: Array) -> Array:
        if self._walls is None:
            return values
        strategy = self.strategy
        return penalised(values, strategy.points, self._walls, strategy.step_size, strategy.variances)

    def _begin_generation(self) -> None:
        strategy, model = self.strategy, self._model
        if self._units is not None:
            strategy.keep_wide(_LEAST_DEVIATION * self._units)
        self._arrange()
        self._rest -= 1
        if not (model and self._rest < 0 < model.allowance.fits and self._fit(model)):
            self._place()
            self._batch, self.points = None, strategy.points
            return
        if (minimiser := model.minimiser()) is not None:
            _inject(minimiser, strategy.mean, strategy.step_size, strategy.factor, strategy.normals[0])
        self._place()
        self._values = np.empty(len(strategy.points))
        self._values.fill(math.nan)
        self._waiting = ranking(self._ranked(model.predict(self._seen)))
        self._offer(self._first_batch)

    def _arrange(self) -> None:
        if self._mirrored:
            mirror_orthogonally(self.strategy.normals)

    def _fit(self, model: QuadraticModel) -> bool:
        return model.fit(self.strategy.mean, self.strategy.step_size, self.strategy.factor)

    def _place(self) -> None:
        self.strategy.place_points()
        seen = self.strategy.points if self._walls is None else reflect(self.strategy.points, self._walls)
        if self._units is not None:
            units = np.where(self._units > 0, self._units, 1.0)
            seen = np.where(self._units > 0, np.rint(seen / units) * units, seen)
        self._seen = seen

    def _offer(self, count: int) -> None:
        self._batch, self._waiting = self._waiting[:count], self._waiting[count:]
        self.points = self.strategy.points.take(self._batch, 0)

    def _complete_generation(self, model: QuadraticModel) -> bool:
        """Rank the generation by the model if that has proved right; if not, offer more points."""
        popsize, waiting = len(self._values), self._waiting
        done = popsize - len(waiting)
        if done == popsize:
            self._misses += 1
            self._rest = min(_LONGEST_REST, self._misses // 3)  # fits are costly, so a poor model waits
            return True
        if self._fit(model):
            predicted = model.predict(self._seen)
            latest = int(max(15, min(1.2 * done, 0.75 * popsize, 200)))
            if model.agreement(latest) >= self._trusted_agreement and _stand_in(predicted, self._values):
                self._misses, self._is_measured = 0, False
                return True
            self._waiting = waiting[ranking(self._ranked(predicted)[waiting])]
        self._offer(done)
        return False

    def _blur(self, value: float) -> float:
        return _SETTLED_NOISES * self._resolution.noise.at(value)

    def _verdict(self, values: Array) -> int:
        strategy = self.strategy
        if strategy.generation < self._window:
            return 0
        lowest, highest = recent_range(strategy.trend.log, strategy.generation, self._window)
        spread, tolerance = highest - lowest, self._resolution.tolerance
        blur = min(self._blur(lowest), ROUGH * abs(lowest))  # populations see through more noise
        if spread <= max(blur, _SETTLED_TOLERANCES * tolerance, _ARITHMETIC * abs(lowest)):
            return Stop.NO_GAIN
        return Stop.OUTDONE if lowest - self.rival > _HOPE * spread else 0


@kernel
def _inject(point: Array, mean: Array, step_size: float, factor: Array, normal: Array) -> None:
    """Make an offspring of the point, but no further out than a sample might be."""
    for i in range(point.size):
        point[i] = (point[i] - mean[i]) / step_size
    solve_lower(factor, point)
    length = math.sqrt(dot(point, point, point.size))
    longest = math.sqrt(point.size) + 2 * point.size / (point.size + 2)
    if 0 < length < math.inf:
        for i in range(point.size):
            normal[i] = point[i] * min(1.0, longest / length)


@kernel
def _stand_in(predicted: Array, values: Array) -> bool:
    """Replace the values by the model's, at their level. It knows nothing of points without a value."""
    lowest = lowest_predicted = math.inf
    for k in range(values.size):
        if math.isinf(values[k]) or not math.isfinite(predicted[k]):
            return False
        lowest_predicted = min(lowest_predicted, predicted[k])
        if values[k] < lowest:
            lowest = values[k]
    for k in range(values.size):
        values[k] = predicted[k] - lowest_predicted + lowest
    return True
