"""CMA-ES that never waits for a slow call, and may end a generation in the middle of a batch."""

import math

import numpy as np

from ...numerics.arrays import Array
from ...numerics.linalg import ranking, solve_triangle
from ...numerics.noise import Resolution
from ...numerics.surrogate import Surrogate
from ...problem.space import Space
from ..base import AsynchronousSearch
from .cmaes import CMAES
from .surrogate_cma import SurrogateCMA

_LATEST = 25  # values, on which the model's agreement is measured
_RESULTS_PER_FIT = 0.12  # of a population
_LOCAL_FITS_PER_ROUND = 7  # in the time that each worker gives one value
_LEAST_RESULTS_PER_FIT = 2  # with a generation for every value, the distribution runs ahead of the model
_LONGEST = 3.0  # the norm of a late offspring is cut to √d plus this


class AsynchronousCMA(SurrogateCMA, AsynchronousSearch):
    """A generation ends as soon as the model can rank it, or a population's worth of its values is back.

    Values that come after their generation has ended serve only the model. As offspring they would narrow
    the distribution too soon for a multimodal function.
    """

    strategy: CMAES
    _trusted_agreement = 0.95

    def __init__(
        self,
        strategy: CMAES,
        model: Surrogate | None,
        mirrored: bool,
        cutoff: float,
        resolution: Resolution,
        space: Space,
        batch_size: int,
        points_per_step: int,
    ) -> None:
        self._workers = batch_size
        self._generations: dict[bytes, int] = {}  # in which each pending point was proposed
        SurrogateCMA.__init__(self, strategy, model, mirrored, cutoff, resolution, space, batch_size)
        AsynchronousSearch.__init__(self, points_per_step)

    def _begin_generation(self) -> None:
        strategy, model = self.strategy, self._model
        self._results: list[tuple[Array, float]] = []
        self._arrange_samples()
        has_model = model is not None and self._fit(model)
        if model and has_model:
            self._inject_minimiser(model)
        self._place()
        order = (
            ranking(self._penalised(model.predict(self._repaired))) if model and has_model else slice(None)
        )
        self._unasked: list[Array] = list(strategy.points[order].copy())[::-1]

    def _propose(self) -> Array:
        point = self._unasked.pop() if self._unasked else self.strategy.sample()
        self._generations[point.tobytes()] = self.strategy.generation
        return point

    tell = AsynchronousSearch.tell

    def _receive(self, point: Array, value: float) -> int:
        if self._model:
            self._model.add(self._as_evaluated(point[np.newaxis]), np.array([value]))
        if not self._is_offspring(self._generations.pop(point.tobytes(), self.strategy.generation)):
            return 0
        self._results.append((point, value))
        values = self._ranked_by_model()
        if values is None and len(self._results) >= len(self.strategy.points):
            values = self._adopt_results()
        return 0 if values is None else self._end_generation(values)

    def _is_offspring(self, generation: int) -> bool:
        """Whether a point that was proposed in this generation counts for the present one."""
        return generation == self.strategy.generation

    def _results_per_fit(self) -> float:
        return _RESULTS_PER_FIT * len(self.strategy.points)

    def _ranked_by_model(self) -> Array | None:
        model, interval = self._model, max(math.ceil(self._results_per_fit()), _LEAST_RESULTS_PER_FIT)
        if not model or len(self._results) % interval or not self._fit(model):
            return None
        lowest = min(value for _, value in self._results)
        if lowest == math.inf or model.agreement(_LATEST) < self._trusted_agreement:
            return None
        predicted = model.predict(self._repaired)
        return np.asarray(predicted - predicted.min() + lowest) if np.isfinite(predicted).all() else None

    def _adopt_results(self) -> Array:
        """Make offspring of the evaluated points, but no further out than samples might be."""
        strategy = self.strategy
        steps = (np.array([point for point, _ in self._results]) - strategy.mean) / strategy.step_size
        with np.errstate(all="ignore"):
            normals = solve_triangle(strategy.factor, steps.T).T
            lengths = np.linalg.norm(normals, axis=1, keepdims=True)
            strategy.normals[:] = normals * np.minimum(1.0, (math.sqrt(steps.shape[1]) + _LONGEST) / lengths)
        self._place()
        return np.array([value for _, value in self._results])


class LocalAsynchronousCMA(AsynchronousCMA):
    """For a descent. It trusts the model sooner, and takes late values as offspring, to converge faster."""

    _trusted_agreement = 0.8

    def _is_offspring(self, generation: int) -> bool:
        return True

    def _results_per_fit(self) -> float:
        return self._workers / _LOCAL_FITS_PER_ROUND
