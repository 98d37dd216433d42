"""Searches for a function that is separable in other coordinates: a sum of ridges, f(x) = Σ gᵢ(aᵢ·x).

Its Hessian is AᵀDA with a diagonal D everywhere. So the eigenvectors of one Hessian against another are the
columns of A⁻¹, and each of them moves one term alone.
"""

import math

import numpy as np

from ..jit import Array
from ..noise import random_direction
from ..searches.base import Search, Start, Stop, whole_batches

_DIFFERENCE = 3e-5  # of the step size: about the cube root of float64's precision
_APART = 0.15  # of the step size, on each axis: from one Hessian to the other, and to the points of the test
_ADDITIVE = 0.01  # of the effects
_TESTS = 2
_DIPS = 3, 2, 1  # that each round on a line looks into


class RidgeSurvey(Search):
    """Measures two Hessians near the start. `directions` has unit rows if moves along them add up."""

    def __init__(self, start: Start) -> None:
        self.directions: Array | None = None
        self._rng, dimension = start.rng, start.point.size
        self._reach = _APART * start.step_size * math.sqrt(dimension)
        shifts = [self._reach * random_direction(start.rng, dimension) for _ in range(2)]
        self._centre = start.point + shifts[0]
        axes = _DIFFERENCE * start.step_size * np.eye(dimension)
        self._pairs = first, second = np.triu_indices(dimension, 1)
        stencil = np.vstack([np.zeros(dimension), axes, -axes, axes[first] + axes[second]])
        self.points = np.vstack([self._centre + stencil, start.point + shifts[1] + stencil])
        self._candidates: Array | None = None
        self._value = math.nan

    @staticmethod
    def cost(dimension: int) -> int:
        return (dimension + 1) * (dimension + 2)

    def tell(self, values: Array) -> int:
        with np.errstate(all="ignore"):
            if self._candidates is None:
                return self._on_hessians(values)
            first, second, both = (values - self._value).reshape(3, -1)
            if (np.abs(both - first - second) < _ADDITIVE * (np.abs(first) + np.abs(second))).all():
                self.directions = self._candidates
        return Stop.CUT_SHORT

    def _hessian(self, values: Array) -> Array:
        dimension, (first, second) = self._centre.size, self._pairs
        ahead, behind, pairs = np.split(values[1:] - values[0], [dimension, 2 * dimension])
        hessian = np.diag(ahead + behind)
        hessian[first, second] = hessian[second, first] = pairs - ahead[first] - ahead[second]
        return hessian

    def _on_hessians(self, values: Array) -> int:
        try:
            _, eigenvectors = np.linalg.eig(np.linalg.solve(*map(self._hessian, values.reshape(2, -1))))
        except np.linalg.LinAlgError:
            return Stop.CUT_SHORT
        if eigenvectors.imag.any():
            return Stop.CUT_SHORT
        vectors = eigenvectors.real
        signs = self._rng.choice([-1.0, 1.0], (_TESTS, len(vectors)))
        lengths = self._reach / math.sqrt(self._centre.size) * signs
        self._candidates, self._value = vectors.T, float(values[0])
        half = np.array([self._rng.permutation(len(vectors)) % 2 == 0 for _ in range(_TESTS)])
        self.points = self._centre + np.vstack([lengths * half, lengths * ~half, lengths]) @ vectors.T
        return 0


class LineScans(Search):
    """Along each direction in turn: `effort` even points across the start region, then parabolas in dips."""

    def __init__(self, start: Start, value: float, directions: Array, effort: int) -> None:
        self.point, self.value = start.point, value
        self._start, self._effort = start, whole_batches(effort, start.width)
        self._waiting = list(start.rng.permutation(directions))
        self._begin_line()

    def _begin_line(self) -> None:
        start, origin, direction = self._start, self.point, self._waiting.pop()
        corners = np.array([np.minimum(start.low, origin), np.maximum(start.high, origin)])
        ends = np.sort((corners - origin)[:, direction != 0] / direction[direction != 0], axis=0)
        low, high = ends[0].max(), ends[1].min()
        self._origin, self._direction, self._rounds = origin, direction, 0
        self._positions, self._values = np.zeros(1), np.array([self.value])
        self._offer(low + (high - low) * (np.arange(self._effort) + start.rng.random()) / self._effort)

    def _offer(self, positions: Array) -> None:
        self._offered, self.points = positions, self._origin + np.outer(positions, self._direction)

    def tell(self, values: Array) -> int:
        if values[best := values.argmin()] < self.value:
            self.point, self.value = self.points[best], float(values[best])
        self._positions, order = np.unique(np.append(self._positions, self._offered), return_index=True)
        self._values = np.append(self._values, values)[order]
        vertices = _vertices(self._positions, self._values)[: sum(_DIPS[self._rounds : self._rounds + 1])]
        self._rounds += 1
        if vertices.size:
            self._offer(vertices)
        elif self._waiting:
            self._begin_line()
        else:
            return Stop.CUT_SHORT
        return 0


def _vertices(positions: Array, values: Array) -> Array:
    """Of the parabolas through the dips of a graph, the lowest first."""
    with np.errstate(all="ignore"):
        gaps = np.diff(positions)
        slopes = np.diff(values) / gaps
        curvatures = np.diff(slopes) / (gaps[:-1] + gaps[1:])
        offsets = -(slopes[:-1] + curvatures * gaps[:-1]) / (2 * curvatures)
        dips = np.flatnonzero((slopes[:-1] < 0) & (slopes[1:] > 0) & np.isfinite(offsets))
        depths = values[1:-1] - curvatures * offsets**2
    return np.asarray((positions[1:-1] + offsets)[dips[np.argsort(depths[dips])]])
