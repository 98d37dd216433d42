"""The stages that run only with binding constraints or integers.

Each run leaves a `LocalSolution`. Follow-ups then refine its integers and its continuous variables in turn,
until neither changes. With residuals, Gauss-Newton steps take the place of SQP, unless they stall.
"""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from ...engine.job import Outcome
from ...numerics.arrays import Array
from ...problem.evaluation import Sample
from ...searches.base import CONVERGED, SampleSearch, Stop
from ...searches.local.gauss_newton.gauss_newton import GaussNewton
from ...searches.local.gauss_newton.mixed import MixedGaussNewton, modelled_integers
from ...searches.local.integers.integer_search import IntegerSearch
from ...searches.local.sqp.sqp import SQP
from ...searches.probes.merit_probe import MeritProbe
from ..measurements import Feature, Iterate, IterateState, LocalSolution
from ..stage import Stage

SomeSampleSearch = TypeVar("SomeSampleSearch", bound=SampleSearch)

_NEAR_BEST_SHARE = 0.7  # this share of the local runs begins near the best point, and the others anywhere
_HOP_LENGTHS = 0.05, 0.6  # the range of their distance from it on each axis, in step sizes
_SMOOTHED_SHARE = 0.8  # this share of them first follows the trend beneath any ripples
_MOST_EARLIER = 300  # samples that a first Gauss-Newton model may take
_MOST_MODELLED = 50  # integers in that model
_FIRST_STEP = 8  # evaluations, besides its d differences
_SMOOTHING = 0.7  # see `Linearisation`
_STALLS = {Stop.STALLED, Stop.DEGENERATE}


class _LocalStage(Stage[SomeSampleSearch]):
    """A stage that runs SQP, Gauss-Newton steps or an integer search, all in the caller's variables."""

    def sqp(self, point: Array, smoothing: float = 0.0, earlier: Sequence[Sample] = ()) -> SQP:
        starts, factory = self.starts, self.factory
        steps, tol_fun = starts.space.all_step_sizes, factory.resolution.tol_fun
        return SQP(point, steps, starts.problem, starts.rng, tol_fun, factory.cutoff, smoothing, earlier)

    @property
    def latest_samples(self) -> list[Sample]:
        return self.starts.archive.cached_samples()[-_MOST_EARLIER:]

    def gauss_newton(
        self, point: Array, cutoff: float, batch_size: int, earlier: Sequence[Sample] = ()
    ) -> GaussNewton:
        """For a new run, which may move the integers too."""
        kind = (
            MixedGaussNewton
            if 0 < modelled_integers(self.starts.problem).sum() <= _MOST_MODELLED
            else GaussNewton
        )
        return self.factory.gauss_newton(point, cutoff, batch_size, earlier, kind)

    def integer_search(self, point: Array) -> IntegerSearch:
        starts, measured = self.starts, self.measured
        steps, is_thorough = starts.space.all_step_sizes, Feature.CONSTRAINTS in measured.features
        models_residuals = self.factory.can_model_residuals()
        is_thorough |= models_residuals  # which makes refits cheap
        return IntegerSearch(
            point, steps, starts.problem, starts.rng, is_thorough, measured.refits, models_residuals
        )

    def learn(self, search: SomeSampleSearch, outcome: Outcome) -> None:
        measured, found, before = self.measured, search.best, self.measured.local_solution
        if found is None:
            measured.local_solution = None
            return
        if isinstance(search, IntegerSearch):
            refit = measured.refits.get(found.point[self.starts.problem.domain.integers].tobytes())
            is_refitted = refit and refit.cutoff == math.inf and np.array_equal(refit.point, found.point)
            needs_sqp = not is_refitted and (search.has_moved or before is None or before.needs_sqp)
            measured.local_solution = LocalSolution(
                found.point, needs_integer_search=False, needs_sqp=needs_sqp
            )
        elif isinstance(search, MixedGaussNewton):
            measured.local_solution = LocalSolution(found.point, needs_integer_search=False)
        else:
            is_promising = outcome.stop is not Stop.CUT_OFF
            has_stalled = isinstance(search, GaussNewton) and outcome.stop in _STALLS
            measured.local_solution = LocalSolution(found.point, is_promising, has_stalled, has_stalled)
        if measured.best_sample is outcome.best_sample and isinstance(search, SQP | GaussNewton):
            measured.multipliers = search.multipliers if outcome.stop is Stop.TOL_FUN else np.empty(0)
        if measured.features is Feature.INTEGERS and not measured.separability and found.value < math.inf:
            point = self.starts.space.to_search(found.point)  # where the separability test begins
            measured.iterate = Iterate(point, found.value, IterateState.CONVERGED)
        measured.has_smooth_basins |= outcome.stop in CONVERGED

    def run_stop(self, outcome: Outcome, previous_stop: Stop | None) -> Stop | None:
        return None if outcome.stop in _STALLS else outcome.stop


class FirstLocalRun(_LocalStage[SampleSearch]):
    """Starts at x0 or, if the constraints have only now begun to bind, at the best point."""

    def is_due(self) -> bool:
        return bool(self.measured.features) and not self.ended_searches

    def make_search(self) -> SampleSearch:
        starts, first = self.starts, self.measured.first_sample
        point = first.asked if first else self.to_caller(starts.draw().point)
        if self.factory.can_model_residuals(is_first=True):
            return self.gauss_newton(point, math.inf, starts.batch_size, self.latest_samples)
        if starts.problem.has_integers:
            return self.integer_search(point)
        # If the very first line search has met them, SQP makes that step again, by the same differences.
        if 0 < starts.archive.cache_size <= _FIRST_STEP + point.size:
            return self.sqp(starts.space.x0, earlier=starts.problem.as_asked(starts.archive.cached_samples()))
        return self.sqp(point)


class BasinHopping(_LocalStage[SampleSearch]):
    """Further local runs, most of them from near the best point."""

    def is_due(self) -> bool:
        return bool(self.measured.features)

    def make_search(self) -> SampleSearch:
        rng, space, best = self.starts.rng, self.starts.space, self.measured.best_sample
        start = self.starts.draw().point
        if best and rng.random() < _NEAR_BEST_SHARE:
            length = space.step_size * math.exp(rng.uniform(*np.log(_HOP_LENGTHS)))
            hop = space.to_search(best.point) + length * rng.standard_normal(space.dimension)
            start = start if self._is_undone(hop, best.point) else hop
        point, self.measured.local_solution = self.to_caller(start), None
        if self.factory.can_model_residuals():
            return self.gauss_newton(point, self.factory.cutoff, 1)
        if self.starts.problem.has_integers:
            return self.integer_search(point)
        return self.sqp(point, _SMOOTHING if rng.random() < _SMOOTHED_SHARE else 0.0)

    def _is_undone(self, hop: Array, origin: Array) -> bool:
        """Whether linear constraints bring the integers back to neighbours that were searched already."""
        domain = self.starts.problem.domain
        if not domain.has_constrained_integers:
            return False
        admitted = domain.admit(hop[np.newaxis], self.starts.space)
        return not admitted or bool(np.abs(admitted[0][0] - origin)[domain.integers].sum() <= 2)


class RefineIntegers(_LocalStage[IntegerSearch]):
    def is_due(self) -> bool:
        solution = self.measured.local_solution
        return bool(solution and solution.needs_integer_search and self.starts.problem.has_integers)

    def make_search(self) -> IntegerSearch:
        assert self.measured.local_solution
        return self.integer_search(self.measured.local_solution.point)


class RefineContinuous(_LocalStage[SampleSearch]):
    def is_due(self) -> bool:
        solution = self.measured.local_solution
        return bool(solution and solution.needs_sqp and self.starts.problem.domain.continuous.any())

    def make_search(self) -> SampleSearch:
        solution, factory = self.measured.local_solution, self.factory
        assert solution
        if factory.can_model_residuals(is_first=not self.ended_searches) and not solution.has_stalled:
            return factory.gauss_newton(solution.point, math.inf, self.starts.batch_size, self.latest_samples)
        return self.sqp(solution.point)


class CalibrateMerit(Stage[MeritProbe]):
    """CMA-ES needs a calibrated merit function. Usually SQP's first slopes have calibrated it already."""

    def is_due(self) -> bool:
        return Feature.CONSTRAINTS in self.measured.features and not self.starts.problem.merit.is_calibrated

    def make_search(self) -> MeritProbe:
        return MeritProbe(self.starts.space, self.starts.problem.merit, self.starts.rng)
