"""Which bounds and constraints hold a fit. That is judged by the fit's errors, not by any magnitude."""

import numpy as np

from ..numerics.arrays import Array, Indices, Mask
from ..optimality.linearised_fit import LinearisedFit, nearest_step
from ..problem.constraint_set import ROW_ROUNDING
from ..problem.evaluation import Sample
from ..searches.jacobian.jacobian import Jacobian

_TOUCHING = 0.1  # standard errors. A limit this near is active if it stops the Gauss-Newton step
_ENTERS = 1e-6  # a variable enters a constraint if it has this share of the largest effect on it


class ActiveLimits:
    """Attributes:
    sides: -1 for a variable on its lower bound, 1 on its upper one, and otherwise 0.
    is_constrained: The variables that enter an active inequality, or any active nonlinear constraint.
    held_rows: The active linear inequalities, and the active bounds of variables in active linear rows.
    """

    def __init__(
        self, jacobian: Jacobian, fit: LinearisedFit, sample: Sample, residuals: Array, deviation: float
    ) -> None:
        problem, point = jacobian.problem, sample.point
        domain, count = problem.domain, problem.constraints.nonlinear_rows
        gradients = np.vstack([jacobian.matrix[residuals.size :], domain.matrix])
        allowed = fit.allowed_steps(sample)
        slacks = np.minimum(-allowed.lower, allowed.upper)
        rounding = 2 * ROW_ROUNDING * np.append(np.abs(gradients) @ np.abs(point), np.abs(point))
        is_active = slacks <= rounding + np.append(problem.constraints.tolerances, 0 * point)
        if found := nearest_step(-fit.gradient(residuals), allowed):
            errors = deviation * np.linalg.norm(fit.normals, axis=1)
            is_active |= (found[1] != 0) & (slacks <= _TOUCHING * errors)
        is_active_row, is_on_bound = (
            is_active[: len(gradients)],
            is_active[len(gradients) :] & domain.continuous,
        )
        self.sides: Indices = np.where(point - domain.lower <= domain.upper - point, -1, 1) * is_on_bound

        effects = np.abs(gradients[:count][is_active_row[:count]] * jacobian.sizes)
        is_equality, is_active_linear = domain.row_lower == domain.row_upper, is_active_row[count:]
        inequalities = domain.matrix[is_active_linear & ~is_equality]
        enters = (effects > _ENTERS * effects.max(axis=1, keepdims=True)).any(axis=0) | inequalities.any(
            axis=0
        )
        self.is_constrained: Mask = enters & domain.continuous
        is_coupled = domain.matrix[is_active_linear | is_equality].any(axis=0)
        self.held_rows = np.vstack([inequalities, np.eye(point.size)[is_on_bound & is_coupled]])
