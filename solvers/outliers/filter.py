"""The filter, which replaces outliers by their twins before a search sees them or the archive trusts them.

Each value is compared with that of the nearest recent point, its neighbour. It is suspect in four cases:

- It is further from its neighbour's than recent slopes allow.
- An outlier could hide in that difference, and the search would rely on the value.
- Outliers can be low, and it beats the best value by about as much as one of them would.
- Outliers can be low, it beats the best value, and its neighbour is too far away to show an outlier.

A suspect gets twins until two values agree, or one twin agrees with the neighbour. If none do, their median
stands. Two outliers may be of one size, so it takes more twins to confirm a value that could become the
result.

Twins also disagree at a jump of the function, where some of them lie on the other side. So the first low
outlier gets one more twin, and a value as good as the best one elsewhere gets them all. Those seek out the
side that it lies on: each that disagrees is mirrored, and each that agrees is followed further.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.spatial.distance import cdist

from ..numerics.arrays import EPSILON, Array
from ..problem.evaluation import Sample, State
from ..searches.base import Reliance
from .findings import Outliers
from .twins import TWIN_DISTANCE, Twins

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
_MOST_TWINS = 8  # with 20% outliers, the chance that no two of them agree is 1 in 50,000


class BestValues(Protocol):
    """What the filter reads of the archive."""

    outliers: Outliers
    trusted_value: float

    @property
    def decrease(self) -> float: ...

    def value_elsewhere(self, point: Array) -> float: ...


@dataclass
class _Suspect:
    row: int
    samples: list[Sample]  # its own, and those of its twins
    neighbour_value: float
    tolerance: float  # within which two values agree
    lacking: int  # the twins that must still agree with its own value
    least_twins: int = 0  # that must disagree before it is given up, if it may lie at a jump
    next_shift: Array | None = None  # to the next twin, if that isn't to be a random one


class OutlierFilter:
    """Picks the suspects of each step, by the recent points of one runner."""

    def __init__(self, archive: BestValues, twins: Twins) -> None:
        self.archive, self.twins, size = archive, twins, twins.step_sizes.size
        self._capacity = max(2, min(_RECENT + _RECENT_PER_VARIABLE * size, _MOST_FLOATS // size))
        self._points, self._values, self._slopes = np.empty((0, size)), np.empty(0), np.zeros(1)

    def review(self, samples: list[Sample], reliance: Reliance, best_value: float) -> "Review":
        """`best_value` is the search's. Where outliers can be low, each gain is suspect for any search."""
        outliers, record = self.archive.outliers, self.archive.trusted_value
        is_strict, confirms_all = reliance is Reliance.STRICT, reliance >= Reliance.ALL
        confirms_gains = reliance is Reliance.GAINS or outliers.can_be_low
        relied_on_below = math.inf if confirms_all else best_value if confirms_gains else -math.inf
        values, (distances, neighbours) = np.array([s.value for s in samples]), self._nearest(samples)
        with np.errstate(all="ignore"):
            changes, rounding = np.abs(values - neighbours), _ROUNDING * np.abs(values)
            steepest = self._slopes.max()
            is_steep = ~(changes <= _STEEPER * steepest * distances + rounding)
            is_wide = confirms_all | (changes > _NEGLIGIBLE * outliers.typical_size)
            drops = (record - np.array([s.feasible_value for s in samples])) / outliers.typical_size
            is_at_minimum = outliers.verified_value - record < _TINY * outliers.typical_size
            least_drop = _TINY if is_at_minimum else _NEGLIGIBLE
            may_be_false_record = outliers.can_be_low & (drops > least_drop) & (drops < _LARGE_OUTLIER)
            slopes = np.fmax(changes / np.maximum(distances, TWIN_DISTANCE), steepest)
            by_slope = np.fmin(_SLOPE_MARGIN * TWIN_DISTANCE * slopes, _EXPLAINED * changes)
            # At a kink where f is 0, there is no rounding, and a twin may differ as much as the neighbour.
            tolerances = rounding + np.fmax(by_slope, outliers.negligible_size(self.archive.decrease))
            # Far from its neighbour, a value may be an outlier and yet only just below the record.
            is_far = ~(steepest * distances <= _NEGLIGIBLE * outliers.typical_size)
        is_relied_on = is_wide & (values < relied_on_below)
        is_isolated_record = is_far & (drops > 0) & outliers.can_be_low
        is_suspect = is_steep | is_relied_on | may_be_false_record | is_isolated_record
        is_open = [is_strict or sample.state is not State.TRUSTED for sample in samples]
        twins = np.where(may_be_false_record | is_strict, _STRICT_TWINS, 1).tolist()
        suspects = [
            _Suspect(row, [samples[row]], neighbours[row], tolerances[row], twins[row])
            for row in np.flatnonzero(is_suspect & is_open & np.isfinite(values)).tolist()
        ]
        return Review(self, samples, suspects)

    def _nearest(self, samples: list[Sample]) -> tuple[Array, Array]:
        """The distance to the nearest recent point, and its value."""
        if not self._values.size:
            return np.full(len(samples), math.inf), np.full(len(samples), math.nan)
        distances = cdist(self._points, np.array([s.point for s in samples]) / self.twins.step_sizes)
        return distances.min(axis=0), self._values[distances.argmin(axis=0)]

    def remember(self, samples: list[Sample]) -> None:
        values, (distances, neighbours) = np.array([s.value for s in samples]), self._nearest(samples)
        rows = np.argsort(-values)[np.count_nonzero(values == math.inf) :][-self._capacity :]  # lowest last
        with np.errstate(all="ignore"):
            slopes = np.abs(values - neighbours) / distances
        points = [samples[row].point / self.twins.step_sizes for row in rows]
        self._points = np.vstack([self._points, *points])[-self._capacity :]
        self._values = np.append(self._values, values[rows])[-self._capacity :]
        self._slopes = np.append(self._slopes, slopes[np.isfinite(slopes)])[-self._capacity :]


class Review:
    """Tests the suspects of one step.

    Attributes:
        samples: Those of the step, with each outlier replaced by a twin.
        trusted: The same, and the twins that agree with them. A twin may be the best point of all.
        retracted: The others, each with the sample that replaces it.
    """

    def __init__(self, owner: OutlierFilter, samples: list[Sample], suspects: list[_Suspect]) -> None:
        self.samples, self._filter, self._suspects, self._open = list(samples), owner, suspects, suspects
        self.trusted: list[Sample] = []
        self.retracted: list[tuple[Sample, Sample]] = []

    def next_twins(self) -> Array:
        twins = self._filter.twins
        if not self._open:
            self._conclude()
            return np.empty((0, twins.step_sizes.size))
        points = np.array([suspect.samples[0].point for suspect in self._open])
        shifts = twins.random_shifts(points)
        for row, suspect in enumerate(self._open):
            if suspect.next_shift is not None:
                shifts[row] = suspect.next_shift
        return twins.of(points, shifts)

    def tell(self, twins: list[Sample]) -> None:
        pairs = zip(self._open, twins, strict=True)
        self._open = [suspect for suspect, twin in pairs if not self._settles(suspect, twin)]

    def _settles(self, suspect: _Suspect, twin: Sample) -> bool:
        own, outliers, tolerance = suspect.samples[0], self._filter.archive.outliers, suspect.tolerance
        shift = twin.point - own.point
        earlier = [s for s in suspect.samples if s is own or abs(s.value - own.value) > tolerance]
        suspect.samples.append(twin)
        if abs(twin.value - own.value) <= tolerance:
            suspect.lacking -= 1
            suspect.next_shift = _FURTHER * shift if suspect.least_twins else None
            return not suspect.lacking
        difference = abs(own.value - suspect.neighbour_value)
        is_explained = abs(twin.value - suspect.neighbour_value) <= _EXPLAINED * difference
        is_refuted = is_explained or any(abs(twin.value - sample.value) <= tolerance for sample in earlier)
        if is_refuted and not suspect.least_twins and own.value < twin.value:
            suspect.least_twins, suspect.lacking = self._least_twins(own, twin, len(earlier)), _STRICT_TWINS
        if len(earlier) < suspect.least_twins:
            suspect.next_shift = -shift if suspect.next_shift is None else None
        elif is_refuted:
            self.samples[suspect.row] = twin
            outliers.add(abs(twin.value - own.value))
            outliers.can_be_low |= own.value < twin.value
            return True
        if len(earlier) < _MOST_TWINS:
            return False
        if values := sorted((s for s in (*earlier, twin) if s.value < math.inf), key=lambda s: s.value):
            self.samples[suspect.row] = values[len(values) // 2]
        outliers.add_dispute()
        return True

    def _least_twins(self, own: Sample, twin: Sample, count: int) -> int:
        """For a value that seems too low, now that `twin` has refuted it. `count` twins have disagreed."""
        archive = self._filter.archive
        if abs(own.value - archive.value_elsewhere(own.point)) < _EXPLAINED * (twin.value - own.value):
            return _MOST_TWINS
        return min(count + (not archive.outliers.can_be_low), _MOST_TWINS)

    def _conclude(self) -> None:
        self.trusted += self.samples
        for suspect in self._suspects:
            chosen = self.samples[suspect.row]
            for sample in suspect.samples:
                if sample is chosen or abs(sample.value - chosen.value) <= suspect.tolerance:
                    self.trusted.append(sample)
                elif sample.value < math.inf:
                    self.retracted.append((sample, chosen))
        self._filter.remember(self.samples)
