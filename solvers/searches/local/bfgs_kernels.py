"""The arithmetic of BFGS whose inverse Hessian is SᵀS. Gradients are in units of the rows of S, the basis."""

import math

import numpy as np

from ...numerics.arrays import Array
from ...numerics.jit import kernel
from ...numerics.linalg import dot

LEAST_COSINE = 1e-10  # between a step and the gradient's change; below it the curvature is rounding


@kernel
def place_differences(
    point: Array, basis: Array, offset: float, least_relative_move: float, offsets: Array, points: Array
) -> None:
    """Fill `points` with one point along each row of the basis, or two. `offsets` gets their distances."""
    dimension, is_central = point.size, len(points) > point.size
    for k in range(dimension):
        row, size, overlap, square = basis[k], 0.0, 0.0, 0.0
        for i in range(dimension):
            size = max(size, abs(row[i]))
        shrink = 1 / size
        for i in range(dimension):
            overlap += abs(row[i] * shrink * point[i])
            square += (row[i] * shrink) ** 2
        rounding = least_relative_move * overlap / (square * size)
        offsets[k] = length = rounding if rounding > offset else offset
        for i in range(dimension):
            points[k, i] = point[i] + length * row[i]
        for i in range(dimension * is_central):
            points[dimension + k, i] = point[i] - length * row[i]


@kernel
def read_slopes(values: Array, value: float, offsets: Array, has_curvature: bool, slopes: Array) -> None:
    for k in range(offsets.size):
        if values.size > offsets.size:
            slopes[k] = (values[k] - values[offsets.size + k]) / (2 * offsets[k])
        else:  # subtract the bias that a forward difference has at curvature 1
            slopes[k] = (values[k] - value) / offsets[k] - has_curvature * offsets[k] / 2


@kernel
def update_basis(
    basis: Array,
    gradient: Array,
    previous: Array,
    direction: Array,
    last_step: float,
    first_scaling: float,
    self_scaling: float,
) -> bool:
    """The BFGS update after a step along `direction`, if the curvature is positive.

    `gradient` is rewritten in units of the new basis. If `first_scaling` isn't zero, the inverse Hessian is
    first scaled to that multiple of the measured one. Otherwise a basis that proved too short grows by its
    shortfall to the power `self_scaling` (after Al-Baali 1998).
    """
    dimension = gradient.size
    step, change, move = np.empty(dimension), np.empty(dimension), np.zeros(dimension)
    for k in range(dimension):
        step[k], change[k] = last_step * direction[k], gradient[k] - previous[k]
    curvature, length = dot(step, change, dimension), math.sqrt(dot(step, step, dimension))
    if not curvature > LEAST_COSINE * length * math.sqrt(dot(change, change, dimension)) > 0:
        return False
    shortfall = length / math.sqrt(curvature)
    scale = shortfall * math.sqrt(first_scaling) if first_scaling else max(shortfall, 1.0) ** self_scaling
    for k in range(dimension):
        for i in range(dimension):
            move[i] += step[k] * basis[k, i]
    slope = dot(step, gradient, dimension)
    for k in range(dimension):
        correction = step[k] / (math.sqrt(curvature) * length) - scale * change[k] / curvature
        gradient[k] = scale * gradient[k] + correction * slope
        for i in range(dimension):
            basis[k, i] = scale * basis[k, i] + correction * move[i]
    return True


@kernel
def steepest_descent(basis: Array, gradient: Array, direction: Array) -> tuple[float, float]:
    """The step -Sᵀg."""
    for i in range(direction.size):
        direction[i] = 0.0
    for k in range(gradient.size):
        for i in range(direction.size):
            direction[i] -= gradient[k] * basis[k, i]
    return dot(gradient, gradient, gradient.size), math.sqrt(dot(direction, direction, direction.size))


@kernel
def place_trial(point: Array, direction: Array, step: float, points: Array) -> None:
    for i in range(point.size):
        points[0, i] = point[i] + step * direction[i]
