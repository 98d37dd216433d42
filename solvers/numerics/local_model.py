"""A polynomial model of the values around a point, fitted as a Gaussian process.

With only the quadratic terms, the fit changes the Hessian as little as possible, as Powell's NEWUOA does.
The cubic and quartic terms let it follow a curved valley, and keep far points from spoiling the gradient.
Each value has the noise as its variance, so the fit turns from interpolation to regression as steps shorten.

Positions are relative to the best point and in units of the trust region. Variances are in units of the
variance of the Hessian's change.
"""

import math

import numpy as np
from scipy.linalg import lapack

from .arrays import Array
from .jit import kernel, subroutine
from .linalg import add_scaled, dot, largest_size, solve_triangle

# The prior variances of the terms:
_SLOPE_VARIANCE = 1e5
_CUBIC_VARIANCE = 1.5e-3
_QUARTIC_VARIANCE = 1.5e-4
_REST_VARIANCE = 1e-8  # of all higher terms
_JITTER = 1e-13  # keeps the covariance positive definite


class LocalModel:
    """`gradient` and `hessian` are those at the centre. Each fit begins from the last one's."""

    def __init__(self, dimension: int) -> None:
        self.gradient, self.hessian = np.zeros(dimension), np.zeros((dimension, dimension))
        self._positions, self._weights = np.empty((0, dimension)), np.empty(0)
        self._factor = np.empty((0, 0))  # of the values' covariance
        self.last_change = 0.0  # how much the last fit changed the Hessian, per point beyond the first d

    def fit(self, positions: Array, rises: Array, noises: Array, centre_noise: float) -> bool:
        """`rises` are values above the centre's. Returns False if the arithmetic broke down."""
        covariance, residuals = positions @ positions.T, rises.copy()
        _to_covariance(covariance, noises, centre_noise)
        _subtract_quadratic(positions, self.gradient, self.hessian, residuals)
        self._factor, weights, failed = lapack.dposv(
            covariance.T, residuals[:, np.newaxis], lower=1, overwrite_a=1
        )
        self._positions, self._weights = positions, weights.ravel()
        self.last_change = _add_change(positions, self._weights, residuals, self.gradient, self.hessian)
        return not failed and math.isfinite(self.last_change)

    def rise(self, step: Array) -> float:
        """The model's value at this step from the centre, less its value at the centre."""
        return _rise(self._positions, self._weights, self.gradient, self.hessian, step)

    def quadratic_at(self, step: Array) -> tuple[Array, Array]:
        """The gradient at the centre, and the Hessian, of the quadratic that touches the model at `step`."""
        gradient, hessian = self.gradient.copy(), self.hessian.copy()
        _add_higher_terms(self._positions, self._weights, step, gradient, hessian)
        return gradient, hessian

    def least_known_slope(self) -> tuple[float, Array]:
        """The largest posterior variance of a directional derivative, and its direction."""
        whitened = solve_triangle(self._factor, self._positions)
        known, directions, _ = lapack.dsyevd(whitened.T @ whitened)
        return _SLOPE_VARIANCE * (1 - _SLOPE_VARIANCE * float(known[0])), directions[:, 0]

    def move(self, step: Array) -> None:
        """Move the centre."""
        self.gradient += self.hessian.dot(step)

    def rescale(self, factor: float) -> None:
        """Change to values that are multiplied by this factor."""
        self.gradient *= factor
        self.hessian *= factor
        self._weights *= factor

    def transform(self, matrix: Array, value_factor: float) -> None:
        """Change to positions that are `matrix` times as long, and to values multiplied by a factor."""
        scaled = value_factor * matrix
        self.gradient = scaled.dot(self.gradient)
        self.hessian = scaled.dot(self.hessian).dot(matrix)


@kernel
def _to_covariance(overlaps: Array, noises: Array, centre_noise: float) -> None:
    for i in range(len(overlaps)):
        square = overlaps[i, i] * overlaps[i, i]
        rest = _REST_VARIANCE * square * square * overlaps[i, i]
        for j in range(len(overlaps)):
            t = overlaps[i, j]
            polynomial = t * (_SLOPE_VARIANCE + t * (0.25 + t * (_CUBIC_VARIANCE + t * _QUARTIC_VARIANCE)))
            overlaps[i, j] = polynomial + centre_noise * centre_noise
        overlaps[i, i] += _JITTER * overlaps[i, i] + rest + noises[i] * noises[i]


@subroutine
def _quadratic(gradient: Array, hessian: Array, step: Array) -> float:
    rise = 0.0
    for i in range(step.size):
        rise += step[i] * (gradient[i] + dot(hessian[i], step, step.size) / 2)
    return rise


@kernel
def _subtract_quadratic(positions: Array, gradient: Array, hessian: Array, rises: Array) -> None:
    for k in range(rises.size):
        rises[k] -= _quadratic(gradient, hessian, positions[k])


@subroutine
def _add_term(position: Array, slope: float, curvature: float, gradient: Array, hessian: Array) -> None:
    add_scaled(gradient, slope, position)
    for i in range(position.size):
        for j in range(position.size):
            hessian[i, j] += curvature * (position[i] * position[j])


@kernel
def _add_change(positions: Array, weights: Array, residuals: Array, gradient: Array, hessian: Array) -> float:
    """Update the gradient and the Hessian. Returns the size of the change, or NaN after an overflow."""
    for k in range(weights.size):
        _add_term(positions[k], _SLOPE_VARIANCE * weights[k], weights[k] / 2, gradient, hessian)
    last_change = math.sqrt(abs(dot(residuals, weights, weights.size)) / max(1, weights.size - gradient.size))
    return last_change if largest_size(hessian) < math.inf else math.nan


@kernel
def _rise(positions: Array, weights: Array, gradient: Array, hessian: Array, step: Array) -> float:
    higher = 0.0
    for k in range(weights.size):
        t = dot(positions[k], step, step.size)
        higher += weights[k] * t * t * t * (_CUBIC_VARIANCE + _QUARTIC_VARIANCE * t)
    return _quadratic(gradient, hessian, step) + higher


@kernel
def _add_higher_terms(positions: Array, weights: Array, step: Array, gradient: Array, hessian: Array) -> None:
    for k in range(weights.size):
        t = dot(positions[k], step, step.size)
        slope = weights[k] * t * t * (3 * _CUBIC_VARIANCE + 8 * _QUARTIC_VARIANCE * t)
        curvature = weights[k] * t * (6 * _CUBIC_VARIANCE + 12 * _QUARTIC_VARIANCE * t)
        _add_term(positions[k], -slope, curvature, gradient, hessian)


def ball_minimum(gradient: Array, hessian: Array) -> tuple[Array, Array, Array]:
    """Where a quadratic is least in the unit ball, and the Hessian's eigenvalues and eigenvectors (rows)."""
    curvatures, columns, _ = lapack.dsyev(hessian)
    axes = columns.T
    return diagonal_ball_minimum(curvatures, axes.dot(gradient))[0].dot(axes), curvatures, axes


def diagonal_ball_minimum(curvatures: Array, slopes: Array, precision: float = 1e-12) -> tuple[Array, float]:
    """The same along the eigenvectors, and the shift of the curvatures that keeps the step in the ball.

    Curvatures below `precision` times the largest are taken for rounding.
    """
    step = np.zeros(slopes.size)
    return step, _secular_step(curvatures, slopes, precision, step)


@kernel
def _secular_step(curvatures: Array, slopes: Array, precision: float, step: Array) -> float:
    """Newton's method on 1/‖step‖ (Moré and Sorensen 1983), with the curvatures in ascending order."""
    size = abs(curvatures[0]) + abs(curvatures[-1])
    for slope in slopes:
        size += abs(slope)
    shift, square = max(0.0, -curvatures[0]) + precision * size, 0.0
    for _ in range(30 if size > 0 else 0):
        square = derivative = 0.0
        for i in range(slopes.size):
            step[i] = -slopes[i] / (curvatures[i] + shift)
            square += step[i] ** 2
            derivative += step[i] ** 2 / (curvatures[i] + shift)
        if square <= 1.02:
            break
        shift += (math.sqrt(square) - 1) * square / derivative
    if curvatures[0] < 0 and square < 0.8:  # the "hard case": negative curvature without a slope
        step[0] += math.copysign(math.sqrt(1 - square), step[0])
    return float(shift)
