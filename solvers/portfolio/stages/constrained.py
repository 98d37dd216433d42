"""The stages for problems with constraints or integers.

Each run leaves a `LocalSolution`. Follow-ups then refine its integers and its continuous variables in turn,
until neither changes.
"""

import math
from typing import TypeVar

import numpy as np

from ...engine.restarts.base import Outcome
from ...numerics.arrays import Array
from ...searches.base import CONVERGED, SampleSearch, Stop
from ...searches.cma.surrogate_cma import SurrogateCMA
from ...searches.local.brent_step import BrentSTEP
from ...searches.local.integers.integer_search import IntegerSearch
from ...searches.local.sqp.sqp import SQP
from ...searches.probes.merit_probe import MeritProbe
from ...searches.probes.separability_probe import SeparabilityProbe
from ..measurements import Iterate, IterateState, LocalSolution
from ..stage import Stage
from .restarts import GlobalCMA
from .separability import AxisSearch, SeparabilityTest

SomeSampleSearch = TypeVar("SomeSampleSearch", bound=SampleSearch)

_NEAR_BEST_SHARE = 0.7  # this share of the local runs begins near the best point, and the others anywhere
_HOP_LENGTHS = 0.05, 0.6  # the range of their distance from it on each axis, in step sizes
_SMOOTHED_SHARE = 0.8  # this share of them first follows the trend beneath any ripples
_TURN = 20  # evaluations per variable
_SMOOTHING = 0.7  # see `Linearisation`


class _LocalStage(Stage[SomeSampleSearch]):
    """A stage that runs SQP or an integer search. Their points are in the caller's variables."""

    def sqp(self, point: Array, smoothing: float = 0.0) -> SQP:
        starts, factory = self.starts, self.factory
        steps, tol_fun = starts.space.all_step_sizes, factory.resolution.tol_fun
        return SQP(point, steps, starts.problem, starts.rng, tol_fun, factory.cutoff, smoothing)

    def integer_search(self, point: Array) -> IntegerSearch:
        starts, problem = self.starts, self.starts.problem
        return IntegerSearch(
            point,
            starts.space.all_step_sizes,
            problem,
            starts.rng,
            problem.has_constraints,
            self.measured.refits,
        )

    def to_caller(self, point: Array) -> Array:
        placed = self.starts.space.to_caller(point[np.newaxis])
        return self.starts.space.x0 if placed is None else np.asarray(placed[0])

    def record(self, search: SomeSampleSearch, outcome: Outcome) -> None:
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
        else:
            is_promising = outcome.stop is not Stop.CUT_OFF
            measured.local_solution = LocalSolution(
                found.point, needs_integer_search=is_promising, needs_sqp=False
            )
        if measured.best_sample is None or found.rank < measured.best_sample.rank:
            measured.best_sample = found
            if isinstance(search, SQP):
                measured.multipliers = search.multipliers if outcome.stop is Stop.TOL_FUN else np.empty(0)
        measured.has_smooth_basins |= outcome.stop in CONVERGED

    def run_stop(self, outcome: Outcome, previous_stop: Stop | None) -> Stop | None:
        return None if outcome.stop in {Stop.STALLED, Stop.DEGENERATE} else outcome.stop


class FirstLocalRun(_LocalStage[SampleSearch]):
    """Starts at x0."""

    def is_due(self) -> bool:
        return not self.ended_searches

    def make_search(self) -> SampleSearch:
        point = self.to_caller(self.starts.draw().point)
        return self.integer_search(point) if self.starts.problem.has_integers else self.sqp(point)


class BasinHopping(_LocalStage[SampleSearch]):
    """Further local runs, most of them from near the best point."""

    def is_due(self) -> bool:
        return True

    def make_search(self) -> SampleSearch:
        rng, space, best = self.starts.rng, self.starts.space, self.measured.best_sample
        start = self.starts.draw().point
        if best and rng.random() < _NEAR_BEST_SHARE:
            length = space.step_size * math.exp(rng.uniform(*np.log(_HOP_LENGTHS)))
            hop = space.to_search(best.point) + length * rng.standard_normal(space.dimension)
            start = start if self._is_undone(hop, best.point) else hop
        point, self.measured.local_solution = self.to_caller(start), None
        if self.starts.problem.has_integers:
            return self.integer_search(point)
        return self.sqp(point, _SMOOTHING if rng.random() < _SMOOTHED_SHARE else 0.0)

    def _is_undone(self, hop: Array, origin: Array) -> bool:
        """Whether linear constraints bring the integers back to neighbours that were searched already."""
        domain = self.starts.problem.domain
        if not domain.lattice.is_constrained:
            return False
        placed = domain.repair(self.to_caller(hop)[np.newaxis], moves_integers=False)[0][0]
        return bool(np.abs(placed - origin)[domain.integers].sum() <= 2)


class RefineIntegers(_LocalStage[IntegerSearch]):
    def is_due(self) -> bool:
        solution = self.measured.local_solution
        return bool(solution and solution.needs_integer_search and self.starts.problem.has_integers)

    def make_search(self) -> IntegerSearch:
        assert self.measured.local_solution
        return self.integer_search(self.measured.local_solution.point)


class RefineBySQP(_LocalStage[SQP]):
    def is_due(self) -> bool:
        solution = self.measured.local_solution
        return bool(solution and solution.needs_sqp and self.starts.problem.domain.continuous.any())

    def make_search(self) -> SQP:
        assert self.measured.local_solution
        return self.sqp(self.measured.local_solution.point)


class CalibrateMerit(Stage[MeritProbe]):
    """CMA-ES needs a calibrated merit function. Usually SQP's first slopes have calibrated it already."""

    def is_due(self) -> bool:
        return not self.starts.problem.merit.is_calibrated

    def make_search(self) -> MeritProbe:
        return MeritProbe(self.starts.space, self.starts.problem.merit, self.starts.rng)


class ConstrainedGlobalCMA(GlobalCMA):
    """Minimises the merit function. It pauses only for integers under constraints, where it seldom wins."""

    def turn_length(self) -> float:
        problem = self.starts.problem
        return (
            _TURN * self.measured.dimension if problem.has_integers and problem.has_constraints else math.inf
        )

    def make_search(self) -> SurrogateCMA:
        merit = self.starts.problem.merit
        if self.measured.multipliers.size and merit.is_calibrated:  # SQP has found those of the best point
            merit.reset(self.measured.multipliers)
        else:
            merit.update()
        return super().make_search()

    def best_value_in(self, outcome: Outcome) -> float:
        """Under constraints its values are merits, which can't be compared with those of feasible points."""
        return math.inf if self.starts.problem.has_constraints else outcome.best_value

    def record(self, search: SurrogateCMA, outcome: Outcome) -> None:
        if (point := self.starts.problem.merit.best_point) is not None:
            self.measured.local_solution = LocalSolution(point)
        super().record(search, outcome)


class IntegerSeparabilityTest(SeparabilityTest):
    """Runs only without constraints, since those couple the variables."""

    def is_due(self) -> bool:
        best = self.measured.best_sample
        has_value = best is not None and math.isfinite(best.value)
        return has_value and not self.measured.separability and not self.starts.problem.has_constraints

    def make_search(self) -> SeparabilityProbe:
        best = self.measured.best_sample
        assert best
        self.measured.iterate = Iterate(
            self.starts.space.to_search(best.point), best.value, IterateState.CONVERGED
        )
        return super().make_search()


class IntegerAxisSearch(AxisSearch):
    def record(self, search: BrentSTEP, outcome: Outcome) -> None:
        if (placed := self.starts.space.to_caller(search.point[np.newaxis])) is not None:
            self.measured.local_solution = LocalSolution(placed[0])
