"""Runs of the single-objective searches on scalarisations, which find the front."""

import math
from abc import ABC, abstractmethod

import numpy as np

from ..numerics.linalg import is_below_overflow
from ..portfolio.search_factory import SearchFactory
from ..searches.base import Search
from ..searches.cma.parameters import default_popsize
from ..searches.local.trust_region import TrustRegion
from .front import Front
from .scalarisation import Scalarisation, SmoothChebyshev, WeightedSum

_FIRST_STEP = 0.65  # along each axis, in step sizes
_OPENING_POSITIONS = 0.0, -1.0, 1.0, -0.5, 0.5  # the middle of the front, its ends, and between those
_OPENING_LENGTH, _LOCAL_LENGTH = 8, 10  # evaluations per variable
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread evenly, however many are taken
_FIRST_POPULATION, _GROWTH, _LARGEST_POPULATION = 1.2, 1.25, 100.0  # times the default of CMA-ES
_GLOBAL_STEP = 0.6  # of the step size
_SPREAD = 0.35  # later global runs start this share of the way from the front to a random point


def open_front(front: Front, factory: SearchFactory) -> None:
    """Short runs of the trust region, each of which reuses all points before it."""
    starts = factory.starts
    while not front.points:
        front.evaluate(starts.draw().point)
    start, step_size = front.points[0], starts.space.step_size
    for axis in np.eye(start.size):
        front.evaluate(start + _FIRST_STEP * step_size * axis)
    for position in _OPENING_POSITIONS:
        scalarisation = WeightedSum(front, position)
        search = _trust_region(front, factory, scalarisation, step_size)
        _advance(front, search, scalarisation, _OPENING_LENGTH * start.size)


class Runs(ABC):
    """One run after another, each for another part of the front. A run may take several turns."""

    _length = math.inf  # the most evaluations per variable in a run

    def __init__(self, front: Front, factory: SearchFactory) -> None:
        self._front, self._factory, self._starts = front, factory, factory.starts
        self._search: Search | None = None
        self._begun = 0

    @abstractmethod
    def _make_search(self, scalarisation: Scalarisation) -> Search: ...

    def current_step_size(self) -> float:
        return self._search.current_step_size() if self._search else math.nan

    def take_turn(self, count: int) -> None:
        if self._search is None:
            position = 2 * ((0.5 + _GOLDEN * self._begun) % 1) - 1
            self._scalarisation = SmoothChebyshev(self._front, position)
            self._search = self._make_search(self._scalarisation)
            self._left = self._length * self._starts.space.dimension
            self._begun += 1
        self._left -= count
        if _advance(self._front, self._search, self._scalarisation, count) or self._left <= 0:
            self._search = None


class LocalRuns(Runs):
    _length = _LOCAL_LENGTH

    def _make_search(self, scalarisation: Scalarisation) -> Search:
        points = self._front.points
        extent = math.dist(points[0], points[-1]) / math.sqrt(points[0].size) or self._starts.space.step_size
        return _trust_region(self._front, self._factory, scalarisation, extent / 2)


class GlobalRuns(Runs):
    """CMA-ES with a growing population."""

    def _make_search(self, scalarisation: Scalarisation) -> Search:
        front, start, best = self._front, self._starts.draw(), scalarisation.best_index()
        point = front.points[best] + (_SPREAD if self._begun else 0.0) * (start.point - front.points[best])
        growth = min(_FIRST_POPULATION * _GROWTH ** min(self._begun, 100), _LARGEST_POPULATION)
        return self._factory.cma(
            start._replace(point=point, step_size=_GLOBAL_STEP * start.step_size),
            int(growth * default_popsize(point.size)),
            cutoff=scalarisation(front.values[best]),
        )


def _trust_region(front: Front, factory: SearchFactory, scalarisation: Scalarisation, step: float) -> Search:
    best, is_early = scalarisation.best_index(), front.is_recording_history
    neighbours = [(point, scalarisation(values)) for point, values in front.history] if is_early else []
    start, value = factory.starts.at(front.points[best]), scalarisation(front.values[best])
    return TrustRegion(start, value, factory.resolution, step, neighbours)


def _advance(front: Front, search: Search, scalarisation: Scalarisation, count: int) -> bool:
    """Let a search make whole steps of at least `count` evaluations. Returns whether it has stopped."""
    end = front.evaluations + count
    while front.evaluations < end:
        if not is_below_overflow(search.points):
            return True
        if search.tell_list([scalarisation(front.evaluate(point)) for point in search.points]):
            return True
    return False
