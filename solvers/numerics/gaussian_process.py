"""A Gaussian process for the values around a point, which learns its own hyperparameters.

The covariance is a Matérn 5/2 kernel plus quadratic terms and noise, on positions that a symmetric matrix
has stretched. The values are warped by log(1 + rise / offset), where a rise is their distance from the
lowest. So a few large ones don't hide the differences between the small ones, and a quantity that spans
decades is modelled by its logarithm. All hyperparameters climb the posterior density (Rasmussen and Williams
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
_NOISY_PRIOR = -2.0, 2.0  # of the noise, if the caller has said that there is some
_STRETCH, _SHEAR = 0.7, 0.2  # the prior deviations in the matrix's logarithm, on and off its diagonal
_CONSTANT_VARIANCE = 100.0
_JITTER = 1e-12  # keeps the covariance positive definite
_FIRST_STEP, _SHORTEST_STEP, _LONGEST_STEP = 0.3, 0.03, 0.5  # in prior deviations
_LENGTHEN, _SHORTEN = 1.3, 0.6


class GaussianProcess:
    """Positions are relative to a centre. It predicts warped values, which are zero at its first position."""

    def __init__(self, dimension: int, is_noisy: bool = False) -> None:
        means, deviations = np.array(
            list((_PRIORS | ({"noise": _NOISY_PRIOR} if is_noisy else {})).values())
        ).T
        self._prior_means = np.append(means, np.zeros(dimension**2))
        self._prior_deviations = np.append(deviations, np.where(np.eye(dimension), _STRETCH, _SHEAR))
        self._logs, self._steps = self._prior_means, _FIRST_STEP * self._prior_deviations
        self._signs = np.zeros(self._logs.size)

    def fit(
        self, positions: Array, values: Array, iterations: int, limits: tuple[float, float] | None = None
    ) -> bool:
        """Returns False if the finite values are all equal, or the arithmetic broke down.

        A constraint comes with its `limits`. Its far values may also be the low ones, and then the warp is
        mirrored.
        """
        positions, values = positions[np.isfinite(values)], values[np.isfinite(values)]
        if not (values.size and 0 < np.ptp(values) < math.inf):
            return False
        self._sign = -1.0 if limits and values.mean() < np.median(values) else 1.0
        self._lowest = float((self._sign * values).min())
        if limits:  # the warp must reach down to a limit that all values lie beyond
            self._lowest = min(self._lowest, max(self._sign * limit for limit in limits))
        rises = self._sign * values - self._lowest
        self._unit = float(np.median(rises[rises > 0]))
        self._rises = rises / self._unit
        for _ in range(iterations):
            if not self._condition(positions):
                return False
            signs, deviations = np.sign(self._posterior_gradient()), self._prior_deviations
            self._steps *= np.where(signs * self._signs > 0, _LENGTHEN, _SHORTEN)
            self._steps = self._steps.clip(_SHORTEST_STEP * deviations, _LONGEST_STEP * deviations)
            self._logs, self._signs = self._logs + signs * self._steps, signs
        return self._condition(positions)

    def warped(self, value: float) -> float:
        """It is infinite for a value that the warp never reaches."""
        ratio = ((self._sign * value - self._lowest) / self._unit + self._offset) / (
            self._rises[0] + self._offset
        )
        return self._sign * (math.log(ratio) if ratio > 0 else -math.inf)

    def slope_of_inverse(self, warped: float) -> float:
        """How much a value changes with its warped value."""
        return float(self._unit * (self._rises[0] + self._offset) * np.exp(self._sign * warped))

    def _condition(self, positions: Array) -> bool:
        count, dimension = positions.shape
        self._variances = np.exp(2 * self._logs[:_LENGTH])
        self._length, self._offset = np.exp(self._logs[_LENGTH:_MATRIX]).tolist()
        exponents, axes, _ = lapack.dsyevd(self._logs[_MATRIX:].reshape(dimension, dimension))
        self.stretch = (axes * np.exp(exponents)) @ axes.T
        self._positions = stretched = positions @ self.stretch
        self._squares = np.vecdot(stretched, stretched)

        covariance, self._terms, self._distances = self._covariance(stretched)
        covariance.flat[:: count + 1] += _JITTER * covariance.diagonal() + self._noise(self._squares)
        warped = self._sign * np.log1p((self._rises - self._rises[0]) / (self._rises[0] + self._offset))
        self._factor, solution, failed = lapack.dposv(covariance, warped[:, np.newaxis], lower=1)
        self._weights = weights = solution.ravel()
        self._scale = float(warped @ weights) / count  # the most likely variance of the Matérn kernel
        if failed or not 0 < self._scale < math.inf:
            self._logs = self._prior_means
            return False

        linear, full, diagonal, spherical = self._variances[:_NOISE]
        self._constant = _CONSTANT_VARIANCE * float(weights.sum())
        self._gradient = linear * (weights @ stretched)
        curvatures = diagonal * (weights @ stretched**2) + spherical * (weights @ self._squares)
        self._hessian = 2 * (full * (stretched.T * weights) @ stretched + np.diag(curvatures))
        return True

    def _noise(self, squares: Array) -> Array:
        return np.asarray(self._variances[_NOISE] + self._variances[_GROWING_NOISE] * squares**3)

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
        by_offset = self._sign * self._weights @ (shares - shares[0]) / self._scale
        likelihood = [
            *(
                variance * np.vdot(slopes, term)
                for variance, term in zip(variances, self._terms, strict=False)
            ),
            variances[_NOISE] * own_slopes.sum(),
            variances[_GROWING_NOISE] * own_slopes @ squares**3,
            np.vdot(radial, self._distances**2) * self._length**2 / 5,
            by_offset - (1 - shares).sum(),  # with the Jacobian of the warp
        ]
        prior = (self._prior_means - self._logs) / self._prior_deviations**2
        return np.asarray(np.append(likelihood, by_stretch) + prior)

    def mean_and_gradient(self, position: Array) -> tuple[float, Array]:
        stretched = position @ self.stretch
        shifts = stretched - self._positions
        distances = np.sqrt(np.vecdot(shifts, shifts) * (5 / self._length**2))
        weights, curved = np.exp(-distances) * self._weights, self._hessian @ stretched
        mean = (self._gradient + curved / 2) @ stretched + (1 + distances + distances**2 / 3) @ weights
        radial = (5 / 3 / self._length**2) * ((1 + distances) * weights) @ shifts
        return self._constant + float(mean), self.stretch @ (self._gradient + curved - radial)

    def predict(self, positions: Array, pending: Array | None = None) -> tuple[Array, Array]:
        """The posterior means, and the deviations that will be left once the pending points have values."""
        stretched, cross, whitened = self._whitened(positions, pending)
        squares = np.vecdot(stretched, stretched)
        linear, full, diagonal, spherical = self._variances[:_NOISE]
        variances = 1 + _CONSTANT_VARIANCE + squares * (linear + (full + spherical) * squares)
        variances += diagonal * (stretched**4).sum(axis=1) - (whitened**2).sum(axis=0)
        return cross @ self._weights, np.sqrt(self._scale * variances.clip(0))

    def joint_prediction(self, positions: Array, pending: Array) -> tuple[Array, Array, Array]:
        """Like `predict`, but with the whole covariance, and the variance of the noise at each position."""
        stretched, cross, whitened = self._whitened(positions, pending)
        covariance = self._covariance(stretched, stretched)[0] - whitened.T @ whitened
        noises = self._noise(np.vecdot(stretched, stretched))
        return cross @ self._weights, self._scale * covariance, self._scale * noises

    def _whitened(self, positions: Array, pending: Array | None) -> tuple[Array, Array, Array]:
        """The stretched positions, their covariance with the fitted ones, and what the data explain of them.

        The last has a column for each position, whose square is the variance that is explained.
        """
        count = len(positions)
        stretched = (positions if pending is None else np.vstack([positions, pending])) @ self.stretch
        cross = self._covariance(stretched)[0]
        whitened = solve_triangle(self._factor, cross.T)
        if len(stretched) > count:
            shared = self._covariance(stretched[count:], stretched)[0] - whitened[:, count:].T @ whitened
            noise = (self._variances[_NOISE] + _JITTER * _CONSTANT_VARIANCE) * np.eye(len(shared))
            factor, failed = lapack.dpotrf(shared[:, count:] + noise, lower=1)
            whitened = whitened if failed else np.vstack([whitened, solve_triangle(factor, shared)])
        return stretched[:count], cross[:count], whitened[:, :count]


def _matern(distances: Array) -> Array:
    """`distances` are in units of the length scale over √5."""
    return np.asarray((1 + distances * (1 + distances / 3)) * np.exp(-distances))
