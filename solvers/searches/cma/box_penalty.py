"""A penalty that keeps CMA-ES within the box. Outside, the reflections of f would hide its global trend."""

import numpy as np

from ...numerics.arrays import Array
from ...numerics.jit import kernel
from ...numerics.linalg import ranking

_WEIGHT = 3.0


@kernel
def reflect(points: Array, box: Array) -> Array:
    """The points, reflected into the box as `Space` reflects them."""
    inside = np.empty(points.shape)
    for k in range(len(points)):
        for i in range(points.shape[1]):
            x, lower, upper = points[k, i], box[0, i], box[1, i]
            if x < lower:
                x = 2 * lower - x
            if x > upper:
                beyond = (x - upper) % (2 * (upper - lower))
                x = upper - min(beyond, 2 * (upper - lower) - beyond)
            inside[k, i] = x
    return inside


@kernel
def penalised(values: Array, points: Array, box: Array, step_size: float, variances: Array) -> Array:
    """The values, plus the squared distance from the box times the spread of the better half of them."""
    result, spread = np.empty(values.size), -1.0
    for k in range(len(points)):
        excess = 0.0
        for i in range(points.shape[1]):
            beyond = max(box[0, i] - points[k, i], points[k, i] - box[1, i])
            if beyond > 0:
                excess += (beyond / step_size) ** 2 / variances[i]
        if excess > 0 and spread < 0:
            order = ranking(values)
            spread = values[order[values.size // 2]] - values[order[0]]
        penalty = _WEIGHT * spread * excess
        result[k] = values[k] + (penalty if 0 < penalty < np.inf else 0.0)
    return result
