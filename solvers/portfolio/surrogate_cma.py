"""CMA-ES that evaluates only as much of a generation as a quadratic model needs to rank the rest."""

import math
from collections import deque

import numpy as np

from ..history import Gaussian
from ..jit import EPSILON, Array, kernel
from ..linalg import dot
from ..noise import ROUGH
from ..searches.base import Search, Stop
from ..searches.cmaes import CMAES
from .model import QuadraticModel
from .resolution import Resolution

_TRUSTED_AGREEMENT = 0.9
_LEAST_DEVIATION = 0.15  # of an integer
_LONGEST_REST = 8  # generations
_HOPE = 10.0  # times the recent spread of its values: how much a run is trusted to gain yet
_SETTLED_TOLERANCES, _SETTLED_NOISES = 100.0, 2.0  # the spread of values at which a run has converged
_ARITHMETIC = 1e3 * EPSILON  # of the value: a spread that rounding alone may cause


class SurrogateCMA(Search):
    """After lq-CMA-ES. The run also ends once it has levelled out above `rival`, the best value so far.

    `units` has the length of 1 on each integer's axis. The deviations there keep a floor, and the model sees
    the whole numbers that the function does.
    """

    def __init__(
        self,
        strategy: CMAES,
        model: QuadraticModel | None,
        mirrored: bool,
        rival: float,
        resolution: Resolution,
        units: Array | None = None,
        width: int = 1,
    ) -> None:
        self.strategy, self._model, self._mirrored = strategy, model, mirrored
        self._rival, self._resolution = rival, resolution
        self._units, self._width = units, width
        popsize, dimension = strategy.points.shape
        self._window = 5 + 10 * dimension // popsize
        self._recent: deque[tuple[float, float]] = deque(maxlen=self._window)  # best and median values
        self._misses = self._rest = 0
        self._begin_generation()

    def tell(self, values: Array) -> int:
        with np.errstate(all="ignore"):  # a model that overflows fails its fit
            self._values[self._batch] = values
            if self._model:
                self._model.add(self._rounded(self.points), values)
                if self._is_screening and not self._complete_generation(self._model):
                    return 0
            if stop := self._verdict() or self.strategy.tell(self._values):
                return stop
            self._begin_generation()
            return 0

    def _begin_generation(self) -> None:
        strategy, model = self.strategy, self._model
        popsize = len(strategy.points)
        if self._units is not None:
            strategy.keep_wide(_LEAST_DEVIATION * self._units)
        self._arrange()
        self._is_measured = True  # no value of the generation is the model's
        self._values = np.full(popsize, math.nan)
        self._frame = Gaussian(strategy.mean.copy(), strategy.step_size * strategy.factor)
        self._rest -= 1
        self._is_screening = model is not None and self._rest < 0 and model.allowance.fits > 0
        if model and self._is_screening and model.fit(self._frame):
            self._inject(model.minimiser(self._frame))
            strategy.place_points()
            self._offer(
                np.argsort(model.predict(self._rounded(strategy.points)))[
                    : self._width * (1 + popsize // (50 * self._width))
                ]
            )
        else:
            strategy.place_points()
            self._offer(np.arange(popsize))

    def _arrange(self) -> None:
        if self._mirrored:
            mirror_orthogonally(self.strategy.normals)

    def _rounded(self, points: Array) -> Array:
        if self._units is None:
            return points
        units = np.where(self._units > 0, self._units, 1.0)
        return np.where(self._units > 0, np.rint(points / units) * units, points)

    def _offer(self, batch: np.typing.NDArray[np.intp]) -> None:
        self._batch, self.points = batch, self.strategy.points[batch]

    def _inject(self, normal: Array | None) -> None:
        """Put the model's minimum among the offspring, but no further out than a sample might be."""
        if normal is not None and 0 < (length := math.sqrt(normal @ normal)) < math.inf:
            longest = math.sqrt(normal.size) + 2 * normal.size / (normal.size + 2)
            self.strategy.normals[0] = normal * min(1.0, longest / length)

    def _complete_generation(self, model: QuadraticModel) -> bool:
        """Rank the generation by the model if that has proved right; if not, offer more points."""
        waiting = np.flatnonzero(np.isnan(self._values))
        popsize = len(self._values)
        done = popsize - len(waiting)
        if done == popsize:
            self._misses += 1
            self._rest = min(_LONGEST_REST, self._misses // 3)  # fits are costly, so a poor model waits
            return True
        seen = self._values[~np.isnan(self._values)]
        # The model knows nothing of points without a value, so it must not stand in for them.
        if np.isfinite(seen).all() and model.fit(self._frame):
            predicted = model.predict(self._rounded(self.strategy.points))
            latest = int(max(15, min(1.2 * done, 0.75 * popsize, 200)))
            if np.isfinite(predicted).all() and model.agreement(latest) >= _TRUSTED_AGREEMENT:
                self._values, self._misses = predicted - predicted.min() + seen.min(), 0
                self._is_measured = False
                return True
            waiting = waiting[np.argsort(predicted[waiting])]
        self._offer(waiting[:done])
        return False

    def _verdict(self) -> int:
        ordered = np.sort(self._values)
        self._recent.append((float(ordered[0]), float(ordered[len(ordered) // 2])))
        if len(self._recent) < self._window:
            return 0
        lowest = min(best for best, _ in self._recent)
        spread = max(median for _, median in self._recent) - lowest
        noise, tolerance = self._resolution
        blur = min(_SETTLED_NOISES * noise.at(lowest), ROUGH * abs(lowest))  # populations see through more
        if spread <= max(blur, _SETTLED_TOLERANCES * tolerance, _ARITHMETIC * abs(lowest)):
            return Stop.NO_GAIN
        return Stop.OUTDONE if lowest - self._rival > _HOPE * spread else 0


@kernel
def mirror_orthogonally(normals: Array) -> None:
    """Make each d rows of the first half orthogonal, keeping their lengths; the second half mirrors them."""
    half, dimension = len(normals) // 2, normals.shape[1]
    for k in range(half):
        row = normals[k]
        squared_length = dot(row, row, dimension)
        for earlier in range(k - k % dimension, k):
            other = normals[earlier]
            overlap = dot(row, other, dimension) / dot(other, other, dimension)
            for i in range(dimension):
                row[i] -= overlap * other[i]
        stretch = math.sqrt(squared_length / dot(row, row, dimension))
        for i in range(dimension):
            row[i] *= stretch
            normals[half + k, i] = -row[i]
