"""A linear, diagonal or full quadratic model of recent evaluations, as in lq-CMA-ES."""

import numpy as np
from scipy.linalg import blas, lapack

from ..history import Gaussian
from ..jit import Array, kernel

MAX_MODEL_DIMENSION = 100
_MAX_FULL_DIMENSION = 24  # a full fit costs d⁶
_POINTS_PER_COEFFICIENT = 1.1
_SHARE_FITTED = 0.75
_BEST_WEIGHT = 5.0  # against 1 for the worst point fitted
_FIRST_FITS = 75  # per variable


def _model_sizes(dimension: int) -> list[int]:
    full = [(dimension + 1) * (dimension + 2) // 2] if 1 < dimension <= _MAX_FULL_DIMENSION else []
    return [dimension + 1, 2 * dimension + 1, *full]


class FitAllowance:
    """Rations fits by count, not by the clock: many early on, where they pay, and then a steady trickle."""

    def __init__(self, dimension: int) -> None:
        self.fits = float(_FIRST_FITS * dimension)
        self._income = 2 / _model_sizes(dimension)[-1]

    def earn(self, evaluations: int) -> None:
        self.fits += evaluations * self._income


def _whiten(points: Array, frame: Gaussian) -> Array:
    return np.asarray(blas.dtrsm(1.0, frame.factor, (points - frame.mean).T, lower=1).T)


class QuadraticModel:
    """Weighted least squares, in the coordinates of a search distribution to keep them well-conditioned."""

    def __init__(self, dimension: int, popsize: int, allowance: FitAllowance) -> None:
        self.allowance = allowance
        self.is_current = False
        self._sizes = _model_sizes(dimension)
        self._capacity = max(popsize, 2 * self._sizes[-1])
        self._points, self._values = np.empty((0, dimension)), np.empty(0)  # oldest first
        self._frame = Gaussian(np.zeros(dimension), np.eye(dimension))
        self._coefficients = np.zeros(dimension + 1)

    def add(self, points: Array, values: Array) -> None:
        """Of one batch, the best points are kept longest."""
        order = np.argsort(-values)
        order = order[np.isfinite(values[order])]
        self._points = np.concatenate([self._points, points[order]])[-self._capacity :]
        self._values = np.concatenate([self._values, values[order]])[-self._capacity :]
        self.allowance.earn(len(values))
        self.is_current = False

    def fit(self, frame: Gaussian) -> bool:
        """Fit the richest model that the data support, to their better part. False if there is none."""
        count = len(self._values)
        if self.is_current or count < 3:
            return self.is_current
        self.allowance.fits -= 1
        size = max((s for s in self._sizes if count >= _POINTS_PER_COEFFICIENT * s), default=self._sizes[0])
        best = np.argsort(self._values)[: int(max(_SHARE_FITTED * count, _POINTS_PER_COEFFICIENT * size + 1))]
        weights = _BEST_WEIGHT - np.arange(best.size) * ((_BEST_WEIGHT - 1) / best.size)
        design = _features(_whiten(self._points[best], frame), weights, size)
        gram = blas.dsyrk(1.0, design.T, lower=1)
        gram.flat[:: size + 1] *= 1 + 1e-11  # a ridge, for too few points
        moments = (weights * (self._values[best] - self._values[best[0]])) @ design
        _, self._coefficients, failed = lapack.dposv(gram, moments, lower=1, overwrite_a=1)
        self._frame = frame
        self.is_current = not failed and bool(np.isfinite(self._coefficients).all())
        return self.is_current

    def predict(self, points: Array) -> Array:
        """Values up to a constant."""
        features = _features(_whiten(points, self._frame), np.ones(len(points)), self._coefficients.size)
        return features @ self._coefficients

    def agreement(self, count: int) -> float:
        """Kendall's τ between the model and the latest values."""
        return _kendall_tau(self.predict(self._points[-count:]), self._values[-count:])

    def minimiser(self, frame: Gaussian) -> Array | None:
        """The model's minimum in the coordinates of `frame`, or None if it has none."""
        dimension = frame.mean.size
        slopes, curvatures = self._coefficients[1 : dimension + 1], self._coefficients[dimension + 1 :]
        if not curvatures.size:
            return None
        hessian = np.diag(2 * curvatures[:dimension])
        if curvatures.size > dimension:
            hessian[np.tri(dimension, k=-1, dtype=bool)] = curvatures[dimension:]
        _, step, failed = lapack.dposv(hessian, -slopes, lower=1)
        return (
            None if failed else _whiten((self._frame.mean + self._frame.factor @ step)[np.newaxis], frame)[0]
        )


@kernel
def _features(normals: Array, weights: Array, size: int) -> Array:
    """Rows of 1, z, z² and the products z_i·z_j (j < i), as far as `size` reaches, times the weights."""
    dimension = normals.shape[1]
    features = np.empty((len(normals), size))
    for k in range(len(normals)):
        z, row, weight = normals[k], features[k], weights[k]
        row[0] = weight
        column = 2 * dimension + 1
        for i in range(dimension):
            row[1 + i] = scaled = weight * z[i]
            if size > dimension + 1:
                row[1 + dimension + i] = scaled * z[i]
            if size > 2 * dimension + 1:
                for j in range(i):
                    row[column + j] = scaled * z[j]
                column += i
    return features


@kernel
def _kendall_tau(first: Array, second: Array) -> float:
    """SciPy's takes a hundred times as long on so few values."""
    balance = 0
    for i in range(first.size):
        for j in range(i):
            product = np.sign(first[i] - first[j]) * np.sign(second[i] - second[j])
            balance += int(product > 0) - int(product < 0)
    return balance / max(1.0, first.size * (first.size - 1) / 2)
