"""CMA-ES with a diagonal covariance, whose time and memory are linear in d (Ros and Hansen 2008)."""

import math

import numpy as np

from ...numerics.arrays import EPSILON, Array
from ...numerics.linalg import ranking
from ..base import Search, Start, Stop
from .parameters import CMAParameters, expected_norm
from .stopping import MAX_GROWTH, ValueTrend, values_settled


class DiagonalCMA(Search):
    """Stands in for `CMAES`. Its `factor` is one column: the deviations, in units of the step size."""

    places_points = True

    def __init__(self, start: Start, parameters: CMAParameters, tol_fun: float, factor: Array | None) -> None:
        dimension, self.parameters, self._rng = parameters.dimension, parameters, start.rng
        self.mean = start.point
        self.step_size = self._first_step_size = start.step_size
        self.variances = np.ones(dimension) if factor is None else np.square(factor[:, 0])
        self.generation, self.trend = 0, ValueTrend(dimension, parameters.popsize, tol_fun)
        self._step_path, self._evolution_path = np.zeros((2, dimension))
        self.normals = self._rng.standard_normal((parameters.popsize, dimension))
        self.points = np.empty_like(self.normals)
        self.place_points()

    @property
    def factor(self) -> Array:
        return np.sqrt(self.variances)[:, np.newaxis]

    def enforce_least_deviations(self, least_deviations: Array) -> None:
        self.variances = np.maximum(self.variances, np.square(least_deviations / self.step_size))

    def place_points(self) -> None:
        np.multiply(self.normals, self.step_size * np.sqrt(self.variances), out=self.points)
        self.points += self.mean

    def current_step_size(self) -> float:
        return self.step_size

    def tell(self, values: Array) -> int:
        order, trend = ranking(values), self.trend
        if values_settled(values, order, trend.log, self.generation, trend.window, trend.tolerance):
            return Stop.TOL_FUN
        self._adapt(self.normals[order[: len(order) // 2]])
        self.generation += 1
        deviations = self.step_size * np.sqrt(self.variances)
        if (0.4 * deviations <= EPSILON * np.abs(self.mean)).all():
            return Stop.TOL_X
        if not deviations.max() < MAX_GROWTH * self._first_step_size:
            return Stop.DIVERGED
        if self.generation >= trend.next_check and trend.has_stagnated(self.generation):
            return Stop.STAGNATED
        self._rng.standard_normal(out=self.normals)
        if self.places_points:
            self.place_points()
        return 0

    def _adapt(self, parents: Array) -> None:
        p, deviations = self.parameters, np.sqrt(self.variances)
        weights = p.weights[: len(parents)]
        shift = weights @ parents
        self.mean = self.mean + self.step_size * deviations * shift
        for path, rate, step in (
            (self._step_path, p.step_path_rate, shift),
            (self._evolution_path, p.path_rate, deviations * shift),
        ):
            path += math.sqrt(rate * (2 - rate) * p.mu_eff) * step - rate * path
        length = math.sqrt(self._step_path @ self._step_path) / expected_norm(p.dimension)
        self.step_size *= math.exp(min(1.0, p.step_path_rate / p.damping * (length - 1)))
        # A diagonal has only d entries to learn, so its learning rates can be higher.
        faster = min((p.dimension + 2) / 3, 1 / (p.rank_one_rate + p.rank_mu_rate))
        spread = weights @ np.square(parents, out=parents)
        self.variances += faster * (
            p.rank_one_rate * (np.square(self._evolution_path) - self.variances)
            + p.rank_mu_rate * self.variances * (spread - 1)
        )
