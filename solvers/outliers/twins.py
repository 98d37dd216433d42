"""Twins, and two tests that need no filter: of a search's suspicion, and of calls that have failed.

Like a `Review`, each test has `next_twins`, which gives none once it is over, and `tell` for their samples.
"""

import math

import numpy as np

from ..numerics.arrays import Array, inward
from ..problem.domain import Domain
from ..problem.evaluation import Sample
from ..problem.space import Space
from ..searches.base import Suspicion
from .findings import Outliers

TWIN_DISTANCE = 2e-13  # of each variable's size. So short a move changes f by little more than rounding does
_ENOUGH_TWINS = 3  # to tell an outlier from noise or a steep slope
_ABOVE_TREND = 1e4  # times the least difference between two twins, which noise or a slope explains
_EXPLAINED = 1e-4  # a twin needs no second if it leaves only this share of the gap from the expected value
_FIRST_RETRIES, _RETRIES = 5, 10  # of a failed call, before and after some retry has had a value


class Twins:
    """Places twins. No variable is taken to be smaller than its step size."""

    def __init__(self, space: Space, domain: Domain, rng: np.random.Generator) -> None:
        self.step_sizes = space.in_caller_units(space.all_step_sizes, space.x0)
        self._domain, self._rng = domain, rng

    def random_shifts(self, points: Array) -> Array:
        sizes = np.maximum(np.abs(points), self.step_sizes)
        return np.asarray(TWIN_DISTANCE * sizes * self._rng.uniform(-1, 1, points.shape))

    def of(self, points: Array, shifts: Array | None = None) -> Array:
        domain, shifts = self._domain, self.random_shifts(points) if shifts is None else shifts
        return np.asarray(points + inward(points, shifts, domain.lower, domain.upper) * domain.continuous)


class SuspicionTest:
    """A suspect is an outlier if its twins agree with each other or the expected value, but not with it."""

    def __init__(self, suspicion: Suspicion, twins: Twins, outliers: Outliers) -> None:
        self.has_refuted = False  # some suspect is an outlier
        self.has_misled_search = False  # one of those belongs to an earlier step
        self.low_values: list[float] = []  # of the suspects and twins that are outliers, and too low
        self._suspicion, self._twins, self._outliers = suspicion, twins, outliers
        self._samples: list[list[Sample]] = [[] for _ in suspicion.values]
        self._rows = list(range(len(suspicion.values))) * suspicion.least_twins  # those that need a twin

    @property
    def twins(self) -> list[Sample]:
        return [twin for twins in self._samples for twin in twins]

    def next_twins(self) -> Array:
        return self._twins.of(self._suspicion.points[self._rows])

    def tell(self, samples: list[Sample]) -> None:
        for row, sample in zip(self._rows, samples, strict=True):
            self._samples[row].append(sample)
        tested, self._rows, tolerance = dict.fromkeys(self._rows), [], self._suspicion.tolerance
        expected = self._suspicion.expected
        for row in tested:
            own = self._suspicion.values[row]
            values = sorted(twin.value for twin in self._samples[row] if math.isfinite(twin.value))
            if expected and values and abs(values[0] - expected[row]) < _EXPLAINED * abs(own - expected[row]):
                self._refute(row, values[0])
            elif (lacking := _ENOUGH_TWINS - len(self._samples[row])) > 0:
                if any(abs(value - own) > tolerance for value in values):
                    self._rows += [row] * lacking
            elif len(values) == _ENOUGH_TWINS:
                trend, size = min(values[1] - values[0], values[2] - values[1]), abs(values[1] - own)
                if size > tolerance + _ABOVE_TREND * trend:
                    self._refute(row, values[1])
                elif values[2] - values[0] > tolerance + _ABOVE_TREND * max(trend, size):  # a twin is one
                    self._outliers.add(values[2] - values[0])
                    if values[2] - values[1] == trend:  # the upper two agree, so it is the lowest
                        self.low_values.append(values[0])

    def _refute(self, row: int, true_value: float) -> None:
        own = self._suspicion.values[row]
        self.has_refuted, self.has_misled_search = True, self.has_misled_search or row < self._suspicion.used
        if own < true_value:
            self.low_values.append(own)
        self._outliers.add(abs(own - true_value))


class Retries:
    """Replaces failed calls by twins that have a value, since a call may fail at random.

    Until that has happened once, only one of them is tried. A region without values then costs few calls.
    """

    def __init__(self, samples: list[Sample], twins: Twins, outliers: Outliers) -> None:
        self.samples, self._twins, self._outliers = list(samples), twins, outliers
        self._points, self._rounds = np.array([sample.asked for sample in samples]), 0

    @property
    def _rows(self) -> list[int]:
        failed = [row for row, sample in enumerate(self.samples) if sample.has_failed]
        if self._outliers.can_be_failures:
            return failed if self._rounds < _RETRIES else []
        return failed[:1] if self._rounds < _FIRST_RETRIES else []

    def next_twins(self) -> Array:
        self._offered = self._rows
        return self._twins.of(self._points[self._offered])

    def tell(self, samples: list[Sample]) -> None:
        self._rounds += 1
        for row, twin in zip(self._offered, samples, strict=True):
            if twin.value < math.inf:
                self.samples[row], self._outliers.can_be_failures = twin, True
