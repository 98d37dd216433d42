"""The points of a Gauss-Newton model: which can serve, and which are kept."""

from typing import NamedTuple

import numpy as np

from ....numerics.arrays import EPSILON, Array, Indices
from ....problem.evaluation import Sample
from .region import Region

_POINTS_PER_VARIABLE, _MORE_POINTS, _MOST_EXTRA_POINTS = 3, 6, 60  # the last is besides the first d
_ESSENTIAL = 0.9  # a point with this leverage is nearly alone in showing some direction
_INDEPENDENT = 1e-3  # earlier points span all directions if none has a smaller singular value


class Point(NamedTuple):
    place: Array
    residuals: Array
    value: float
    constraint_values: Array
    is_feasible: bool


def is_usable(sample: Sample) -> bool:
    return sample.evaluation.residuals is not None and bool(np.isfinite(sample.constraint_values).all())


def most_points(dimension: int) -> int:
    return min(_POINTS_PER_VARIABLE * dimension + _MORE_POINTS, dimension + _MOST_EXTRA_POINTS)


def span(region: Region, points: list[Point]) -> bool:
    """Whether these points show the slopes in all directions from the centre."""
    if len(points) < region.size:
        return False
    steps = region.steps_to(np.array([point.place for point in points]))
    directions = steps / np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), EPSILON**2)
    return bool(np.linalg.matrix_rank(directions, _INDEPENDENT) == region.size)


def nearest_spanning(positions: Array, centre: int) -> Indices:
    """The rows to keep, the centre's first. Far ones are dropped, unless some direction depends on them."""
    distances, dimension = np.linalg.norm(positions, axis=1), positions.shape[1]
    rows = distances.argsort()
    rows = rows[rows != centre]
    directions = positions / np.maximum(distances, EPSILON**2)[:, np.newaxis]
    while rows.size >= most_points(dimension):
        leverages = np.square(np.linalg.qr(directions[rows]).Q).sum(axis=1)
        rows = np.delete(rows, np.flatnonzero(leverages < _ESSENTIAL)[-1])
    return np.append(centre, rows)
