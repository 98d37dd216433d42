"""One number for a point under constraints, which is all that most searches can use."""

import math

import numpy as np

from ..jit import Array
from .rows import Rows

_FIRST_PENALTY = 10.0  # in units of f's variation, for a violation of the row's own variation
_PENALTY_GROWTH = 10.0
_ENOUGH_PROGRESS = 0.05  # of a row's last error; with less, its penalty grows
_SETTLED = 1e-10  # of a row's variation
_NOISE = 1e-5  # of the same: an error below this that has ceased to fall is the row's own noise
_BARRED = 1e200  # times the violation: the merit of a point at which f must not be called


class AugmentedLagrangian:
    """The method of multipliers, for two-sided rows (Bertsekas 1982, section 3.2).

    It stays the same during a run, since many searches compare new values with old ones. `update` then moves
    the multipliers, and a further run goes on from `best_point`.
    """

    def __init__(self, rows: Rows) -> None:
        self._rows = rows
        self.value_scale = 0.0  # how much f varies over a step; zero until that is known
        self._row_scales = self._multipliers = self._penalties = self._errors = np.empty(0)
        self.best_point: Array | None = None
        self._best_merit, self._best_row = math.inf, np.empty(0)

    @property
    def is_ready(self) -> bool:
        return self._row_scales.size == self._rows.lower.size and (
            self.value_scale > 0 or not self._row_scales.size
        )

    def calibrate(self, value_scale: float, row_scales: Array) -> None:
        self.value_scale = value_scale if 0 < value_scale < math.inf else 1.0
        self._row_scales = np.where((row_scales > 0) & (row_scales < np.inf), row_scales, 1.0)
        self.reset()

    def reset(self, multipliers: Array | None = None) -> None:
        """Inside, multipliers and penalties are in units of the scales."""
        count = self._row_scales.size
        self._multipliers = (
            np.zeros(count) if multipliers is None else multipliers * self._row_scales / self.value_scale
        )
        self._penalties, self._errors = np.full(count, _FIRST_PENALTY), np.full(count, np.inf)
        self.best_point, self._best_merit = None, math.inf

    def _pulls(self, table: Array) -> Array:
        """The multipliers that would balance the penalties at these values."""
        shifted = table + self._multipliers / self._penalties * self._row_scales
        outside = shifted - shifted.clip(self._rows.lower, self._rows.upper)
        return np.asarray(
            self._penalties * np.where(np.isinf(table) & np.isnan(outside), 0, outside) / self._row_scales
        )

    def __call__(self, points: Array, values: Array, table: Array, distances: Array) -> Array:
        """`values` are NaN where f wasn't called. `distances` are those of `Region.repair`."""
        merits = values
        if table.size:
            with np.errstate(all="ignore"):
                if self.is_ready:
                    terms = (self._pulls(table) ** 2 - self._multipliers**2) / (2 * self._penalties)
                    merits = values + self.value_scale * (terms.sum(axis=1) + distances)
                barred = _BARRED * self._rows.excesses(table)[:, self._rows.is_kept].sum(axis=1)
            merits = np.where(np.isnan(values) & (barred > 0) & self.is_ready, barred, merits)
        merits = np.where(np.isnan(merits), np.inf, merits)
        if merits[best := merits.argmin()] < self._best_merit:
            self.best_point, self._best_merit, self._best_row = points[best].copy(), merits[best], table[best]
        return merits

    def update(self) -> bool:
        """Move the multipliers by the best point since the last update. Returns whether that mattered."""
        self._best_merit = math.inf
        if self.best_point is None or not self.is_ready or not self._row_scales.size:
            return False
        with np.errstate(all="ignore"):
            pulls = self._pulls(self._best_row)
        if not np.isfinite(pulls).all():
            return False
        errors = np.abs(pulls - self._multipliers) / self._penalties
        self._penalties[errors > np.maximum(_ENOUGH_PROGRESS * self._errors, _SETTLED)] *= _PENALTY_GROWTH
        is_at_noise = self._errors.max() / 2 < errors.max() < _NOISE
        self._multipliers, self._errors = pulls, errors
        return not is_at_noise and bool(errors.max() > _SETTLED or self._rows.violations(self._best_row) > 0)
