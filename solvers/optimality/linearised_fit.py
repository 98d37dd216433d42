"""A fit near the point of a measured Jacobian, in coordinates where its Gauss-Newton matrix is the identity.

The Gauss-Newton step is there the point of the linearised constraints that is nearest to minus the gradient.
So no normal equations are formed, and the condition of the Jacobian isn't squared.
"""

import numpy as np

from ..numerics.arrays import Array
from ..numerics.polytope import Polytope
from ..numerics.quadratic_programs import shortest_vector
from ..problem.evaluation import Sample
from ..searches.jacobian.jacobian import Jacobian

_LEAST_CURVATURE = 0.01  # of a robust loss, as a share of each residual's weight


class LinearisedFit:
    """A step has a number for each direction that the Jacobian has resolved.

    The limits are the nonlinear constraints, then the linear ones, and then the bounds of each variable.

    Attributes:
        directions: In the caller's variables.
        effects: The slopes of the residuals along each.
        normals: The slopes of the limits' values along each, with a row per limit.
    """

    def __init__(self, jacobian: Jacobian) -> None:
        assert jacobian.residuals is not None
        self.problem = problem = jacobian.problem
        conjugate, residuals, loss = jacobian.conjugate, jacobian.residuals, problem.loss
        is_resolved, domain, rows = conjugate.is_resolved, problem.domain, problem.constraints
        scaling = np.eye(len(is_resolved))[is_resolved]
        if loss.is_robust and is_resolved.any():
            effects = conjugate.effects[is_resolved]
            weights = np.maximum(loss.curvatures(residuals), _LEAST_CURVATURE * loss.weights(residuals))
            values, axes = np.linalg.eigh((effects * weights) @ effects.T)
            scaling = (axes / np.sqrt(np.maximum(values, 1e-16 * values[-1] + 1e-300))).T @ scaling
        self.directions, self.effects = scaling @ jacobian.conjugate_directions, scaling @ conjugate.effects
        self.error = float(np.linalg.norm(conjugate.errors[is_resolved]))  # relative, of the effects
        nonlinear = scaling @ conjugate.combinations @ jacobian.slopes[:, residuals.size :]
        inequalities = domain.matrix * (domain.row_lower < domain.row_upper)[:, np.newaxis]
        self.normals = np.hstack([nonlinear, self.directions @ inequalities.T, self.directions]).T
        self.lower, self.upper = np.append(rows.lower, domain.lower), np.append(rows.upper, domain.upper)

    def gradient(self, residuals: Array) -> Array:
        """Of half the loss."""
        return np.asarray(self.effects @ (self.problem.loss.weights(residuals) * residuals))

    def limit_values(self, sample: Sample) -> Array:
        return np.append(sample.constraint_values, sample.point)

    def allowed_steps(self, sample: Sample) -> Polytope:
        """From a feasible sample, which may lie beyond a limit by its tolerance."""
        values = self.limit_values(sample)
        return Polytope(self.normals, np.fmin(self.lower - values, 0), np.fmax(self.upper - values, 0))


def nearest_step(wanted: Array, allowed: Polytope) -> tuple[Array, Array] | None:
    """The nearest allowed step, and the multipliers of the limits."""
    values = allowed.matrix @ wanted
    found = shortest_vector(allowed.matrix, allowed.lower - values, allowed.upper - values)
    return found and (wanted + found[0], found[1])
