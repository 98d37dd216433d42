"""The dual active-set method of Goldfarb and Idnani (1983), for the identity as Hessian."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from .arrays import EPSILON, Array

_ROUNDING = 8 * EPSILON
_NEARLY_DEPENDENT = 1e-10  # the angle below which a row's tiny violation is taken for rounding
_CHANGES_PER_ROW = 10  # of the active set. Only cycling needs more


def dual_active_set(
    normals: Array, lower: Array, upper: Array, precision: float, room: float
) -> tuple[Array, Array] | None:
    """The shortest v with lower <= normals·v <= upper and its multipliers, or None if there is none.

    The rows have length 1. Each may be violated by `precision`, or by `room` if it depends on the others.
    """
    active = _ActiveSet(normals.shape[1])
    is_redundant = np.zeros(len(normals), bool)
    for _ in range(_CHANGES_PER_ROW * len(normals)):
        values = normals @ active.vector
        gaps = np.maximum(lower - values, values - upper)
        gaps[active.rows] = gaps[is_redundant] = 0.0
        excesses = gaps - precision - _ROUNDING * (np.abs(normals) @ np.abs(active.vector))
        if excesses[row := int(excesses.argmax())] <= 0:
            multipliers = np.zeros(len(normals))
            multipliers[active.rows] = -active.multipliers * active.signs
            return active.vector, multipliers
        sign = 1.0 if values[row] < lower[row] else -1.0
        if gaps[row] <= room and active.distance_from_span(normals[row]) < _NEARLY_DEPENDENT:
            is_redundant[row] = True
        elif not active.add(row, sign, sign * normals[row], float(gaps[row])):
            break
    return None


class _ActiveSet:
    """The rows that hold with equality, and a QR factorisation of their inward normals."""

    def __init__(self, size: int) -> None:
        self.vector = np.zeros(size)
        self.rows: list[int] = []
        self.signs: list[float] = []  # 1 at a lower limit, and -1 at an upper one
        self.multipliers = np.empty(0)
        self._q: NDArray[Any] = np.eye(size)
        self._r: NDArray[Any] = np.empty((size, 0))

    def distance_from_span(self, normal: Array) -> float:
        return float(np.linalg.norm(normal @ self._q[:, len(self.rows) :]))

    def add(self, row: int, sign: float, normal: Array, gap: float) -> bool:
        """Move until this row holds, and drop those whose multipliers reach zero. False if it can't hold."""
        multiplier = 0.0
        while True:
            count, parts = len(self.rows), normal @ self._q
            rates = linalg.solve_triangular(self._r[:count], parts[:count]) if count else np.empty(0)
            slope = float(parts[count:] @ parts[count:])
            is_independent = slope > (_ROUNDING * (1 + np.abs(rates).sum())) ** 2
            to_limit = gap / slope if is_independent else np.inf
            with np.errstate(all="ignore"):
                to_zeros = np.where(rates > _ROUNDING, self.multipliers / rates, np.inf)
            step = min(to_limit, float(to_zeros.min(initial=np.inf)))
            if step == np.inf:
                return False
            if is_independent:
                self.vector += step * (self._q[:, count:] @ parts[count:])
                gap -= step * slope
            self.multipliers, multiplier = self.multipliers - step * rates, multiplier + step
            if step == to_limit:
                self._q, self._r = linalg.qr_insert(self._q, self._r, normal, count, "col")
                self.rows, self.signs = [*self.rows, row], [*self.signs, sign]
                self.multipliers = np.append(self.multipliers, multiplier)
                return True
            dropped = int(to_zeros.argmin())
            self._q, self._r = linalg.qr_delete(self._q, self._r, dropped, which="col")
            self.multipliers = np.delete(self.multipliers, dropped)
            del self.rows[dropped], self.signs[dropped]
