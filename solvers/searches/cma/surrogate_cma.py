"""CMA-ES that evaluates only as much of a generation as a quadratic model needs to rank the rest."""

import math

import numpy as np

from ...numerics.arrays import EPSILON, Array, Indices
from ...numerics.jit import kernel
from ...numerics.linalg import dot, ranking, solve_lower
from ...numerics.noise import ROUGH_NOISE, Resolution
from ...numerics.sampling import mirror_orthogonally
from ...numerics.surrogate import Surrogate
from ...problem.space import Space
from ..base import Search, Stop
from .box_penalty import penalised, reflect
from .cmaes import CMAES
from .diagonal_cma import DiagonalCMA
from .stopping import recent_range

_LEAST_DEVIATION = 0.15  # of an integer variable, so that other whole numbers are still tried
_LONGEST_REST = 8  # the most generations for which a poor model is left unused
_CUTOFF_MARGIN = 10.0  # a run is assumed to gain at most this many times the recent spread of its values
# A run has converged when the spread of its values is below any of these:
_TIMES_TOL_FUN, _TIMES_NOISE = 100.0, 2.0
_FLOAT64_NOISE = 1e3 * EPSILON  # times the value


class SurrogateCMA(Search):
    """A wrapper around a CMA-ES, after Hansen's lq-CMA-ES (2019).

    It evaluates the most promising offspring first. As soon as the model ranks the latest values correctly,
    the model's values stand in for the whole generation. The model is given the points as the function gets
    them: reflected into the box, and rounded. The run also ends once it has levelled out above `cutoff`.
    """

    _trusted_agreement = 0.93  # the Kendall's τ from which the model may rank a generation

    def __init__(
        self,
        strategy: CMAES | DiagonalCMA,
        model: Surrogate | None,
        mirrored: bool,
        cutoff: float,
        resolution: Resolution,
        space: Space,
        batch_size: int,
    ) -> None:
        self.strategy, self._model, self._mirrored = strategy, model, mirrored
        self.cutoff, self._resolution = cutoff, resolution
        self._box = space.box
        self._integer_spacing = space.integer_spacing if space.is_integer.any() else None
        popsize, dimension = strategy.points.shape
        self._window = 5 + 10 * dimension // popsize
        self._first_count = batch_size * (1 + popsize // (50 * batch_size))
        self._misses = self._rest = 0
        self._offered: Indices | None = None  # the offspring in `points`, or None for all
        self._is_fully_evaluated = True  # in the last generation
        strategy.places_points = False
        self._begin_generation()

    def current_step_size(self) -> float:
        return self.strategy.step_size

    def tell(self, values: Array) -> int:
        model = self._model
        self._is_fully_evaluated = True
        if model:
            model.add(
                self._repaired if self._offered is None else self._repaired.take(self._offered, 0), values
            )
            if self._offered is not None:
                self._values[self._offered] = values
                if not self._complete_generation(model):
                    return 0
                values = self._values
        return self._end_generation(values)

    def _end_generation(self, values: Array) -> int:
        if stop := self.strategy.tell(self._penalised(values)) or self._stop_reason(values):
            return stop
        if self._model:
            lowest = values.item(values.argmin())
            # Under noise fits always pay, since no other search has a cheap way to the Hessian.
            self._model.earns_fits = lowest < self.cutoff or self._resolution.noise.is_coarse_at(lowest)
        self._begin_generation()
        return 0

    def _penalised(self, values: Array) -> Array:
        if self._box is None:
            return values
        strategy = self.strategy
        return penalised(values, strategy.points, self._box, strategy.step_size, strategy.variances)

    def _begin_generation(self) -> None:
        strategy, model = self.strategy, self._model
        if self._integer_spacing is not None:
            strategy.enforce_least_deviations(_LEAST_DEVIATION * self._integer_spacing)
        self._arrange_samples()
        self._rest -= 1
        if not (model and self._rest < 0 < model.fit_budget.fits and self._fit(model)):
            self._place()
            self._offered, self.points = None, strategy.points
            return
        self._inject_minimiser(model)
        self._place()
        self._values = np.empty(len(strategy.points))
        self._values.fill(math.nan)
        self._waiting = ranking(self._penalised(model.predict(self._repaired)))
        self._offer(self._first_count)

    def _arrange_samples(self) -> None:
        if self._mirrored:
            mirror_orthogonally(self.strategy.normals)

    def _fit(self, model: Surrogate) -> bool:
        return model.fit(self.strategy.mean, self.strategy.step_size, self.strategy.factor)

    def _inject_minimiser(self, model: Surrogate) -> None:
        if (minimiser := model.minimiser()) is not None:
            strategy = self.strategy
            _inject(minimiser, strategy.mean, strategy.step_size, strategy.factor, strategy.normals[0])

    def _place(self) -> None:
        self.strategy.place_points()
        self._repaired = self._as_evaluated(self.strategy.points)

    def _as_evaluated(self, points: Array) -> Array:
        repaired = points if self._box is None else reflect(points, self._box)
        if self._integer_spacing is not None:
            spacing = np.where(self._integer_spacing > 0, self._integer_spacing, 1.0)
            repaired = np.where(self._integer_spacing > 0, np.rint(repaired / spacing) * spacing, repaired)
        return repaired

    def _offer(self, count: int) -> None:
        self._offered, self._waiting = self._waiting[:count], self._waiting[count:]
        self.points = self.strategy.points.take(self._offered, 0)

    def _complete_generation(self, model: Surrogate) -> bool:
        """Rank the generation by the model if that has proved right; if not, offer more points."""
        popsize, waiting = len(self._values), self._waiting
        done = popsize - len(waiting)
        if done == popsize:
            self._misses += 1
            self._rest = min(_LONGEST_REST, self._misses // 3)  # fits are costly, so a poor model waits
            return True
        if self._fit(model):
            predicted = model.predict(self._repaired)
            latest = int(max(15, min(1.2 * done, 0.75 * popsize, 200)))
            if model.agreement(latest) >= self._trusted_agreement and _replace_by_model(
                predicted, self._values
            ):
                self._misses, self._is_fully_evaluated = 0, False
                return True
            self._waiting = waiting[ranking(self._penalised(predicted)[waiting])]
        self._offer(done)
        return False

    def _noise_spread(self, value: float) -> float:
        return _TIMES_NOISE * self._resolution.noise.at(value)

    def _stop_reason(self, values: Array) -> int:
        strategy = self.strategy
        if strategy.generation < self._window:
            return 0
        lowest, highest = recent_range(strategy.trend.log, strategy.generation, self._window)
        spread, tolerance = highest - lowest, self._resolution.tol_fun
        # Rough noise is no reason to stop, since a population averages it out.
        noise_spread = min(self._noise_spread(lowest), ROUGH_NOISE * abs(lowest))
        if spread <= max(noise_spread, _TIMES_TOL_FUN * tolerance, _FLOAT64_NOISE * abs(lowest)):
            return Stop.TOL_FUN
        return Stop.CUT_OFF if lowest - self.cutoff > _CUTOFF_MARGIN * spread else 0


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
def _replace_by_model(predicted: Array, values: Array) -> bool:
    """Replace the values by the predicted ones, shifted to the same minimum. False if any is infinite."""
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
