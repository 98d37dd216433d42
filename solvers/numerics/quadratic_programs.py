"""The point of a polytope that is nearest to zero. All our quadratic programs reduce to this.

DAQP solves nearly all of them. It factorises the products of the rows, so it takes rows for dependent if the
angle between them is below about 1e-5. Whatever it fails on goes to a slower method that resolves 1e-14.
"""

import daqp
import numpy as np

from .active_set import dual_active_set
from .arrays import Array

_OPTIMAL = 1  # DAQP's exit flag. The others stand for infeasibility, cycling and its limit of iterations
_INFINITE = 1e30  # DAQP treats limits of this size as absent
_PRECISION = 1e-12  # of the largest violation, in units of distance
_ROOM = 1e-10  # in the same units. Without it, rounding makes redundant equalities contradict each other
_LARGEST_ERROR = 1e-8  # in the same units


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
        if unit == np.inf:
            return None
        if unit == 0:
            return np.zeros(matrix.shape[1]), np.zeros(len(matrix))
        lower, upper = (lower / unit).clip(-_INFINITE, 1), (upper / unit).clip(-1, _INFINITE)
    normals = np.ascontiguousarray(matrix / lengths[:, np.newaxis])
    found = _by_daqp(normals, lower, upper) or dual_active_set(normals, lower, upper, _PRECISION, _ROOM)
    return None if found is None else (unit * found[0], unit * found[1] / lengths)


def _by_daqp(normals: Array, lower: Array, upper: Array) -> tuple[Array, Array] | None:
    """None unless the exit flag says optimal and the limits hold. Its "infeasible" may be wrong."""
    identity, origin = np.eye(normals.shape[1]), np.zeros(normals.shape[1])
    for room in 0.0, _ROOM:
        vector, _, flag, details = daqp.solve(
            identity, origin, normals, upper + room, lower - room, primal_tol=_PRECISION
        )
        if flag == _OPTIMAL and np.isfinite(vector).all():
            values = normals @ vector
            if np.maximum(lower - values, values - upper).max() <= _LARGEST_ERROR:
                return vector, details["lam"]
    return None
