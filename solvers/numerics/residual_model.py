"""A model of each residual around a point: a linear part, plus a Gaussian process for the rest, plus noise.

With d + 1 points it is the linear interpolation of Cartis and Roberts (2019). Each further point teaches it
some curvature, and far points count less. All residuals share one covariance, so a fit takes a single
factorisation, and is linear in their number. The noise and the length scale are chosen by the restricted
likelihood (Patterson and Thompson 1971).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .arrays import Array
from .linalg import solve_triangle

_JITTER = 1e-12  # keeps the covariance positive definite
_REST = 0.1  # the variance of terms above the fourth order, which count as noise
# The noise is stated as the distance, in radii, at which it is as large as the curvature's effect.
_NOISE_DISTANCES = 1e-5, 1e-2, 1e-1, 0.3, 1.0, 3.0, 10.0
_EVIDENCE = 2.0  # the log-likelihood by which noise must be more likely than none
_LENGTH_FACTOR = 2.0  # by which the length scale may change in one fit
_LENGTH_EVIDENCE = 0.3  # the log-likelihood that this must gain
_LONG = 2  # more residuals than this many times the points are rotated into fewer


class _Fit(NamedTuple):
    misfit: float  # twice the negative log-likelihood
    length: float
    noises: Array
    factor: Array  # of the covariance
    triangle: Array  # of the whitened linear terms
    coefficients: Array  # of the constant and the linear terms
    errors: Array  # what those leave, whitened


class ResidualModel:
    """Positions are relative to the first point, in units of the trust region. So is `length`.

    Attributes:
        length: The distance at which cubic terms matter as much as quadratic ones.
        noise: The norm of the noise in the first point's residuals.
        smoothed: The residuals at each point, with the noise taken out.
    """

    def __init__(self, positions: Array, residuals: Array, length: float, may_rotate: bool = False) -> None:
        """Overwrites `residuals`. Raises `LinAlgError` if the points span too few directions.

        With `may_rotate`, it may model fewer residuals that have the same sum of squares.
        """
        count, dimension = positions.shape
        self._positions, self._overlaps = positions, positions @ positions.T
        self._linear_terms = np.column_stack([np.ones(count), positions])
        values = np.vecdot(residuals, residuals)
        self._relative_noises = np.maximum(values / values[0], 1.0) if values[0] else np.ones(count)
        residuals[1:] -= residuals[0]
        shifts = _rotated(residuals) if may_rotate and residuals.shape[1] > _LONG * count else residuals
        self._centre, self._shifts = shifts[0].copy(), shifts
        shifts[0] = 0.0

        fit = self._most_likely(length) if count > dimension + 2 else self._fit(length, _NOISE_DISTANCES[0])
        if not fit.misfit < math.inf:
            raise np.linalg.LinAlgError
        self._best, self.length = fit, fit.length
        self._weights = solve_triangle(fit.factor, fit.errors, transposes=True)
        self._amplitude = float(np.vdot(fit.errors, fit.errors)) / max(1, count - dimension - 1)
        self.noise = math.sqrt(self._amplitude * fit.noises[0])
        self.smoothed = self._centre + shifts - fit.noises[:, np.newaxis] * self._weights

    def _most_likely(self, length: float) -> _Fit:
        exact, *noisy = fits = [self._fit(length, distance) for distance in _NOISE_DISTANCES]
        best = min(noisy, key=lambda fit: fit.misfit)
        best = best if best.misfit < exact.misfit - 2 * _EVIDENCE else exact
        distance = next(one for one, fit in zip(_NOISE_DISTANCES, fits, strict=True) if fit is best)
        other = min(
            (self._fit(length * factor, distance) for factor in (_LENGTH_FACTOR, 1 / _LENGTH_FACTOR)),
            key=lambda fit: fit.misfit,
        )
        return other if other.misfit < best.misfit - 2 * _LENGTH_EVIDENCE else best

    def _fit(self, length: float, noise_distance: float) -> _Fit:
        """Generalised least squares, by a QR factorisation of the whitened linear terms."""
        (count, terms), overlaps = self._linear_terms.shape, self._overlaps
        scaled, noises = overlaps / length**2, noise_distance**4 * self._relative_noises
        covariance = overlaps * overlaps * (1 + scaled * (1 + scaled / 2))
        rest = _REST * overlaps.diagonal() ** 2 * scaled.diagonal() ** 3
        covariance.flat[:: count + 1] += _JITTER * covariance.diagonal() + rest + noises
        factor, failed = lapack.dpotrf(covariance, lower=1)
        whitened = solve_triangle(factor, np.hstack([self._linear_terms, self._shifts]))
        reflectors, scales, _, _ = lapack.dgeqrf(whitened[:, :terms])
        basis, triangle = lapack.dorgqr(reflectors, scales)[0], reflectors[:terms]
        explained = basis.T @ whitened[:, terms:]
        coefficients = solve_triangle(triangle, explained, is_lower=False)
        errors = whitened[:, terms:] - basis @ explained
        misfit = (count - terms) * math.log(np.vdot(errors, errors) + 1e-300) + 2 * float(
            np.log(factor.diagonal()).sum() + np.log(np.abs(triangle.diagonal())).sum()
        )
        misfit = misfit if math.isfinite(misfit) and not failed else math.inf
        return _Fit(misfit, length, noises, factor, triangle, coefficients, errors)

    @property
    def jacobian(self) -> Array:
        """At the first point, with a row per variable. The residuals may be rotated."""
        return self._best.coefficients[1:]

    def residuals(self, step: Array) -> Array:
        overlaps = self._positions @ step
        scaled, coefficients = overlaps / self.length**2, self._best.coefficients
        curved = (overlaps * overlaps * (1 + scaled * (1 + scaled / 2))) @ self._weights
        return np.asarray(self._centre + (coefficients[0] + step @ coefficients[1:] + curved))

    def jacobian_at(self, step: Array) -> Array:
        overlaps = self._positions @ step
        scaled = overlaps / self.length**2
        slopes = self._positions.T * (overlaps * (2 + scaled * (3 + 2 * scaled)))
        return np.asarray(self.jacobian + slopes @ self._weights)

    def curvature_at(self, step: Array, factors: Array) -> Array:
        """The sum of the residuals' Hessians, each times its factor."""
        scaled = self._positions @ step / self.length**2
        bends = (2 + scaled * (6 + 6 * scaled)) * (self._weights @ factors)
        return np.asarray((self._positions.T * bends) @ self._positions)

    def slope_variances(self) -> tuple[Array, Array]:
        """The variances of the least known slopes, largest first, and their directions as rows.

        In their unit, a difference over one radius leaves a variance of 1.
        """
        inverse = np.triu(lapack.dtrtri(self._best.triangle)[0])[1:]
        variances, directions, _ = lapack.dsyevd(inverse @ inverse.T)
        return variances[::-1] / (1 + 2 * self._best.noises[0]), directions.T[::-1]


def _rotated(rows: Array) -> Array:
    """Rows with the same inner products, but no more columns than rows."""
    return np.array(np.triu(lapack.dgeqrf(rows.T)[0][: len(rows)]).T, order="C")
