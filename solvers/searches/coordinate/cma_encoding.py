"""The AE_CMA update, which learns a coordinate system from successful points.

Hansen 2008, Algorithm 7. With equal weights and `Scaling.UNIT` it is Algorithm 2 of Loshchilov 2011.
"""

import math
from enum import IntEnum

import numpy as np

from ...numerics.arrays import Array
from ...numerics.jit import kernel, subroutine
from ...numerics.linalg import add_outer_lower, dot, principal_axes, ranking, scale_lower

# Each array argument adds 70 ns to a kernel call, so the state is one array: these rows, the axes, and C.
MEAN, LENGTHS, _PATH, _MEAN_STEP, _STEP, AXES = range(6)
# For the same reason the constants are one vector: these entries, and then the weights.
_PATH_RATE, _RANK_ONE_RATE, _RANK_MU_RATE, _SCALING, _HAS_MEAN, _WEIGHTS = range(6)


class Scaling(IntEnum):
    """The choice of the scalars α (Hansen 2008, section 5.1)."""

    UNIT = 0  # every step counts as √d long
    MEDIAN = 1  # equation 13
    STEP_SIZE = 2  # Proposition 2, which gives CMA-ES


class Encoding:
    """The matrix B = B°·D, kept as unit `axes` (rows) and their `lengths`, shortest first."""

    def __init__(self, dimension: int, matrices: int = 1) -> None:
        self.state = np.zeros((AXES + matrices * dimension, dimension))
        self.state[LENGTHS] = 1
        self.state[AXES:].reshape(matrices, -1)[:, :: dimension + 1] = 1  # each begins as the identity

    @property
    def mean(self) -> Array:
        return self.state[MEAN, :]

    @property
    def lengths(self) -> Array:
        return self.state[LENGTHS, :]

    @property
    def axes(self) -> Array:
        return self.state[AXES : AXES + self.state.shape[1]]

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
        super().__init__(dimension, matrices=2)
        self.constants = np.array([*rates, float(scaling), float(mean is not None), *weights.tolist()])
        if mean is not None:
            self.mean[:] = mean

    def update(self, points: Array, values: Array, step_size: float = 1.0) -> bool:
        """Learn from the best of the points. Return False if the encoding has broken down."""
        return update_encoding(self.state, self.constants, points, values, step_size)


@kernel
def update_encoding(state: Array, constants: Array, points: Array, values: Array, step_size: float) -> bool:
    """Algorithm 7, lines 4 to 13."""
    dimension, weights, order = state.shape[1], constants[_WEIGHTS:], ranking(values)
    mean = state[MEAN]
    path = state[_PATH]
    mean_step = state[_MEAN_STEP]
    step = state[_STEP]
    covariance = state[AXES + dimension :]
    path_rate, scaling = constants[_PATH_RATE], constants[_SCALING]
    for i in range(dimension):
        mean_step[i] = 0.0
        for k in range(weights.size):
            mean_step[i] += weights[k] * (points[order[k], i] - mean[i])

    if constants[_HAS_MEAN]:
        is_given = scaling == Scaling.STEP_SIZE.value
        parents = weights.size
        work = np.empty((dimension + 5, parents + 1))  # one allocation for all three
        steps, sizes, sums = work[:dimension], work[dimension], work[dimension + 1 :]
        for i in range(dimension):
            for k in range(parents):
                steps[i, k] = points[order[k], i] - mean[i]
            steps[i, parents] = mean_step[i]
        _measure(state, steps, sizes, sums)
        median = _median(sizes[:parents]) if scaling == Scaling.MEDIAN.value else 0.0
        scale_lower(covariance, 1 - constants[_RANK_ONE_RATE] - constants[_RANK_MU_RATE])
        for k in range(parents):
            size = step_size if is_given else max(sizes[k] / 2, median) if median else sizes[k]  # 1/α_i
            if _is_usable(size):
                for i in range(dimension):
                    step[i] = steps[i, k]
                add_outer_lower(covariance, constants[_RANK_MU_RATE] * weights[k] / size**2, step)
        size = step_size * math.sqrt(dot(weights, weights, parents)) if is_given else sizes[parents]
        gain = math.sqrt(path_rate * (2 - path_rate)) / size if _is_usable(size) else 0.0
        for i in range(dimension):
            path[i] = (1 - path_rate) * path[i] + gain * mean_step[i]
        add_outer_lower(covariance, constants[_RANK_ONE_RATE], path)

    for i in range(dimension):
        mean[i] += mean_step[i]
    if not constants[_HAS_MEAN]:
        constants[_HAS_MEAN] = 1.0
        return True
    return principal_axes(covariance, state[AXES : AXES + dimension], state[LENGTHS])


@subroutine
def _is_usable(size: float) -> bool:
    """A step of length zero has no direction, and adds nothing."""
    return 1e-150 < size < 1e150


@subroutine
def _measure(state: Array, steps: Array, sizes: Array, sums: Array) -> None:
    """Write ‖B⁻¹·step‖ / √d for each column of `steps`. `sums` has four rows, for the partial sums of `dot`.

    The inner loops run over the steps, so the processor works on several at once.
    """
    dimension, count = steps.shape
    for k in range(count):
        sizes[k] = 0.0
    for i in range(dimension):
        for row in range(4):
            for k in range(count):
                sums[row, k] = 0.0
        for j in range(dimension):
            row, entry = j % 4 if j < dimension - dimension % 4 else 0, state[AXES + i, j]
            for k in range(count):
                sums[row, k] += entry * steps[j, k]
        length = state[LENGTHS, i]
        for k in range(count):
            sizes[k] += (((sums[0, k] + sums[1, k]) + (sums[2, k] + sums[3, k])) / length) ** 2
    for k in range(count):
        sizes[k] = math.sqrt(sizes[k] / dimension)


@subroutine
def _median(numbers: Array) -> float:
    order = ranking(numbers)
    return float(numbers[order[(numbers.size - 1) // 2]] + numbers[order[numbers.size // 2]]) / 2
