"""Recognises points that were rounded on their way through a file, or through float32."""

from collections import Counter
from decimal import Decimal

import numpy as np

from ..engine.pending import PendingPoints
from ..numerics.arrays import SINGLE_EPSILON, Array
from ..problem.space import Space

_COARSEST = 0.05  # of the step sizes. A point that is further off is another point, however few digits it has


def as_handed_out(points: Array, pending: PendingPoints, space: Space) -> list[Array | None]:
    """For each point that is a rounding of a pending one, that one. Each is taken only once."""
    taken, others = Counter[bytes](), []
    for row, point in enumerate(points):
        if taken[key := point.tobytes()] < pending.count(point):
            taken[key] += 1
        else:
            others.append(row)
    found: list[Array | None] = [None] * len(points)
    candidates = pending.distinct_points(space.x0.size) if others else points[:0]
    for row in others if len(candidates) else ():
        steps = space.in_caller_units(space.all_step_sizes, np.abs(point := points[row]))
        room = np.minimum(_last_digits(point), _COARSEST * steps) + SINGLE_EPSILON * np.abs(point)
        errors = np.abs(candidates - point)
        fitting = np.flatnonzero((errors <= room).all(axis=1))
        distances = (errors[fitting] / np.maximum(room, 1e-300)).sum(axis=1)
        for candidate in candidates[fitting[distances.argsort()]]:
            if taken[key := candidate.tobytes()] < pending.count(candidate):
                found[row], taken[key] = candidate.copy(), taken[key] + 1
                break
    return found


def _last_digits(point: Array) -> Array:
    """The unit of each number's last digit, in the shortest form that float64 or float32 reads back."""
    with np.errstate(over="ignore"):
        singles = point.astype(np.float32)
    texts = (
        str(single if float(single) == x else x) for x, single in zip(point.tolist(), singles, strict=True)
    )
    return np.array([10.0 ** int(Decimal(text).normalize().as_tuple().exponent) for text in texts])
