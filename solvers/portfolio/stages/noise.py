"""The stages that measure the noise, and those for a function that gives another value at each call."""

import math

import numpy as np

from ...engine.job import Outcome
from ...numerics.sampling import random_direction
from ...restarts.populations import largest_popsize
from ...searches.base import Stop
from ...searches.cma.noisy_cma import NoisyCMA
from ...searches.cma.parameters import default_popsize
from ...searches.cma.surrogate_cma import SurrogateCMA
from ...searches.probes.noise_probe import NEGLIGIBLE_OUTLIER, Effort, NoiseProbe
from ...searches.probes.repeat_probe import REPEATS, RepeatProbe
from ..measurements import IterateState, Measurements, NoisyRun
from ..stage import Stage

# The spacing of the points that estimate the noise:
_FIRST_SPACING, _WIDEST_SPACING = 1e-7, 0.1  # of the step size
_SPACING_AFTER_DESCENT = 1e-4  # of its last steps. With a much wider spacing, a kink would pass for noise
_SURPRISE = 10.0  # a descent is repeated if the noise is this many times more or less than it assumed
_MAX_DESCENTS = 4


_GROWTH, _WIDENING = 1.7, 15.0  # of the population and of the step size, from one noisy run to the next
_UNCERTAIN = 0.4  # a run that stagnates at a lower uncertainty was not stopped by the noise
_NOTABLE_GAIN = 0.5  # of the spread of a run's values


class EstimateNoise(Stage[NoiseProbe]):
    """Runs before the first descent, and wherever one ends, since wrong assumptions may have ended it."""

    def is_due(self) -> bool:
        if self.iterate_is(IterateState.CONVERGED) and not self.measured.noise.is_coarse_at(
            self.iterate.value
        ):
            return False
        if self._is_postponed:
            return self.measured.iterate is not None and self.starts.archive.cache_size > 1
        is_at_rest = self.iterate_is(IterateState.NEW, IterateState.STALLED, IterateState.CONVERGED)
        return is_at_rest and not self.iterate.has_noise_estimate

    @property
    def _is_postponed(self) -> bool:
        """Constraints often bind in the first line search, and SQP needs no estimate. So that goes first."""
        problem = self.starts.problem
        is_plain = not (problem.is_noisy or problem.has_residuals)
        return problem.has_constraints and is_plain and not self.ended_searches

    def make_search(self) -> NoiseProbe:
        iterate, step_size = self.iterate, self.starts.space.step_size
        direction = step_size * random_direction(self.starts.rng, self.measured.dimension)
        spacing = min(_FIRST_SPACING, _SPACING_AFTER_DESCENT * iterate.step_length / step_size)
        effort = Effort.NORMAL if self.ended_searches else Effort.QUICK
        negligible = NEGLIGIBLE_OUTLIER * self.measured.decrease
        return NoiseProbe(
            iterate.point, iterate.value, direction, spacing, _WIDEST_SPACING, effort, negligible
        )

    def learn(self, search: NoiseProbe, outcome: Outcome) -> None:
        iterate, noise = self.iterate, self.measured.noise
        assumed, was_coarse = noise.at(iterate.value), noise.is_coarse_at(iterate.value)
        noise.add(search.estimate)
        iterate.has_noise_estimate = True
        was_postponed = self.ended_searches == 1 and iterate.state is IterateState.DESCENDING
        if was_postponed and noise.is_coarse_at(iterate.value):
            iterate.state = IterateState.NEW  # the first line search has assumed precise values
        matters = was_coarse or noise.is_coarse_at(iterate.value)
        is_as_assumed = assumed / _SURPRISE <= noise.at(iterate.value) <= assumed * _SURPRISE
        if matters and not is_as_assumed and 0 < self.measured.ended_descents < _MAX_DESCENTS:
            iterate.state = IterateState.DESCENDING


class RepeatBestPoint(Stage[RepeatProbe]):
    """Tells random noise from rounding. It runs when noise is first seen, and after a run has gained."""

    _repeated_value = math.inf

    def is_due(self) -> bool:
        measured = self.measured
        if (
            measured.is_stochastic
            or self.starts.archive.outliers.are_present  # then twins have shown that most values are exact
            or not measured.best_value < self._repeated_value
            or measured.best_point is None
        ):
            return False
        if not self.ended_searches and measured.noise.is_coarse_at(measured.best_value):
            return True
        return not self.iterate_is(IterateState.NEW, IterateState.DESCENDING)

    def make_search(self) -> RepeatProbe:
        measured = self.measured
        assert measured.best_point is not None
        self._repeated_value = measured.best_value
        most = 1 if measured.noise.is_coarse_at(measured.best_value) else REPEATS
        sample = measured.best_sample  # a search in the caller's variables has left no exact `best_point`
        is_exact = (
            sample is not None and sample.value == measured.best_value and self.starts.problem.has_residuals
        )
        probe = RepeatProbe(
            sample.asked if sample and is_exact else measured.best_point, measured.best_value, most
        )
        probe.in_caller_variables = is_exact
        return probe

    def learn(self, search: RepeatProbe, outcome: Outcome) -> None:
        self.measured.is_stochastic = search.is_random

    def run_stop(self, outcome: Outcome, previous_stop: Stop | None) -> Stop | None:
        """A repeated call doesn't change why the run has stopped."""
        return previous_stop


def record_noisy_run(measured: Measurements, search: SurrogateCMA, outcome: Outcome) -> None:
    """Keep the final state of a run on a stochastic function, if its median value is the best so far."""
    if not isinstance(search, NoisyCMA):
        return
    median, spread = search.median_and_spread
    strategy = search.strategy
    best = measured.best_noisy_run
    if median < (best.median_value if best else math.inf) and outcome.stop is not Stop.DEGENERATE:
        was_stopped_by_noise = outcome.stop is Stop.STAGNATED and search.uncertainty >= _UNCERTAIN
        has_gained = not best or best.median_value - median > _NOTABLE_GAIN * spread
        measured.best_noisy_run = NoisyRun(
            strategy.mean,
            strategy.factor,
            strategy.step_size,
            len(strategy.points),
            median,
            search.least_uncertainty,
            is_promising=was_stopped_by_noise and has_gained,
        )


class LargerPopulation(Stage[SurrogateCMA]):
    """Continues the best noisy run with longer steps and more offspring, for as long as each run gains."""

    reports_stop = True

    def is_due(self) -> bool:
        return bool(self.measured.best_noisy_run and self.measured.best_noisy_run.is_promising)

    def make_search(self) -> SurrogateCMA:
        run, dimension = self.measured.best_noisy_run, self.measured.dimension
        assert run
        run.is_promising = False
        popsize = min(int(_GROWTH * run.popsize), largest_popsize(default_popsize(dimension), dimension))
        start = self.starts.at(run.mean)
        width = float(np.linalg.norm(run.factor, axis=1).max())
        start = start._replace(step_size=min(_WIDENING * run.step_size * width, start.step_size))
        search = self.factory.cma(start, popsize, math.inf, run.factor / width)
        assert isinstance(search, NoisyCMA)
        search.least_uncertainty = run.least_uncertainty
        return search

    def learn(self, search: SurrogateCMA, outcome: Outcome) -> None:
        record_noisy_run(self.measured, search, outcome)
