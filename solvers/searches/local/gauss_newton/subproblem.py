"""Steps from the centre of a `ResidualModel`, within a ball and within the bounds `low` and `high`."""

import math

import numpy as np

from ....numerics.arrays import Array
from ....numerics.local_model import ball_minimum
from ....numerics.residual_model import ResidualModel

# Gauss-Newton steps are safer far from the model's minimum. Newton steps also converge with large residuals.
_WITH_CURVATURE = False, False, True, True, True
_BACKTRACKING = 1.0, 0.5, 0.2, 0.05
_NEGLIGIBLE = 1e-3  # of what has been gained, or of what is left


def least_value(model: ResidualModel, radius: float, low: Array, high: Array) -> Array:
    """The step to the model's least sum of squares."""
    step = np.zeros(low.size)
    value = first = model.value(step)
    for with_curvature in _WITH_CURVATURE:
        gradient, hessian = model.derivatives(step, with_curvature)
        move = _quadratic_minimum(gradient - hessian @ step, hessian, radius, low, high) - step
        for share in _BACKTRACKING:
            if (lower := model.value(step + share * move)) < value:
                step, value, gain = step + share * move, lower, value - lower
                if with_curvature and gain < _NEGLIGIBLE * min(value, first - value):
                    return step
                break
    return step


def _quadratic_minimum(gradient: Array, hessian: Array, radius: float, low: Array, high: Array) -> Array:
    """A variable that would leave its bounds is held there, and the others are solved for again."""
    step, free = np.zeros(gradient.size), np.arange(gradient.size)
    while free.size and (room := radius**2 - step @ step) > 0:
        reach = math.sqrt(room)
        moves = reach * ball_minimum((gradient + hessian @ step)[free] / reach, hessian[free][:, free])[0]
        allowed = moves.clip(low[free], high[free])
        if (allowed == moves).all():
            step[free] = moves
            break
        first = np.where(allowed == moves, 1.0, allowed / moves).argmin()
        step[free[first]], free = allowed[first], np.delete(free, first)
    return step


def either_way(model: ResidualModel, origin: Array, shift: Array, low: Array, high: Array) -> Array:
    """`origin` plus or minus `shift`. If the bounds leave room for both, the lower value decides."""
    sides = [(origin + sign * shift).clip(low, high) for sign in (1, -1)]
    reaches = [abs((side - origin) @ shift) for side in sides]
    roomy = [side for side, reach in zip(sides, reaches, strict=True) if not 2 * reach < max(reaches)]
    return min(roomy, key=model.value)
