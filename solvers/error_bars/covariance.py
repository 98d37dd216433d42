"""The covariance of fitted parameters, and where it doesn't apply.

For a sum of squares it is s²·(JᵀJ)⁻¹. For a robust loss it is s²·(JᵀDJ)⁻¹, where the diagonal matrix D has
the loss's curvatures. `Loss.variance` gives s².
"""

import math
from typing import Any

import numpy as np
from scipy.linalg import orth

from ..numerics.arrays import Array, Mask
from ..optimality.linearised_fit import LinearisedFit
from ..problem.evaluation import Sample
from ..problem.residuals import counts_as_data
from ..problem.variables import name_of
from ..searches.jacobian.jacobian import Jacobian
from .limits import ActiveLimits

_NOTABLE_ERROR = 0.03  # a larger relative error in the slopes is mentioned
_BLURRED = 0.01  # with a larger one along its own axis, a parameter may only seem undetermined
_LEAST_CURVATURE = 1e-9  # of a robust loss along some direction, where that of a sum of squares is 1
_MOST_NAMES = 8


def unknown_fields(residual_count: int, size: int, reason: str) -> tuple[dict[str, Any], str]:
    """The result's fields without error bars, and the sentence that says why. They take no memory."""
    shapes = {"jac": (residual_count, size), "cov": (size, size), "stderr": (size,)}
    fields = {name: np.broadcast_to(math.nan, shape) for name, shape in shapes.items()}
    return fields, f" There are no standard errors: {reason}."


class Covariance:
    """Made from a finished `Jacobian` that is whole."""

    def __init__(self, jacobian: Jacobian) -> None:
        assert jacobian.residuals is not None
        self.jacobian, self._fit, self._residuals = jacobian, LinearisedFit(jacobian), jacobian.residuals
        self._jac = np.where(
            jacobian.directions.any(axis=0), jacobian.matrix[: self._residuals.size], math.nan
        )
        self._jac.flags.writeable = False  # every result shares it
        self._is_data = counts_as_data(self._residuals, self._jac)

    def _factor_at(self, residuals: Array) -> tuple[Array, Mask]:
        """The covariance is s²·factorᵀ·factor. A row that isn't resolved adds at least what it would here."""
        conjugate, loss = self.jacobian.conjugate, self.jacobian.problem.loss
        factor, is_resolved = self.jacobian.conjugate_directions, conjugate.is_resolved.copy()
        if loss.is_robust and (rows := np.flatnonzero(is_resolved)).size:
            effects = conjugate.effects[rows]
            curvatures, axes = np.linalg.eigh((effects * loss.curvatures(residuals)) @ effects.T)
            factor[rows] = (axes / np.sqrt(np.maximum(curvatures, _LEAST_CURVATURE))).T @ factor[rows]
            is_resolved[rows] = curvatures > _LEAST_CURVATURE
        return factor, is_resolved

    def fields(self, best: Sample) -> tuple[dict[str, Any], str]:
        """jac, cov, stderr and active_mask at a nearby sample, and the sentences for the message."""
        problem, count, parameters = (
            self.jacobian.problem,
            int(self._is_data.sum()),
            len(self.jacobian.directions),
        )
        residuals = self._residuals if best.evaluation.residuals is None else best.evaluation.residuals
        reason = f"they need more residuals than parameters, not {count} for {parameters}"
        variance = math.nan
        if count > parameters:
            variance = problem.loss.variance(residuals[self._is_data], best.value, parameters)
            reason = "the loss discounts nearly all residuals, so raise f_scale to the size of their noise"
        if math.isnan(variance):
            fields, remark = unknown_fields(residuals.size, best.point.size, reason)
            return fields | {"jac": self._jac}, self._remark_on_data(residuals) + remark
        limits = ActiveLimits(self.jacobian, self._fit, best, residuals, math.sqrt(variance))
        factor, is_resolved = self._factor_at(residuals)
        if (normals := limits.held_rows @ factor.T).any():
            normals = normals[normals.any(axis=1)]
            held = orth((normals / np.linalg.norm(normals, axis=1, keepdims=True)).T)
            factor = factor - held @ (held.T @ factor)
            variance = problem.loss.variance(residuals[self._is_data], best.value, parameters - held.shape[1])
        inverse = factor[is_resolved].T @ factor[is_resolved]
        is_undetermined = np.square(factor[~is_resolved]).sum(axis=0) > inverse.diagonal()
        cov, remark = variance * inverse, self._remark_on_data(residuals)
        choices = problem.space.choices
        for is_marked, mark, cause in (
            (is_undetermined, math.inf, "The data don't determine {}"),
            (limits.sides != 0, math.nan, "A bound holds {}"),
            (limits.is_constrained, math.nan, "An active constraint holds {}"),
            (problem.domain.integers & ~choices, math.nan, "Only whole numbers are allowed for {}"),
            (choices, math.nan, "Only the given options are allowed for {}"),
        ):
            if is_marked.any():
                cov[is_marked], cov[:, is_marked] = mark, mark
                remark += f" {cause.format(_names(is_marked, problem.names))}, so stderr is {mark} there."
        mask = np.where(problem.domain.continuous, limits.sides, problem.space.active_mask(best.point))
        fields = {"jac": self._jac, "cov": cov, "stderr": np.sqrt(cov.diagonal()), "active_mask": mask}
        return fields, remark + self._remark_on_precision(is_undetermined)

    def _remark_on_data(self, residuals: Array) -> str:
        remark, loss = "", self.jacobian.problem.loss
        if zeros := int((~self._is_data).sum()):
            remark += (
                f" {zeros} of {residuals.size} residuals are exactly zero at x and around it, as with a "
                "weight of zero, and don't count as data."
            )
        if loss.is_robust and (np.abs(residuals[self._is_data]) > loss.scale).mean() > 0.5:
            remark += (
                " Most residuals exceed f_scale, which makes stderr unreliable: raise it to their noise."
            )
        return remark

    def _remark_on_precision(self, is_undetermined: Mask) -> str:
        conjugate = self.jacobian.conjugate
        if any(
            _BLURRED < one.relative_error < math.inf and is_undetermined[one.direction != 0].any()
            for one in self.jacobian.derivatives
        ):
            return (
                " Noise, rounding or outliers blur the Jacobian, and may be the true cause. "
                "Any finite stderr may then be too small."
            )
        if (error := conjugate.errors[conjugate.is_resolved].max(initial=0.0)) > _NOTABLE_ERROR:
            return f" Noise, rounding or a kink leaves stderr uncertain by up to {error:.0%}."
        return ""


def _names(is_marked: Mask, names: list[str] | None) -> str:
    indices = np.flatnonzero(is_marked)
    more = f" and {indices.size - _MOST_NAMES} more" if indices.size > _MOST_NAMES else ""
    return ", ".join(name_of(i, names) for i in indices[:_MOST_NAMES]) + more
