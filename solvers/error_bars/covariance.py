"""The covariance of fitted parameters, s²·(JᵀJ)⁻¹ with s² = ‖r‖²/(m − n), and where it doesn't apply."""

import math
from typing import Any

import numpy as np

from ..numerics.arrays import Array, Mask
from ..problem.problem import Problem
from ..problem.variables import name_of
from .jacobian import Jacobian

# With columns of length 1, a singular value counts if it exceeds both of these:
_RESOLVED = 3.0  # times the error that the differences have along its singular vector
_SMALLEST = 1e-9
_NOTABLE_ERROR = 0.03  # a larger relative error in a singular value is mentioned
# A parameter lies on a bound if it is within this share of the standard error that it would have alone.
_TOUCHING = 1e-3
_MOST_NAMES = 8


def unknown_fields(residual_count: int, size: int, reason: str) -> tuple[dict[str, Any], str]:
    """The result's fields without error bars, and the sentence that says why. They take no memory."""
    shapes = {"jac": (residual_count, size), "cov": (size, size), "stderr": (size,)}
    fields = {name: np.broadcast_to(math.nan, shape) for name, shape in shapes.items()}
    return fields, f" There are no standard errors: {reason}."


class Covariance:
    """Made from a finished `Jacobian` whose slopes are all known."""

    def __init__(self, problem: Problem, jacobian: Jacobian) -> None:
        count, directions = problem.residual_count, jacobian.directions
        slopes = jacobian.along_directions(slice(count))
        self._count, self._parameters = count, len(directions)
        self._jac = np.where(directions.any(axis=0), jacobian.by_variable(slopes), math.nan)
        self._jacobian, self._is_integer, self._names = jacobian, problem.domain.integers, problem.names

        lengths = np.linalg.norm(slopes, axis=1)
        lengths[lengths == 0] = 1.0
        _, found, vectors = np.linalg.svd(np.linalg.qr(slopes.T / lengths, mode="r"))
        singular_values = np.append(found, np.zeros(lengths.size - found.size))
        errors = np.linalg.norm(vectors * [one.error for one in jacobian.derivatives] / lengths, axis=1)
        limits = np.maximum(_RESOLVED * errors, _SMALLEST)
        is_resolved = singular_values > limits
        self._error = float((errors[is_resolved] / singular_values[is_resolved]).max(initial=0.0))
        self._is_blurred = bool((errors[~is_resolved] > _NOTABLE_ERROR / _RESOLVED).any())
        # An unresolved singular value is at most its limit, so this is the least that it adds to a variance.
        factor = (vectors / lengths) @ directions / np.maximum(singular_values, limits)[:, np.newaxis]
        self._inverse = factor[is_resolved].T @ factor[is_resolved]
        self._is_undetermined = np.square(factor[~is_resolved]).sum(axis=0) > self._inverse.diagonal()
        self._jac.flags.writeable = False  # every result shares it
        self._sensitivities = np.linalg.norm(self._jac, axis=0)

    def fields(self, point: Array, value: float) -> tuple[dict[str, Any], str]:
        """jac, cov and stderr at this point and sum of squares, and the sentences for the message."""
        if (freedom := self._count - self._parameters) <= 0:
            reason = f"they need more residuals than parameters, not {self._count} for {self._parameters}"
            fields, remark = unknown_fields(self._count, len(self._inverse), reason)
            return fields | {"jac": self._jac}, remark
        variance = value / freedom
        with np.errstate(all="ignore"):
            margins = np.where(
                self._is_undetermined, 0.0, _TOUCHING * math.sqrt(variance) / self._sensitivities
            )
        cov, remark = variance * self._inverse, ""
        for is_marked, mark, cause in (
            (self._is_undetermined, math.inf, "The data don't determine {}"),
            (self._jacobian.is_on_bound(point, margins), math.nan, "A bound holds {}"),
            (self._jacobian.is_constrained(point), math.nan, "An active constraint holds {}"),
            (self._is_integer, math.nan, "Only whole numbers are allowed for {}"),
        ):
            if is_marked.any():
                cov[is_marked], cov[:, is_marked] = mark, mark
                remark += f" {cause.format(_names(is_marked, self._names))}, so stderr is {mark} there."
        if self._is_blurred:
            remark += (
                " Noise, rounding or outliers blur the Jacobian, and may be the true cause. "
                "Any finite stderr may then be too small."
            )
        elif self._error > _NOTABLE_ERROR:
            remark += f" Noise, rounding or a kink leaves stderr uncertain by up to {self._error:.0%}."
        return {"jac": self._jac, "cov": cov, "stderr": np.sqrt(cov.diagonal())}, remark


def _names(is_marked: Mask, names: list[str] | None) -> str:
    indices = np.flatnonzero(is_marked)
    more = f" and {indices.size - _MOST_NAMES} more" if indices.size > _MOST_NAMES else ""
    return ", ".join(name_of(i, names) for i in indices[:_MOST_NAMES]) + more
