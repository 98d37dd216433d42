"""The merit function: value and constraints combined into one number, for searches that take only one."""

import math
from collections.abc import Sequence

import numpy as np

from ..numerics.arrays import Array
from .constraint_set import ConstraintSet
from .evaluation import Sample

# Values and rows are measured in their own scales: how much each varies over one step.
_FIRST_PENALTY = 10.0
_PENALTY_GROWTH = 10.0
_ENOUGH_PROGRESS = 0.05  # a row's penalty grows unless its error falls to this share of the last one
_SETTLED = 1e-10  # the error at which a multiplier has converged
_NOISE = 1e-5  # an error below this that has stopped falling is taken for the row's own noise
_BARRIER = 1e200  # times the violation: the merit of a point at which f must not be called


class AugmentedLagrangian:
    """The method of multipliers, for two-sided rows (Bertsekas 1982, section 3.2).

    It stays the same during a run, since many searches compare new values with old ones. `update` then moves
    the multipliers, and a further run goes on from `best_point`.
    """

    def __init__(self, rows: ConstraintSet) -> None:
        self._rows = rows
        self.value_scale = 0.0  # how much f varies over a step; zero until that is known
        self._row_scales = self._multipliers = self._penalties = self._errors = np.empty(0)
        self.best_point: Array | None = None
        self._best_merit, self._best_row = math.inf, np.empty(0)

    @property
    def is_calibrated(self) -> bool:
        return self._row_scales.size == self._rows.lower.size and (
            self.value_scale > 0 or not self._row_scales.size
        )

    def calibrate(self, value_scale: float, row_scales: Array) -> None:
        """Set how much f and each row vary over one step."""
        self.value_scale = value_scale if 0 < value_scale < math.inf else 1.0
        self._row_scales = np.where((row_scales > 0) & (row_scales < np.inf), row_scales, 1.0)
        self.reset()

    def reset(self, multipliers: Array | None = None) -> None:
        """Begin again with the first penalties, and with these multipliers or zeros."""
        count = self._row_scales.size
        self._multipliers = (
            np.zeros(count) if multipliers is None else multipliers * self._row_scales / self.value_scale
        )
        self._penalties, self._errors = np.full(count, _FIRST_PENALTY), np.full(count, np.inf)
        self.best_point, self._best_merit = None, math.inf

    def _multiplier_estimates(self, table: Array) -> Array:
        """The first-order update of the multipliers, for each line of constraint values."""
        shifted = table + self._multipliers / self._penalties * self._row_scales
        outside = shifted - shifted.clip(self._rows.lower, self._rows.upper)
        return np.asarray(
            self._penalties * np.where(np.isinf(table) & np.isnan(outside), 0, outside) / self._row_scales
        )

    def __call__(self, samples: Sequence[Sample], distances: Array) -> Array:
        """The merit of each sample. `distances` are from `Domain.admit`, and are penalised too."""
        table = np.array([sample.constraint_values for sample in samples])
        merits = values = np.array([sample.evaluation.value for sample in samples], np.float64)  # None is NaN
        if table.size:
            with np.errstate(all="ignore"):
                if self.is_calibrated:
                    terms = (self._multiplier_estimates(table) ** 2 - self._multipliers**2) / (
                        2 * self._penalties
                    )
                    merits = values + self.value_scale * (terms.sum(axis=1) + distances)
                barrier = _BARRIER * self._rows.excesses(table)[:, self._rows.keep_feasible].sum(axis=1)
            merits = np.where(np.isnan(values) & (barrier > 0) & self.is_calibrated, barrier, merits)
        merits = np.where(np.isnan(merits), np.inf, merits)
        if merits[best := int(merits.argmin())] < self._best_merit:
            self.best_point = samples[best].point
            self._best_merit = merits[best]
            self._best_row = table[best]
        return merits

    def update(self) -> bool:
        """Update the multipliers at the run's best point. Returns whether another run is needed."""
        self._best_merit = math.inf
        if self.best_point is None or not self.is_calibrated or not self._row_scales.size:
            return False
        with np.errstate(all="ignore"):
            estimates = self._multiplier_estimates(self._best_row)
        if not np.isfinite(estimates).all():
            return False
        errors = np.abs(estimates - self._multipliers) / self._penalties
        self._penalties[errors > np.maximum(_ENOUGH_PROGRESS * self._errors, _SETTLED)] *= _PENALTY_GROWTH
        is_at_noise = self._errors.max() / 2 < errors.max() < _NOISE
        self._multipliers, self._errors = estimates, errors
        is_feasible = not self._rows.violations(self._best_row, self.best_point)
        return not is_at_noise and bool(errors.max() > _SETTLED or not is_feasible)
