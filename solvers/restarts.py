"""Restart policies: where the next run starts, with which step size and population."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .history import KLOptions, SearchHistory, WatchedRun
from .jit import Array
from .options import SomeOptions
from .restrictions.terms import Terms
from .searches.base import CONVERGED, Search, Start, Stop, whole_batches
from .searches.cma_parameters import CMAOptions, default_popsize, tutorial_parameters
from .searches.cmaes import CMAES
from .space import Space

_MAX_GROWTH = 2**8  # Yamaguchi 2017, section 2.6
_MAX_POPULATION_FLOATS = 5_000_000


class Outcome(NamedTuple):
    stop: Stop
    evaluations: int
    best_value: float
    end: Array | None = None  # one of the last points, in the caller's variables
    steps: int = 0
    best_point: Array | None = None  # as the search sees it


class Policy(ABC):
    minds_terms = False  # True if it sees to constraints and integers itself

    @abstractmethod
    def next_search(self, previous: Outcome | None) -> Search:
        """The first search of a new run. `previous` is the whole of the run before."""

    def follow_up(self, outcome: Outcome) -> Search | Stop:
        """A search has ended. Return another that continues its run, or why the run is over."""
        return outcome.stop


class Starts:
    """x0 first, then uniform points of the start region."""

    def __init__(self, space: Space, rng: np.random.Generator, terms: Terms | None = None) -> None:
        self.space, self.terms = space, terms
        self.rng = rng
        self.widening = 1.0
        self.tolerance: float | None = None  # in place of the option `tol_fun`
        self.width = 1  # the points that the caller evaluates at once
        self.samples: list[tuple[Array, float]] = []  # known evaluations, best first
        self.has_used_x0 = False

    def widen(self) -> None:
        """Look further out, as long as no finite value has been found."""
        self.widening = min(2 * self.widening, 1e9)

    def adapted(self, options: SomeOptions) -> SomeOptions:
        return options if self.tolerance is None else dataclasses.replace(options, tol_fun=self.tolerance)

    def at(self, point: Array) -> Start:
        space = self.space
        return Start(point.copy(), space.step_size, space.low, space.high, self.rng, self.width, space.walls)

    def draw(self) -> Start:
        point = self.space.random_start(self.rng, self.widening) if self.has_used_x0 else self.space.start
        self.has_used_x0 = True
        return self.at(point)


PolicyFactory = Callable[[Starts], Policy]


def largest_popsize(first: int, dimension: int) -> int:
    return max(first, min(_MAX_GROWTH * first, _MAX_POPULATION_FLOATS // dimension))


class IndependentRestarts(Policy):
    """The same search again from a new start."""

    def __init__(self, make_search: Callable[[Start, Any], Search], options: Any, starts: Starts) -> None:
        self._make_search = make_search
        self._options = options
        self._starts = starts

    def next_search(self, previous: Outcome | None) -> Search:
        return self._make_search(self._starts.draw(), self._starts.adapted(self._options))


class ResumingRestarts(IndependentRestarts):
    """For searches that collapse on a slope: a run that set a new best is followed by one from its end."""

    _best_value = np.inf
    _search: Search

    def next_search(self, previous: Outcome | None) -> Search:
        start = self._starts.draw()
        if previous and previous.best_value < self._best_value and previous.stop in CONVERGED:
            self._best_value, end = previous.best_value, self._search.points[0].copy()
            shift = end - (start.low + start.high) / 2
            start = start._replace(point=end, low=start.low + shift, high=start.high + shift)
        self._search = self._make_search(start, self._starts.adapted(self._options))
        return self._search


class Population(NamedTuple):
    size: int
    step_factor: float = 1.0
    max_evaluations: int | None = None


class IPOP:
    """The population doubles with each restart."""

    def __init__(self, popsize: int | None, dimension: int, rng: np.random.Generator, width: int = 1) -> None:
        self._first = self._size = popsize or whole_batches(default_popsize(dimension), width)
        self._largest = largest_popsize(self._first, dimension)
        self._rng = rng

    def after(self, previous: Outcome | None) -> Population:
        if previous:
            self._size = min(2 * self._size, self._largest)
        return Population(self._size)


class FixedPopulation(IPOP):
    """Always the square of the default size (Yamaguchi 2017, section 2.6)."""

    def __init__(self, popsize: int | None, dimension: int, rng: np.random.Generator, width: int = 1) -> None:
        super().__init__(popsize or default_popsize(dimension) ** 2, dimension, rng, width)

    def after(self, previous: Outcome | None) -> Population:
        return Population(self._first)


class BIPOP(IPOP):
    """IPOP, and as many evaluations again for short runs with smaller, random populations and steps."""

    _large_total = _small_total = _last_large = 0
    _is_small = False

    def after(self, previous: Outcome | None) -> Population:
        if previous and self._is_small:
            self._small_total += previous.evaluations
        elif previous and self._size > self._first:  # the first run belongs to neither regime
            self._large_total += previous.evaluations
            self._last_large = previous.evaluations
        self._is_small = self._small_total < self._large_total
        if not self._is_small:
            return super().after(previous)
        size_draw, step_draw = self._rng.random(2)
        size = int(self._first * (self._size / (2 * self._first)) ** size_draw**2)
        return Population(max(size, self._first), 10 ** (-2 * step_draw), self._last_large // 2)


class CMARestarts(Policy):
    """CMA-ES under a population schedule. With `KLOptions`, a search history ends runs that retrace others.

    The history then also chooses the step size, unless `history_sets_step` is off (KL-BIPOP*).
    """

    def __init__(
        self, schedule: type[IPOP], options: CMAOptions, starts: Starts, history_sets_step: bool = True
    ) -> None:
        self._schedule = schedule(options.popsize, starts.space.dimension, starts.rng, starts.width)
        self._options = options
        self._starts = starts
        self._history_sets_step = history_sets_step
        self._history: SearchHistory | None = None

    def next_search(self, previous: Outcome | None) -> Search:
        # A run without a finite value says nothing about the population.
        population = self._schedule.after(previous if previous and previous.best_value < np.inf else None)
        start, options = self._starts.draw(), self._starts.adapted(self._options)
        popsize = population.size if options.popsize else whole_batches(population.size, start.width)
        parameters = tutorial_parameters(start.point.size, popsize, options.active)
        step_size = start.step_size * population.step_factor
        if self._history:
            self._history.end_run()
        elif isinstance(options, KLOptions):
            self._history = SearchHistory(start.step_size, parameters, options)
        if self._history and self._history_sets_step:
            step_size = self._history.next_step_size(parameters)
        search = CMAES(
            start._replace(step_size=step_size), parameters, options.tol_fun, population.max_evaluations
        )
        return WatchedRun(search, self._history) if self._history else search
