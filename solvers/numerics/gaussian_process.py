"""A Gaussian process for the values around a point, which learns its own hyperparameters.

The covariance is a Matérn 5/2 kernel plus quadratic terms and noise, on positions that a symmetric matrix
has stretched. The values are warped by log(1 + value / offset), so that a few large ones don't hide the
differences between the small ones. All hyperparameters climb the posterior density (Rasmussen and Williams
2006, equation 5.9) by a few steps in each fit, with a step length of their own that grows while the
gradient keeps its sign (Rprop, Riedmiller and Braun 1993).
"""

import math

import numpy as np
from scipy.linalg import lapack

from .arrays import Array
from .linalg import solve_triangle

# The logarithm of each hyperparameter has a normal prior, with this mean and deviation. Amplitudes are
# relative to that of the Matérn kernel, and the median position and value are 1.
_PRIORS = {
    "linear terms": (0.0, 1.5),
    "all quadratic terms": (-2.0, 2.0),
    "squares of the variables": (-2.0, 2.0),
    "sum of those squares": (-1.0, 2.0),
    "noise": (-7.0, 3.0),
    "noise that grows with the distance cubed": (-5.0, 2.0),
    "length scale": (1.2, 1.0),
    "offset": (1.0, 3.0),
}
_NOISE, _GROWING_NOISE, _LENGTH, _MATRIX = 4, 5, 6, 8  # their places above. The matrix's entries follow them
_STRETCH, _SHEAR = 0.7, 0.2  # the prior deviations in the matrix's logarithm, on and off its diagonal
_CONSTANT_VARIANCE = 100.0
_JITTER = 1e-12  # keeps the covariance positive definite
_FIRST_STEP, _SHORTEST_STEP, _LONGEST_STEP = 0.3, 0.03, 0.5  # in prior deviations
_LENGTHEN, _SHORTEN = 1.3, 0.6


class GaussianProcess:
    """Positions are relative to the best point, and values are the rises above it."""

    def __init__(self, dimension: int) -> None:
        means, deviations = np.array(list(_PRIORS.values())).T
        self._prior_means = np.append(means, np.zeros(dimension**2))
        self._prior_deviations = np.append(deviations, np.where(np.eye(dimension), _STRETCH, _SHEAR))
        self._logs, self._steps = self._prior_means, _FIRST_STEP * self._prior_deviations
        self._signs = np.zeros(self._logs.size)

    def fit(self, positions: Array, rises: Array, iterations: int) -> bool:
        """Returns False if the arithmetic broke down. Some rise must be positive."""
        self._rises = rises / np.median(rises[rises > 0])
        for _ in range(iterations):
            if not self._condition(positions):
                return False
            signs, deviations = np.sign(self._posterior_gradient()), self._prior_deviations
            self._steps *= np.where(signs * self._signs > 0, _LENGTHEN, _SHORTEN)
            self._steps = self._steps.clip(_SHORTEST_STEP * deviations, _LONGEST_STEP * deviations)
            self._logs, self._signs = self._logs + signs * self._steps, signs
        return self._condition(positions)

    def _condition(self, positions: Array) -> bool:
        count, dimension = positions.shape
        self._variances = np.exp(2 * self._logs[:_LENGTH])
        self._length, self._offset = np.exp(self._logs[_LENGTH:_MATRIX]).tolist()
        exponents, axes, _ = lapack.dsyevd(self._logs[_MATRIX:].reshape(dimension, dimension))
        self.stretch = (axes * np.exp(exponents)) @ axes.T
        self._positions = stretched = positions @ self.stretch
        self._squares = np.vecdot(stretched, stretched)

        covariance, self._terms, self._distances = self._covariance(stretched)
        noise = self._variances[_NOISE] + self._variances[_GROWING_NOISE] * self._squares**3
        covariance.flat[:: count + 1] += _JITTER * covariance.diagonal() + noise
        warped = np.log1p(self._rises / self._offset)
        self._factor, solution, failed = lapack.dposv(covariance, warped[:, np.newaxis], lower=1)
        self._weights = weights = solution.ravel()
        self._scale = float(warped @ weights) / count  # the most likely variance of the Matérn kernel
        if failed or not 0 < self._scale < math.inf:
            self._logs = self._prior_means
            return False

        linear, full, diagonal, spherical = self._variances[:_NOISE]
        self._gradient = linear * (weights @ stretched)
        curvatures = diagonal * (weights @ stretched**2) + spherical * (weights @ self._squares)
        self._hessian = 2 * (full * (stretched.T * weights) @ stretched + np.diag(curvatures))
        return True

    def _covariance(self, stretched: Array, others: Array | None = None) -> tuple[Array, list[Array], Array]:
        """With the fitted positions by default. Also returns its polynomial terms, and the distances."""
        others = self._positions if others is None else others
        overlaps = stretched @ others.T
        squares, other_squares = np.vecdot(stretched, stretched)[:, np.newaxis], np.vecdot(others, others)
        terms = [overlaps, overlaps * overlaps, stretched**2 @ (others**2).T, squares * other_squares]
        distances = np.sqrt(np.abs(squares + other_squares - 2 * overlaps) * (5 / self._length**2))
        covariance = _matern(distances) + _CONSTANT_VARIANCE
        for variance, term in zip(self._variances, terms, strict=False):
            covariance += variance * term
        return covariance, terms, distances

    def _posterior_gradient(self) -> Array:
        """Of the logarithm of the posterior density, by the logarithms of the hyperparameters."""
        variances, positions, squares = self._variances, self._positions, self._squares
        root = np.tril(lapack.dtrtri(self._factor, lower=1)[0])  # `dpotri` would start threads
        inverse = root.T @ root
        # Half of this is the derivative of the log-likelihood by each entry of the covariance.
        slopes = np.outer(self._weights, self._weights / self._scale) - inverse
        own_slopes = slopes.diagonal()
        radial = slopes * (1 + self._distances) * np.exp(-self._distances) * (5 / 6 / self._length**2)

        by_overlap = slopes * (variances[0] + 2 * variances[1] * self._terms[0]) + 2 * radial
        by_overlap.flat[:: len(slopes) + 1] += (
            2 * variances[3] * (slopes @ squares)
            + 3 * variances[_GROWING_NOISE] * own_slopes * squares**2
            - 2 * radial.sum(axis=1)
        )
        by_stretch = (
            by_overlap @ positions + 2 * variances[2] * (slopes @ positions**2) * positions
        ).T @ positions
        by_stretch = (by_stretch + by_stretch.T) / 2
        # The length scale takes the part that stretches all axes alike.
        by_stretch -= np.eye(len(by_stretch)) * by_stretch.diagonal().mean()

        shares = self._rises / (self._rises + self._offset)
        likelihood = [
            *(
                variance * np.vdot(slopes, term)
                for variance, term in zip(variances, self._terms, strict=False)
            ),
            variances[_NOISE] * own_slopes.sum(),
            variances[_GROWING_NOISE] * own_slopes @ squares**3,
            np.vdot(radial, self._distances**2) * self._length**2 / 5,
            self._weights @ shares / self._scale - (1 - shares).sum(),  # with the Jacobian of the warp
        ]
        prior = (self._prior_means - self._logs) / self._prior_deviations**2
        return np.asarray(np.append(likelihood, by_stretch) + prior)

    def mean_and_gradient(self, position: Array) -> tuple[float, Array]:
        """Of the warped value, up to an added constant."""
        stretched = position @ self.stretch
        shifts = stretched - self._positions
        distances = np.sqrt(np.vecdot(shifts, shifts) * (5 / self._length**2))
        weights, curved = np.exp(-distances) * self._weights, self._hessian @ stretched
        mean = (self._gradient + curved / 2) @ stretched + (1 + distances + distances**2 / 3) @ weights
        radial = (5 / 3 / self._length**2) * ((1 + distances) * weights) @ shifts
        return float(mean), self.stretch @ (self._gradient + curved - radial)

    def predict(self, positions: Array, pending: Array) -> tuple[Array, Array]:
        """The posterior means and deviations of the warped values at `positions`, and then at `pending`.

        The deviations are those that will be left once the pending points have their values.
        """
        stretched = np.vstack([positions, pending]) @ self.stretch
        cross = self._covariance(stretched)[0]
        whitened = solve_triangle(self._factor, cross.T)
        squares, (linear, full, diagonal, spherical) = (
            np.vecdot(stretched, stretched),
            self._variances[:_NOISE],
        )
        variances = 1 + _CONSTANT_VARIANCE + squares * (linear + (full + spherical) * squares)
        variances += diagonal * (stretched**4).sum(axis=1) - (whitened**2).sum(axis=0)
        if len(pending):
            rows = slice(len(positions), None)
            shared = self._covariance(stretched[rows], stretched)[0] - whitened[:, rows].T @ whitened
            noise = (self._variances[_NOISE] + _JITTER * _CONSTANT_VARIANCE) * np.eye(len(pending))
            _, solved, failed = lapack.dposv(shared[:, rows] + noise, shared)
            variances -= 0.0 if failed else (shared * solved).sum(axis=0)
        return cross @ self._weights, np.sqrt(self._scale * variances.clip(0))


def _matern(distances: Array) -> Array:
    """`distances` are in units of the length scale over √5."""
    return np.asarray((1 + distances * (1 + distances / 3)) * np.exp(-distances))
