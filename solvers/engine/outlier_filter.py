"""Replaces outliers by the values of their twins, before a search or the incumbent sees them.

An outlier may be a fixed property of its point, so a repeated call shows nothing. A twin is a point that
differs only in its last digits. A value is doubtful if it is further from that of the nearest recent point
than recent slopes allow. It is also doubtful if an outlier could hide in that difference, and the search
would rely on it.

A doubtful value gets twins until two values agree, or one twin agrees with the neighbour. If none do, their
median stands. Two outliers may be of one size, so it takes more twins to confirm a value that could become
the result.

Twins also disagree at a jump of the function, where some of them lie on the other side. So the first low
outlier gets one more twin, and a value as good as the best one elsewhere gets them all. Those seek out the
side that it lies on: each that disagrees is mirrored, and each that agrees is followed further.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ..numerics.arrays import EPSILON, Array, inward
from ..problem.evaluation import Sample
from ..problem.outliers import TWIN_DISTANCE, twin_points
from ..problem.problem import Problem
from ..searches.base import Reliance
from .incumbent import Incumbent

_RECENT, _RECENT_PER_VARIABLE, _MOST_FLOATS = 14, 2, 20_000  # the points that it compares with
_STEEPER = 2.0  # times the steepest recent slope is too steep
_NEGLIGIBLE = 0.03  # of a typical outlier. Few are smaller, so none is suspected in such a difference
_TINY = 1e-6  # the same at a verified minimum, where gains are rare and a false one would cost the success
_ROUNDING = 1e4 * EPSILON
_EXPLAINED = 1e-3  # a twin needs no second if it leaves only this share of the difference from the neighbour
_SLOPE_MARGIN = 100.0  # the slope towards a twin may be this many times the steepest that is known
_STRICT_TWINS = 3  # must agree with a value that is doubted strictly
_LARGE_OUTLIER = 3.0  # times a typical one. Few are larger
_FURTHER = 1.3  # times as far as a twin that agreed, the next one lies in the same direction
_MOST_TWINS = 8  # if a fifth of all values are outliers, two of so many fail to agree once in 50,000 times


@dataclass
class _Doubt:
    row: int
    samples: list[Sample]  # the point's own, and those of its twins
    neighbour_value: float
    tolerance: float  # within which two values agree
    lacking: int  # the twins that must still agree with the point's own value
    least_twins: int = 0  # that must disagree before it is given up, if it may lie at a jump
    next_shift: Array | None = None  # to the next twin, if that isn't to be a random one


class OutlierFilter:
    """`take` gets a step's samples, and then those of `twins`, until it returns the step's own."""

    def __init__(self, problem: Problem, best: Incumbent, rng: np.random.Generator) -> None:
        self._problem, self._best, self._rng, space = problem, best, rng, problem.space
        self._steps = space.in_caller_units(space.all_step_sizes, space.x0)
        self._capacity = max(
            2, min(_RECENT + _RECENT_PER_VARIABLE * space.dimension, _MOST_FLOATS // space.x0.size)
        )
        self._points, self._values, self._slopes = np.empty((0, space.x0.size)), np.empty(0), np.zeros(1)
        self._doubts: list[_Doubt] = []
        self._samples: list[Sample] = []  # of the step, with outliers replaced
        self._twins: list[tuple[_Doubt, Sample]] = []  # all that the step has had

    @property
    def is_busy(self) -> bool:
        return bool(self._doubts)

    @property
    def all_samples(self) -> list[Sample]:
        """Those of the step, and the twins that have their values. A twin may be the best point of all."""
        return self._samples + [
            twin
            for doubt, twin in self._twins
            if abs(twin.value - self._samples[doubt.row].value) <= doubt.tolerance
        ]

    def twins(self) -> Array:
        points = np.array([doubt.samples[0].point for doubt in self._doubts])
        domain = self._problem.domain
        shifts = (twin_points(points, self._steps) - points) * self._rng.uniform(-1, 1, points.shape)
        for row, doubt in enumerate(self._doubts):
            if doubt.next_shift is not None:
                shifts[row] = doubt.next_shift
        shifts = inward(points, shifts, domain.lower, domain.upper)
        return np.asarray((points + shifts * domain.continuous).clip(domain.lower, domain.upper))

    def take(self, samples: list[Sample], reliance: Reliance, best_value: float = -math.inf) -> list[Sample]:
        """Returns the step's samples with outliers replaced, or none while it needs twins.

        `best_value` is the search's.
        """
        if self._doubts:
            pairs = list(zip(self._doubts, samples, strict=True))
            self._twins += pairs
            self._doubts = [doubt for doubt, twin in pairs if not self._settles(doubt, twin)]
        else:
            self._twins = []
            self._review(samples, reliance, best_value)
        if self._doubts:
            return []
        self._remember()
        return self._samples

    def _review(self, samples: list[Sample], reliance: Reliance, best_value: float) -> None:
        """Where outliers can be low, each gain is a doubt for any search."""
        outliers, confirms_all = self._problem.outliers, reliance >= Reliance.ALL
        confirms_gains = reliance is Reliance.GAINS or outliers.can_be_low
        relied_on_below = math.inf if confirms_all else best_value if confirms_gains else -math.inf
        self._samples, values = samples, np.array([sample.value for sample in samples])
        self._distances, self._neighbour_values = self._nearest(
            np.array([sample.point for sample in samples])
        )
        with np.errstate(all="ignore"):
            changes, rounding = np.abs(values - self._neighbour_values), _ROUNDING * np.abs(values)
            steepest = self._slopes.max()
            is_steep = ~(changes <= _STEEPER * steepest * self._distances + rounding)
            is_wide = confirms_all | (changes > _NEGLIGIBLE * outliers.typical_size)
            drops = (self._best.value - values) / outliers.typical_size
            is_at_minimum = outliers.verified_value - self._best.value < _TINY * outliers.typical_size
            least_drop = _TINY if is_at_minimum else _NEGLIGIBLE
            may_be_false_record = outliers.can_be_low & (drops > least_drop) & (drops < _LARGE_OUTLIER)
            slopes = np.fmax(changes / np.maximum(self._distances, TWIN_DISTANCE), steepest)
            by_slope = np.fmin(_SLOPE_MARGIN * TWIN_DISTANCE * slopes, _EXPLAINED * changes)
            # At a kink where f is 0, there is no rounding, and a twin may differ as much as the neighbour.
            tolerances = rounding + np.fmax(by_slope, outliers.negligible_size(self._best.decrease))
        is_doubtful = np.isfinite(values) & (
            is_steep | may_be_false_record | (is_wide & (values < relied_on_below))
        )
        twins = np.where(may_be_false_record | (reliance is Reliance.STRICT), _STRICT_TWINS, 1).tolist()
        self._doubts = [
            _Doubt(row, [samples[row]], self._neighbour_values[row], tolerances[row], twins[row])
            for row in np.flatnonzero(is_doubtful).tolist()
        ]

    def _nearest(self, points: Array) -> tuple[Array, Array]:
        """The distance to the nearest recent point, and its value."""
        if not self._values.size:
            return np.full(len(points), math.inf), np.full(len(points), math.nan)
        distances = cdist(self._points / self._steps, points / self._steps)
        return distances.min(axis=0), self._values[distances.argmin(axis=0)]

    def _settles(self, doubt: _Doubt, twin: Sample) -> bool:
        own, outliers = doubt.samples[0], self._problem.outliers
        shift = twin.point - own.point
        if abs(twin.value - own.value) <= doubt.tolerance:
            doubt.lacking -= 1
            doubt.next_shift = _FURTHER * shift if doubt.least_twins else None
            return not doubt.lacking
        difference = abs(own.value - doubt.neighbour_value)
        is_explained = abs(twin.value - doubt.neighbour_value) <= _EXPLAINED * difference
        is_refuted = is_explained or any(abs(twin.value - s.value) <= doubt.tolerance for s in doubt.samples)
        if is_refuted and not doubt.least_twins and own.value < twin.value:
            doubt.least_twins, doubt.lacking = self._least_twins(doubt, twin), _STRICT_TWINS
        if len(doubt.samples) < doubt.least_twins:
            doubt.next_shift = -shift if doubt.next_shift is None else None
        elif is_refuted:
            self._samples[doubt.row] = twin
            outliers.add_correction(own.value, twin)
            return True
        doubt.samples.append(twin)
        if len(doubt.samples) <= _MOST_TWINS:
            return False
        self._samples[doubt.row] = sorted(doubt.samples, key=lambda sample: sample.value)[_MOST_TWINS // 2]
        outliers.add_dispute()
        return True

    def _least_twins(self, doubt: _Doubt, twin: Sample) -> int:
        """For a value that seems too low, now that `twin` has refuted it."""
        own, best = doubt.samples[0], self._best
        best_elsewhere = best.previous_value if np.array_equal(own.point, best.point) else best.value
        if abs(own.value - best_elsewhere) < _EXPLAINED * (twin.value - own.value):
            return _MOST_TWINS
        is_first = not self._problem.outliers.can_be_low
        return min(len(doubt.samples) + is_first, _MOST_TWINS)

    def _remember(self) -> None:
        values = np.array([sample.value for sample in self._samples])
        lowest_last = np.argsort(-values)[np.count_nonzero(values == math.inf) :]
        rows = lowest_last[-self._capacity :]
        with np.errstate(all="ignore"):
            slopes = np.abs(values - self._neighbour_values) / self._distances
        points = [self._samples[row].point for row in rows]
        self._points = np.vstack([self._points, *points])[-self._capacity :]
        self._values = np.append(self._values, values[rows])[-self._capacity :]
        self._slopes = np.append(self._slopes, slopes[np.isfinite(slopes)])[-self._capacity :]
