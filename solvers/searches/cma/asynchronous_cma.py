"""CMA-ES that never waits for a slow call."""

import math

import numpy as np

from ...numerics.arrays import Array
from ...numerics.linalg import ranking, solve_triangle
from ..base import AsynchronousSearch
from .cmaes import CMAES
from .surrogate_cma import SurrogateCMA

_TRUSTED_AGREEMENT = 0.85  # the Kendall's τ from which the model may rank a generation
_LATEST = 15  # values, on which that is measured
_RESULTS_PER_FIT = 0.12  # of a population
_LONGEST = 1.0  # the norm of a late offspring is cut to √d plus this


class AsynchronousCMA(SurrogateCMA, AsynchronousSearch):
    """A generation ends as soon as the model can rank it, or a population's worth of values has come back.

    In the second case those points are its offspring, even if an earlier generation has proposed them.
    """

    strategy: CMAES

    def _begin_generation(self) -> None:
        strategy, model, is_first = self.strategy, self._model, not hasattr(self, "_results")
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
        if is_first:
            AsynchronousSearch.__init__(self, 1)

    def _propose(self) -> Array:
        if self._unasked:
            return self._unasked.pop()
        return self.strategy.sample()

    tell = AsynchronousSearch.tell

    def _receive(self, point: Array, value: float) -> int:
        self._results.append((point, value))
        if self._model:
            self._model.add(self._as_evaluated(point[np.newaxis]), np.array([value]))
        values = self._ranked_by_model()
        if values is None and len(self._results) >= len(self.strategy.points):
            values = self._adopt_results()
        return 0 if values is None else self._end_generation(values)

    def _ranked_by_model(self) -> Array | None:
        model, interval = self._model, math.ceil(_RESULTS_PER_FIT * len(self.strategy.points))
        if not model or len(self._results) % interval or not self._fit(model):
            return None
        lowest = min(value for _, value in self._results)
        if lowest == math.inf or model.agreement(_LATEST) < _TRUSTED_AGREEMENT:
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
