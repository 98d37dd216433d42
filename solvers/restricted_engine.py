"""The engine for a problem with constraints or integers. Other problems pay nothing for these."""

import itertools
import math
from typing import Any

import numpy as np

from .course import Leg
from .engine import Engine
from .jit import Array
from .plan import Plan
from .restrictions.constraints import as_measurement
from .restrictions.terms import InformedSearch, Sample, Terms
from .searches.base import Stop

_MOST_IDLE_STEPS = 30  # in a row that repeat known points, after which a search is over
_MOST_IDLE_POINTS = 500  # recalled since the last evaluation, after which new ones are sought by chance
_FRESH_POINTS = 16


class RestrictedEngine(Engine):
    """A search's points are repaired, and those that are known are answered from memory.

    `points` are the rest, and are empty once every point of a grid has been evaluated.
    """

    terms: Terms

    def __init__(self, plan: Plan, first_leg: Leg | None = None) -> None:
        assert plan.terms
        self.terms, self._rng, self._memory = plan.terms, plan.rng, plan.terms.memory
        self._idle_steps = self._idle_points = 0
        self._is_detour = False  # `points` are not the search's
        super().__init__(plan, first_leg)
        self._seek_unknown_points()

    def advance(self, values: list[Any]) -> None:
        measurements = [*map(as_measurement, values)]
        points = self.points[: len(measurements)]
        if not measurements:
            return
        self.note(points, measurements)
        if len(measurements) < len(self.points):
            return
        self.record.steps += 1
        self._idle_steps = self._idle_points = 0
        for point, measurement in zip(points, measurements, strict=True):
            self._memory.keep(key := point.tobytes(), measurement)
            self._known[key] = measurement
        if not self._is_detour:
            self._tell()
        self._seek_unknown_points()

    def _begin(self, leg: Leg) -> None:
        super()._begin(leg._replace(start_value=None))
        self._take_up(self.points)

    def _take_up(self, points: Array) -> None:
        moves_integers = not isinstance(self.leg.search, InformedSearch)
        self._repaired, self._distances = self.terms.region.repair(points, moves_integers)
        self._keys = [point.tobytes() for point in self._repaired]
        self._known = {key: found for key in self._keys if (found := self._memory.recall(key)) is not None}

    def _tell(self) -> None:
        points, search = self._repaired, self.leg.search
        values, table = self.terms.arrays(points, [self._known[key] for key in self._keys])
        if isinstance(search, InformedSearch):
            violations = self.terms.rows.violations(table).tolist()
            values = np.where(np.isnan(values), np.inf, values).tolist()
            samples = list(map(Sample, points, values, table, violations))
            stop, seen = search.inform(samples), [s.value for s in samples if not s.violation]
        else:
            seen = self.terms.merit(points, values, table, self._distances).tolist()
            stop = search.tell_list(seen)
        self._leg_best, self.points = min([self._leg_best, *seen]), points
        if not stop and self._idle_steps > _MOST_IDLE_STEPS:
            stop = Stop.NO_STEP
        if stop or (placed := self._placed()) is None:
            self._idle_steps = 0
            self._begin(self._next_leg(stop))
        else:
            self._take_up(placed)

    def _seek_unknown_points(self) -> None:
        self._is_detour = False
        while len(self._memory) < self.terms.region.grid_size:
            unknown = {key: row for row, key in enumerate(self._keys) if key not in self._known}
            if unknown:
                self.points = self._repaired[list(unknown.values())]
                return
            if self._idle_points > _MOST_IDLE_POINTS:
                self._is_detour, self.points = True, self._fresh_points()
                return
            self._idle_steps, self._idle_points = self._idle_steps + 1, self._idle_points + len(self._keys)
            self._tell()
        self.points, self.record.is_exhausted = self._repaired[:0], True

    def _fresh_points(self) -> Array:
        """Ever further from the best point; and in order, once chance finds no more of a grid."""
        region, centre = self.terms.region, self.record.best_point
        ranges = np.minimum(region.upper - region.lower, np.maximum(np.abs(centre), 1e6))
        for width in np.geomspace(1e-6, 1, 13):
            shifts = np.maximum(width * ranges, region.integers) * self._rng.standard_normal(
                (_FRESH_POINTS, centre.size)
            )
            drawn = region.repair(centre + shifts, moves_integers=False)[0]
            if fresh := {key: point for point in drawn if (key := point.tobytes()) not in self._memory}:
                return np.array(list(fresh.values()))
        if region.grid_size == math.inf:  # linear constraints fix the continuous variables
            if region.integers.any():  # a repeat, since nothing proves that all have been seen
                return drawn[:1]
            self.record.is_exhausted = True
            return self._repaired[:0]
        axes = [np.arange(low, high + 1) + 0.0 for low, high in zip(region.lower, region.upper, strict=True)]
        unseen = (
            point for point in map(np.array, itertools.product(*axes)) if point.tobytes() not in self._memory
        )
        return np.array(list(itertools.islice(unseen, max(_FRESH_POINTS, len(self._memory) // 20))))


def engine_for(plan: Plan, first_leg: Leg | None = None) -> Engine:
    return RestrictedEngine(plan, first_leg) if plan.terms else Engine(plan, first_leg)
