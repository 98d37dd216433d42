"""The AE_CMA update, which learns a coordinate system from successful points.

Hansen 2008, Algorithm 7. With equal weights and `Scaling.UNIT` it is Algorithm 2 of Loshchilov 2011.
"""

import math
from enum import IntEnum

import numpy as np

from ..jit import Array, kernel
from ..linalg import add_outer_lower, dot, principal_axes, ranking, scale_lower


class Scaling(IntEnum):
    """The choice of the scalars α (Hansen 2008, section 5.1)."""

    UNIT = 0  # every step counts as √d long
    MEDIAN = 1  # equation 13
    STEP_SIZE = 2  # Proposition 2, which gives CMA-ES


class Encoding:
    """The matrix B = B°·D, kept as unit `axes` (rows) and their `lengths`, shortest first."""

    def __init__(self, dimension: int) -> None:
        self.axes = np.eye(dimension)
        self.lengths = np.ones(dimension)
        self.mean = np.zeros(dimension)

    def encode(self, steps: Array) -> Array:
        """B·v for each row v."""
        return (steps * self.lengths) @ self.axes

    def decode(self, steps: Array) -> Array:
        """B⁻¹·v for each row v."""
        return (steps @ self.axes.T) / self.lengths


class CMAEncoding(Encoding):
    """An encoding that follows a covariance matrix. Without `mean`, the first update only sets that."""

    def __init__(
        self,
        dimension: int,
        weights: Array,
        rates: tuple[float, float, float],  # c_p, c_1, c_µ
        scaling: Scaling,
        mean: Array | None = None,
    ) -> None:
        super().__init__(dimension)
        self.path = np.zeros(dimension)
        self.covariance = np.eye(dimension)
        self._weights = weights
        self._settings = np.array([*rates, scaling], dtype=np.float64)
        self._has_mean = mean is not None
        if mean is not None:
            self.mean[:] = mean

    def update(self, points: Array, values: Array, step_size: float = 1.0) -> bool:
        """Learn from the best of the points. Return False if the encoding has broken down."""
        if not self._has_mean:
            self.mean[:] = self._weights @ points[ranking(values)[: self._weights.size]]
            self._has_mean = True
            return True
        return _update(
            points,
            values,
            self._weights,
            self._settings,
            step_size,
            self.mean,
            self.path,
            self.covariance,
            self.axes,
            self.lengths,
        )


@kernel
def _update(
    points: Array,
    values: Array,
    weights: Array,
    settings: Array,
    step_size: float,
    mean: Array,
    path: Array,
    covariance: Array,
    axes: Array,
    lengths: Array,
) -> bool:
    """Algorithm 7, lines 4 to 13."""
    path_rate, rank_one_rate, rank_mu_rate, scaling = settings[0], settings[1], settings[2], settings[3]
    parents, dimension = weights.size, mean.size
    order = ranking(values)
    steps = np.zeros((parents + 1, dimension))  # the last row is the mean's own step
    for k in range(parents):
        for i in range(dimension):
            steps[k, i] = points[order[k], i] - mean[i]
            steps[parents, i] += weights[k] * steps[k, i]
    _normalise(steps, _divisors(steps, weights, scaling, step_size, axes, lengths), mean)

    for i in range(dimension):
        path[i] = (1 - path_rate) * path[i] + math.sqrt(path_rate * (2 - path_rate)) * steps[parents, i]
    scale_lower(covariance, 1 - rank_one_rate - rank_mu_rate)
    add_outer_lower(covariance, rank_one_rate, path)
    for k in range(parents):
        add_outer_lower(covariance, rank_mu_rate * weights[k], steps[k])
    return principal_axes(covariance, axes, lengths)


@kernel
def _divisors(
    steps: Array, weights: Array, scaling: float, step_size: float, axes: Array, lengths: Array
) -> Array:
    """1/α for each step."""
    parents, dimension = weights.size, lengths.size
    divisors = np.zeros(parents + 1)
    if scaling == Scaling.STEP_SIZE.value:
        for k in range(parents):
            divisors[k] = step_size
        divisors[parents] = step_size * math.sqrt(dot(weights, weights, parents))
        return divisors
    for k in range(parents + 1):
        for i in range(dimension):
            decoded = dot(axes[i], steps[k], dimension) / lengths[i]
            divisors[k] += decoded * decoded
        divisors[k] = math.sqrt(divisors[k] / dimension)
    if scaling == Scaling.MEDIAN.value:
        order = ranking(divisors[:parents])
        median = (divisors[order[(parents - 1) // 2]] + divisors[order[parents // 2]]) / 2
        for k in range(parents):
            divisors[k] = max(divisors[k] / 2, median)
    return divisors


@kernel
def _normalise(steps: Array, divisors: Array, mean: Array) -> None:
    """Move the mean by the last step, then scale each step. One of length zero or infinity adds nothing."""
    for i in range(mean.size):
        mean[i] += steps[len(steps) - 1, i]
    for k in range(len(steps)):
        usable = 1e-150 < divisors[k] < math.inf
        for i in range(mean.size):
            steps[k, i] = steps[k, i] / divisors[k] if usable else 0.0
