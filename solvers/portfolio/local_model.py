"""A polynomial model of the values around a point, fitted as a Gaussian process.

With a quadratic prior alone, this is the least change of the Hessian that Powell's NEWUOA makes. The cubic
and quartic terms let it follow a curved valley, and keep far points from spoiling the slopes. Noise enters
as the variance of each value, so the fit passes from interpolation to regression as steps get short.

Positions are relative to the best point and in units of the trust region. Variances are in units of the
variance of the Hessian's change.
"""

import math

import numpy as np
from scipy.linalg import lapack

from ..jit import Array, kernel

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
        self.surprise = 0.0  # the size of the last change, per point beyond those that fix the slopes

    def fit(self, positions: Array, rises: Array, noises: Array, centre_noise: float) -> bool:
        """`rises` are values above the centre's. Returns False if the arithmetic broke down."""
        residuals = (
            rises - positions @ self.gradient - ((positions @ self.hessian) * positions).sum(axis=1) / 2
        )
        self._factor, failed = lapack.dpotrf(
            _covariance(positions @ positions.T, noises, centre_noise), lower=1, overwrite_a=1
        )
        self._positions, self._weights = positions, lapack.dpotrs(self._factor, residuals, lower=1)[0]
        self.gradient = self.gradient + _SLOPE_VARIANCE * (self._weights @ positions)
        self.hessian = self.hessian + (positions.T * self._weights) @ positions / 2
        self.surprise = math.sqrt(abs(residuals @ self._weights) / max(1, len(rises) - self.gradient.size))
        return not failed and math.isfinite(self.surprise + self.hessian.sum())

    def rise(self, step: Array) -> float:
        overlaps = self._positions @ step
        higher = self._weights @ (overlaps**3 * (_CUBIC_VARIANCE + _QUARTIC_VARIANCE * overlaps))
        return float(step @ (self.gradient + self.hessian @ step / 2) + higher)

    def quadratic_at(self, step: Array) -> tuple[Array, Array]:
        """The gradient at the centre, and the Hessian, of the quadratic that touches the model at `step`."""
        overlaps = self._positions @ step
        bends = self._weights * overlaps * (6 * _CUBIC_VARIANCE + 12 * _QUARTIC_VARIANCE * overlaps)
        tilts = self._weights * overlaps**2 * (3 * _CUBIC_VARIANCE + 8 * _QUARTIC_VARIANCE * overlaps)
        positions = self._positions
        return self.gradient - tilts @ positions, self.hessian + (positions.T * bends) @ positions

    def least_known_slope(self) -> tuple[float, Array]:
        """The largest variance of a slope, and its direction."""
        whitened = lapack.dtrtrs(self._factor, self._positions, lower=1)[0]
        known, directions, _ = lapack.dsyevd(whitened.T @ whitened)
        return _SLOPE_VARIANCE * (1 - _SLOPE_VARIANCE * float(known[0])), directions[:, 0]

    def move(self, step: Array) -> None:
        self.gradient = self.gradient + self.hessian @ step

    def rescale(self, factor: float) -> None:
        """Multiply the values."""
        self.gradient, self.hessian = factor * self.gradient, factor * self.hessian
        self._weights = factor * self._weights

    def transform(self, matrix: Array, value_factor: float) -> None:
        """Change to positions that are `matrix` times as long, and to values multiplied by a factor."""
        self.gradient = value_factor * (matrix @ self.gradient)
        self.hessian = value_factor * (matrix @ self.hessian @ matrix)


@kernel
def _covariance(overlaps: Array, noises: Array, centre_noise: float) -> Array:
    for i in range(len(overlaps)):
        rest = _REST_VARIANCE * overlaps[i, i] ** 5
        for j in range(len(overlaps)):
            t = overlaps[i, j]
            polynomial = t * (_SLOPE_VARIANCE + t * (0.25 + t * (_CUBIC_VARIANCE + t * _QUARTIC_VARIANCE)))
            overlaps[i, j] = polynomial + centre_noise**2
        overlaps[i, i] += _JITTER * overlaps[i, i] + rest + noises[i] ** 2
    return overlaps.T


def ball_minimum(gradient: Array, hessian: Array) -> tuple[Array, Array, Array]:
    """Where a quadratic is least in the unit ball, and the Hessian's eigenvalues and eigenvectors."""
    curvatures, axes, _ = lapack.dsyevd(hessian)
    return axes @ _secular_step(curvatures, gradient @ axes), curvatures, axes


@kernel
def _secular_step(curvatures: Array, slopes: Array) -> Array:
    """Newton's method on 1/‖step‖ (Moré and Sorensen 1983), with the curvatures in ascending order."""
    step, size = np.zeros(slopes.size), abs(curvatures[0]) + abs(curvatures[-1])
    for slope in slopes:
        size += abs(slope)
    shift, square = max(0.0, -curvatures[0]) + 1e-12 * size, 0.0
    for _ in range(30 if size > 0 else 0):
        square = derivative = 0.0
        for i in range(slopes.size):
            step[i] = -slopes[i] / (curvatures[i] + shift)
            square += step[i] ** 2
            derivative += step[i] ** 2 / (curvatures[i] + shift)
        if square <= 1.02:
            break
        shift += (math.sqrt(square) - 1) * square / derivative
    if curvatures[0] < 0 and square < 0.8:  # no slope along a direction that bends down
        step[0] += math.copysign(math.sqrt(1 - square), step[0])
    return step
