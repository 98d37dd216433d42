"""Restart strategies for CMA-ES, which change the population size from run to run."""

from typing import NamedTuple

import numpy as np

from ..engine.job import Outcome
from ..searches.base import Search, whole_batches
from ..searches.cma.cmaes import CMAES
from ..searches.cma.kl_history import KLOptions, RunWithHistory, SearchHistory
from ..searches.cma.parameters import CMAOptions, default_popsize, tutorial_parameters
from .base import RestartStrategy, StartSampler

_MAX_GROWTH = 2**8  # Yamaguchi 2017, section 2.6
_MAX_POPULATION_FLOATS = 5_000_000


def largest_popsize(first: int, dimension: int) -> int:
    return max(first, min(_MAX_GROWTH * first, _MAX_POPULATION_FLOATS // dimension))


class Population(NamedTuple):
    """The settings of one run."""

    size: int
    step_factor: float = 1.0  # multiplies the initial step size
    max_evaluations: int | None = None


class IPOP:
    """The population doubles with each restart."""

    def __init__(
        self, popsize: int | None, dimension: int, rng: np.random.Generator, batch_size: int = 1
    ) -> None:
        self._first = self._size = popsize or whole_batches(default_popsize(dimension), batch_size)
        self._largest = largest_popsize(self._first, dimension)
        self._rng = rng

    def after(self, previous: Outcome | None) -> Population:
        if previous:
            self._size = min(2 * self._size, self._largest)
        return Population(self._size)


class FixedPopulation(IPOP):
    """Always the square of the default size (Yamaguchi 2017, section 2.6)."""

    def __init__(
        self, popsize: int | None, dimension: int, rng: np.random.Generator, batch_size: int = 1
    ) -> None:
        super().__init__(popsize or default_popsize(dimension) ** 2, dimension, rng, batch_size)

    def after(self, previous: Outcome | None) -> Population:
        return Population(self._first)


class BIPOP(IPOP):
    """Gives half the evaluations to IPOP, and half to short runs with small, random populations and steps."""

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


class CMARestarts(RestartStrategy):
    """CMA-ES under a population schedule. With `KLOptions`, a search history ends runs that retrace others.

    The history then also chooses the step size, unless `history_sets_step` is off (KL-BIPOP*).
    """

    def __init__(
        self, schedule: type[IPOP], options: CMAOptions, starts: StartSampler, history_sets_step: bool = True
    ) -> None:
        super().__init__(starts)
        self._schedule = schedule(options.popsize, starts.space.dimension, starts.rng, starts.batch_size)
        self._options = options
        self._history_sets_step = history_sets_step
        self._history: SearchHistory | None = None

    def start_run(self) -> Search:
        previous = self.last_run
        # A run without a finite value says nothing about the population.
        population = self._schedule.after(previous if previous and previous.best_value < np.inf else None)
        start, options = self.starts.draw(), self.starts.with_tol_fun(self._options)
        popsize = population.size if options.popsize else whole_batches(population.size, start.batch_size)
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
        return RunWithHistory(search, self._history) if self._history else search
