"""The point of a polytope that is nearest to zero, by DAQP. All our quadratic programs reduce to this."""

import daqp
import numpy as np

from .arrays import Array

_INFINITE = 1e30  # DAQP treats limits of this size as absent
_PRECISION = 1e-12  # of the largest violation, in units of distance
_ROOM = 1e-10  # in the same units. Without it, rounding makes redundant equalities contradict each other


def shortest_vector(matrix: Array, lower: Array, upper: Array) -> tuple[Array, Array] | None:
    """The shortest v with lower <= matrix·v <= upper, and y with v = -matrixᵀ·y. None if there is none."""
    lengths = np.sqrt((matrix * matrix).sum(axis=1))
    is_void = lengths == 0
    if (
        not np.isfinite(lengths).all()
        or np.isnan([lower, upper]).any()
        or ((lower > 0) | (upper < 0))[is_void].any()
    ):
        return None
    lengths[is_void] = 1.0
    with np.errstate(over="ignore"):
        lower, upper = lower / lengths, upper / lengths
        unit = max(lower.max(initial=0.0), -upper.min(initial=0.0))
        if unit == 0:
            return np.zeros(matrix.shape[1]), np.zeros(len(matrix))
        lower, upper = (lower / unit).clip(-_INFINITE, 1), (upper / unit).clip(-1, _INFINITE)
    identity, origin = np.eye(matrix.shape[1]), np.zeros(matrix.shape[1])
    normals = np.ascontiguousarray(matrix / lengths[:, np.newaxis])
    for room in 0.0, _ROOM:
        vector, _, flag, details = daqp.solve(
            identity, origin, normals, upper + room, lower - room, primal_tol=_PRECISION
        )
        if flag > 0 and np.isfinite(vector).all():
            return unit * vector, unit * details["lam"] / lengths
    return None
