"""The step to the least loss of a `ResidualModel`, within a ball and within the bounds."""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ....numerics.arrays import EPSILON, Array, Indices
from ....numerics.local_model import diagonal_ball_minimum
from ....numerics.residual_model import ResidualModel
from ....problem.loss import Loss
from .region import Region

# Gauss-Newton steps are safer far from the model's minimum. Newton steps also converge with large residuals.
_WITH_CURVATURE = False, False, True, True, True
_ROBUST_ROUNDS = 6  # of those. A robust loss isn't quadratic even for a linear model
_BACKTRACKING = 1.0, 0.5, 0.2, 0.05
_NEGLIGIBLE = 1e-3  # of what has been gained, or of what is left
_EIGENVALUE_PRECISION, _SINGULAR_VALUE_PRECISION = 1e-12, EPSILON**3  # of the largest curvature


class Spectrum(NamedTuple):
    """A quadratic along its eigenvectors, which are the rows of `axes`. The curvatures ascend."""

    curvatures: Array
    slopes: Array
    axes: Array
    precision: float

    def ball_minimum(self, radius: float) -> tuple[Array, float]:
        step, shift = diagonal_ball_minimum(self.curvatures, self.slopes / radius, self.precision)
        return radius * step @ self.axes, shift


class Quadratic(NamedTuple):
    """½‖residuals + step·jacobian‖², plus ½(step − origin)·curvature·(step − origin) if that is given."""

    jacobian: Array  # with a row per variable
    residuals: Array
    origin: Array
    curvature: Array | None

    def spectrum(self, free: Indices, held: Array) -> Spectrum:
        """Over the `free` variables. `held` has the values of the others, and zeros."""
        jacobian, residuals = self.jacobian[free], self.residuals + held @ self.jacobian
        if self.curvature is not None:
            gradient = jacobian @ residuals + (self.curvature @ (held - self.origin))[free]
            curvatures, columns = np.linalg.eigh(jacobian @ jacobian.T + self.curvature[free][:, free])
            return Spectrum(curvatures, gradient @ columns, columns.T, _EIGENVALUE_PRECISION)
        # JᵀJ would square the condition. Pivoting keeps small singular values precise beside long columns.
        projected, triangle, order = linalg.qr_multiply(jacobian.T, residuals, pivoting=True)
        left, values, right = np.linalg.svd(triangle)
        curvatures, slopes = np.zeros((2, free.size))
        curvatures[: values.size], slopes[: values.size] = values**2, values * (projected @ left)
        return Spectrum(
            curvatures[::-1].copy(), slopes[::-1], right[::-1, order.argsort()], _SINGULAR_VALUE_PRECISION
        )


class Subproblem:
    """Steps are in the units of the `Region`."""

    def __init__(self, model: ResidualModel, loss: Loss, region: Region) -> None:
        self.model, self.region, self._loss = model, region, loss
        self._rounds = _WITH_CURVATURE * (_ROBUST_ROUNDS if loss.is_robust else 1)

    def value(self, step: Array) -> float:
        return self._loss.total(self.model.residuals(step))

    def merit(self, step: Array) -> float:
        return self.value(step)

    def quadratic_at(self, step: Array, with_curvature: bool) -> Quadratic:
        """Of half the loss. Without curvature, a weighted sum of squares stands for a robust one."""
        loss, residuals, jacobian = self._loss, self.model.residuals(step), self.model.jacobian_at(step)
        weights = loss.weights(residuals)
        curvature = self.model.curvature_at(step, weights * residuals) if with_curvature else None
        if loss.is_robust:
            if curvature is not None:
                curvature += (jacobian * (loss.curvatures(residuals) - weights)) @ jacobian.T
            jacobian, residuals = jacobian * np.sqrt(weights), residuals * np.sqrt(weights)
        if not (np.isfinite(jacobian).all() and np.isfinite(residuals).all()):
            raise np.linalg.LinAlgError
        return Quadratic(jacobian, residuals - step @ jacobian, step, curvature)

    def solve(self, radius: float, start: Array | None = None) -> Array:
        step = np.zeros(self.region.size) if start is None else start
        value = first = self.value(step)
        failed: set[bool] = set()  # the kinds of round that gain nothing from this step
        for with_curvature in self._rounds:
            if with_curvature in failed:
                continue
            move = self._quadratic_minimum(self.quadratic_at(step, with_curvature), radius) - step
            for share in _BACKTRACKING:
                if (lower := self.value(step + share * move)) < value:
                    step, value, gain = step + share * move, lower, value - lower
                    if with_curvature and gain < _NEGLIGIBLE * min(value, first - value):
                        return step
                    failed.clear()
                    break
            else:
                failed.add(with_curvature)
        return step

    def _quadratic_minimum(self, quadratic: Quadratic, radius: float) -> Array:
        """A variable that would leave its bounds is held there, and the others are solved for again."""
        is_held = self.region.low == self.region.high
        step, free = np.where(is_held, self.region.low, 0.0), np.flatnonzero(~is_held)
        while free.size and (room := radius**2 - step @ step) > 0:
            moves = quadratic.spectrum(free, step).ball_minimum(math.sqrt(room))[0]
            allowed = moves.clip(self.region.low[free], self.region.high[free])
            if (allowed == moves).all():
                step[free] = moves
                break
            first = np.where(allowed == moves, 1.0, allowed / moves).argmin()
            step[free[first]], free = allowed[first], np.delete(free, first)
        return step

    def either_way(self, origin: Array, shift: Array) -> Array:
        """`origin` plus or minus `shift`. If there is room for both, the lower merit decides."""
        sides = [self._nearest_allowed(origin + sign * shift) for sign in (1, -1)]
        reaches = [abs((side - origin) @ shift) for side in sides]
        roomy = [side for side, reach in zip(sides, reaches, strict=True) if not 2 * reach < max(reaches)]
        return min(roomy, key=self.merit)

    def _nearest_allowed(self, step: Array) -> Array:
        return step.clip(self.region.low, self.region.high)
