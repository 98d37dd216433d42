"""The (µ/µ_w, λ)-CMA-ES of Hansen's tutorial, with or without the active update.

It samples with the Cholesky factor of C, where the tutorial takes the symmetric root. The distribution is
the same, the factor is far cheaper, and badly scaled variables cost it no precision.
"""

import math

import numpy as np

from ...numerics.arrays import Array, Indices
from ...numerics.jit import kernel, subroutine
from ...numerics.linalg import add_outer_lower, cholesky, dot, ranking, scale_lower
from ..base import Search, Start, Stop
from ..options import PopulationOptions
from .parameters import CMAParameters, default_popsize, expected_norm, kern_parameters
from .stopping import ValueTrend, step_size_stop, values_settled


class CMAES(Search):
    """One run. `factor` is a lower triangular first shape of the distribution, by default the identity."""

    places_points = True  # False if a wrapper changes `normals` and then calls `place_points` itself

    def __init__(
        self,
        start: Start,
        parameters: CMAParameters,
        tol_fun: float,
        max_evaluations: int | None = None,
        factor: Array | None = None,
    ) -> None:
        dimension, popsize = parameters.dimension, parameters.popsize
        self.parameters = parameters
        given = parameters.mean_weights
        self._mean_weights = parameters.weights[: popsize // 2] if given is None else given
        self.mean = start.point
        self.step_size = self._first_step_size = start.step_size
        self.factor = np.eye(dimension) if factor is None else factor
        self.covariance = np.eye(dimension) if factor is None else factor @ factor.T
        self.generation = 0
        self._log_shape = _mean_log_diagonal(self.factor)
        self._step_path = np.zeros(dimension)  # p_σ
        self._evolution_path = np.zeros(dimension)  # p_c
        self._rng = start.rng
        self.trend = ValueTrend(dimension, popsize, tol_fun)
        self._max_generations = math.inf if max_evaluations is None else max_evaluations / popsize
        learning_rate = parameters.rank_one_rate + parameters.rank_mu_rate
        # C changes so slowly that factoring it more often gains nothing; this keeps the cost at d² a point.
        self._factor_interval = max(1, int(0.2 / (dimension * learning_rate))) if learning_rate else 2**62
        self._constants = np.array(
            [
                parameters.mu_eff,
                parameters.step_path_rate,
                parameters.damping,
                parameters.path_rate,
                parameters.rank_one_rate,
                parameters.rank_mu_rate,
                expected_norm(dimension),
                1.4 + 2 / (dimension + 1) if parameters.stalls_path else math.inf,
            ]
        )
        self.normals = np.empty((popsize, dimension))  # z
        self._steps = np.empty((popsize, dimension))  # y
        self.points = np.empty((popsize, dimension))
        self._rng.standard_normal(out=self.normals)
        self.place_points()

    @property
    def log_deviation(self) -> float:
        """The mean logarithm of the distribution's principal standard deviations."""
        return math.log(self.step_size) + self._log_shape

    @property
    def variances(self) -> Array:
        return self.covariance.diagonal()

    def enforce_least_deviations(self, least_deviations: Array) -> None:
        """Add variance to each coordinate that has too little. `place_points` must follow."""
        deficits = np.square(least_deviations / self.step_size) - self.variances
        if (deficits > 0).any():
            self.covariance[np.diag_indices(deficits.size)] += np.maximum(deficits, 0)
            self._log_shape = _refactor(self.covariance, self.factor)

    def place_points(self) -> None:
        """Compute `points` from `normals`."""
        _sample(self.normals, self.factor, self.mean, self.step_size, self._steps, self.points)

    def sample(self) -> Array:
        """One more point of the present distribution."""
        return np.asarray(
            self.mean + self.step_size * (self.factor @ self._rng.standard_normal(self.mean.size))
        )

    def current_step_size(self) -> float:
        return self.step_size

    def tell(self, values: Array) -> int:
        trend = self.trend
        stop, self.step_size = _generation(
            values,
            self.normals,
            self._steps,
            self.parameters.weights,
            self._mean_weights,
            self._constants,
            self.generation,
            self.mean,
            self.step_size,
            self._first_step_size,
            self._step_path,
            self._evolution_path,
            self.covariance,
            trend.log,
            trend.window,
            trend.tolerance,
        )
        self.generation += 1
        if stop:
            return stop
        if self.generation >= trend.next_check and trend.has_stagnated(self.generation):
            return Stop.STAGNATED
        if self.generation >= self._max_generations:
            return Stop.FINISHED
        if self.generation % self._factor_interval == 0:
            self._log_shape = _refactor(self.covariance, self.factor)
            if not abs(self._log_shape) < 200:
                return Stop.DEGENERATE
        self._rng.standard_normal(out=self.normals)
        if self.places_points:
            self.place_points()
        return 0


def kern_strategy(start: Start, options: PopulationOptions, learns_covariance: bool) -> CMAES:
    """The CMA-ES of Kern 2004 or, with c_cov = 0, its CSA-ES."""
    dimension = start.point.size
    parameters = kern_parameters(
        dimension, options.popsize_or(default_popsize(dimension), start.batch_size), learns_covariance
    )
    return CMAES(start, parameters, options.tol_fun)


@kernel
def _sample(
    normals: Array, factor: Array, mean: Array, step_size: float, steps: Array, points: Array
) -> None:
    for i in range(mean.size):
        for k in range(len(normals)):
            steps[k, i] = dot(factor[i], normals[k], i + 1)
            points[k, i] = mean[i] + step_size * steps[k, i]


@kernel
def _mean_log_diagonal(factor: Array) -> float:
    total = 0.0
    for i in range(len(factor)):
        total += math.log(factor[i, i])
    return total / len(factor)


@kernel
def _refactor(covariance: Array, factor: Array) -> float:
    return _mean_log_diagonal(factor) if cholesky(covariance, factor) else math.nan


@subroutine
def _recombine(rows: Array, order: Indices, weights: Array) -> Array:
    """The weighted sum of the best rows, one for each weight."""
    mean = np.zeros(rows.shape[1])
    for rank in range(weights.size):
        for i in range(mean.size):
            mean[i] += weights[rank] * rows[order[rank], i]
    return mean


@subroutine
def _cumulate(path: Array, rate: float, mass: float, step: Array) -> None:
    gain = math.sqrt(rate * (2 - rate) * mass)
    for i in range(path.size):
        path[i] = (1 - rate) * path[i] + gain * step[i]


@kernel
def _generation(
    values: Array,
    normals: Array,
    steps: Array,
    weights: Array,
    mean_weights: Array,
    constants: Array,
    generation: int,
    mean: Array,
    step_size: float,
    first_step_size: float,
    step_path: Array,
    evolution_path: Array,
    covariance: Array,
    value_log: Array,
    window: int,
    tolerance: float,
) -> tuple[int, float]:
    """Selection, recombination, step-size control and covariance adaptation. Returns a stop and σ."""
    mu_eff = constants[0]
    step_path_rate = constants[1]
    damping = constants[2]
    path_rate = constants[3]
    rank_one_rate = constants[4]
    rank_mu_rate = constants[5]
    chi = constants[6]
    stall_length = constants[7]
    dimension = mean.size
    order = ranking(values)
    if values_settled(values, order, value_log, generation, window, tolerance):
        return Stop.TOL_FUN.value, step_size

    mean_step = _recombine(steps, order, mean_weights)
    for i in range(dimension):
        mean[i] += step_size * mean_step[i]

    _cumulate(step_path, step_path_rate, mu_eff, _recombine(normals, order, mean_weights))
    path_length = math.sqrt(dot(step_path, step_path, dimension)) / chi
    step_size *= math.exp(min(1.0, step_path_rate / damping * (path_length - 1)))

    if rank_one_rate > 0:
        stalled = path_length > stall_length * math.sqrt(1 - (1 - step_path_rate) ** (2.0 * generation + 2))
        _cumulate(evolution_path, path_rate, 0.0 if stalled else mu_eff, mean_step)
        decay = rank_one_rate * (1 - stalled * path_rate * (2 - path_rate))
        for rank in range(weights.size):
            decay += rank_mu_rate * weights[rank]
        scale_lower(covariance, 1 - decay)
        add_outer_lower(covariance, rank_one_rate, evolution_path)
        for rank in range(weights.size):
            weight, k = weights[rank], order[rank]
            if weight < 0:
                weight *= dimension / max(dot(normals[k], normals[k], dimension), 1e-300)
            if weight != 0:
                add_outer_lower(covariance, rank_mu_rate * weight, steps[k])
    return step_size_stop(mean, covariance, step_size, first_step_size), step_size
