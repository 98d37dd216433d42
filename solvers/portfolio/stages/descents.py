"""The stages that take the iterate to the bottom of its basin."""

import math

import numpy as np

from ...engine.job import Outcome
from ...numerics.arrays import Array
from ...searches.base import Stop
from ...searches.cma.parameters import default_popsize
from ...searches.cma.surrogate_cma import SurrogateCMA
from ...searches.local.bfgs import BFGS
from ...searches.local.trust_region import TrustRegion
from ..measurements import Iterate, IterateState
from ..stage import SomeSearch, Stage
from .noise import record_noisy_run

MAX_TRUST_REGION_DIMENSION = 12
_BLOCK_STEPS, _LEAST_BLOCK = 5, 4  # the steps between two reviews of the trust region: per variable, at least
_CONVERGING = 0.1  # it is converging fast if a block of steps gains less than this share of the block before
_FIRST_ITERATIONS = 5  # of BFGS, after which its slopes show whether the function is rugged
_PARALLEL_STEP = 0.35  # times sigma0
_PARALLEL_POPULATION = 1.7  # times the default of CMA-ES
_LEAST_POPULATION = 0.6  # times the number of workers. Late values still count as offspring here
_MAX_RELATIVE_NOISE = 0.03  # with more random noise than this, descents are useless
# The lengths of turns, in evaluations per variable:
_FIRST_TURN, _TURN = 250, 50  # of any descent in a box
_RUGGED_TURN = 10  # of the first descent among ripples, which is worth a short try
_CMA_TURN = 300  # of CMA-ES, even without a box, since it may be crossing a plateau
_SHORT_CMA_TURN = 100  # if BFGS was still gaining when it stalled, which suggests a long valley


class _IterateStage(Stage[SomeSearch]):
    """In a box, a descent may follow a valley for ever while better ones lie elsewhere. So it pauses."""

    _paused_at: Iterate | None = None

    def turn_length(self) -> float:
        if self.iterate.is_among_ripples and not self.iterate.shares_budget:
            return _RUGGED_TURN * self.measured.dimension * math.sqrt(self.starts.batch_size)
        length = (_TURN if self.iterate.shares_budget else _FIRST_TURN) * self.measured.dimension
        return length * math.sqrt(self.starts.batch_size) if self.factory.has_useful_box else math.inf

    def on_pause(self, outcome: Outcome) -> None:
        self._paused_at = iterate = self.iterate
        if outcome.best_value < iterate.value and outcome.best_point is not None:
            iterate.point, iterate.value = outcome.best_point, outcome.best_value
        iterate.shares_budget = True

    def resume(self, search: SomeSearch) -> bool:
        return self._paused_at is self.iterate


class _Descent(_IterateStage[SomeSearch]):
    def is_due(self) -> bool:
        is_too_noisy = self.measured.is_stochastic and self.measured.noise.relative > _MAX_RELATIVE_NOISE
        return self.iterate_is(IterateState.DESCENDING) and not is_too_noisy

    def end_descent(self, search: TrustRegion | BFGS, state: IterateState) -> None:
        measured, before = self.measured, self.iterate
        measured.iterate = iterate = Iterate(
            search.point, search.value, state, search.last_move or before.step_length
        )
        curvature = search.curvature()
        iterate.curvature = before.curvature if curvature is None else curvature
        iterate.shares_budget = before.shares_budget
        measured.ended_descents += 1
        if state is IterateState.CONVERGED and not measured.noise.is_rough_at(search.value):
            measured.has_smooth_basins = True


class TrustRegionDescent(_Descent[TrustRegion]):
    """Needs the fewest evaluations near a quadratic, and stands noise best, but its steps cost d³.

    It runs in blocks of steps. If the values are precise enough for finite differences, it hands over to BFGS
    as soon as it stops converging fast, or finds the function ill-conditioned.
    """

    _last_gain = math.inf

    def is_due(self) -> bool:
        if not super().is_due() or self.measured.dimension > MAX_TRUST_REGION_DIMENSION:
            return False
        can_resume = isinstance(self.iterate.next_search, TrustRegion)
        return can_resume or not self.ended_searches or self.measured.noise.is_coarse_at(self.iterate.value)

    def make_search(self) -> TrustRegion:
        iterate = self.iterate
        search = iterate.next_search
        if not isinstance(search, TrustRegion):
            start, resolution = self.starts.at(iterate.point), self.factory.resolution
            search = TrustRegion(start, iterate.value, resolution, iterate.step_length, iterate.neighbours)
        search.iteration_limit += max(
            _LEAST_BLOCK, _BLOCK_STEPS * self.measured.dimension // self.starts.batch_size
        )
        return search

    def learn(self, search: TrustRegion, outcome: Outcome) -> None:
        before, gain_before = self.iterate, self._last_gain
        self._last_gain = before.value - search.value
        if outcome.stop is not Stop.FINISHED:
            self.end_descent(
                search, IterateState.CONVERGED if outcome.stop is Stop.TOL_FUN else IterateState.STALLED
            )
            return
        self.measured.iterate = iterate = Iterate(
            search.point, search.value, IterateState.DESCENDING, search.last_move
        )
        is_converging = self._last_gain < _CONVERGING * gain_before and not search.is_ill_conditioned
        goes_on = is_converging or self.measured.noise.is_coarse_at(search.value)
        iterate.next_search = search if goes_on else self.factory.bfgs_from(iterate, search.curvature())
        iterate.shares_budget = before.shares_budget or before.is_among_ripples


class BFGSDescent(_Descent[BFGS]):
    """Gives up after its first few iterations if their slopes show that the function is rugged."""

    def make_search(self) -> BFGS:
        search = self.iterate.next_search
        if not isinstance(search, BFGS):
            search = self.factory.bfgs_from(self.iterate)
        search.iteration_limit = None if self.ended_searches else _FIRST_ITERATIONS
        return search

    def learn(self, search: BFGS, outcome: Outcome) -> None:
        probe = self.measured.separability
        if search.iteration_limit and probe and probe.is_rugged(search.point, search.value, search.slopes):
            self.end_descent(search, IterateState.EXHAUSTED)
        elif outcome.stop is Stop.FINISHED:
            self.iterate.next_search = search
        else:
            has_converged = outcome.stop is Stop.TOL_FUN and not search.is_singular
            self.end_descent(search, IterateState.CONVERGED if has_converged else IterateState.STALLED)
            self.measured.has_smooth_basins |= search.has_levelled_out
            self.iterate.was_still_gaining = search.was_still_gaining


class ParallelDescent(_IterateStage[SurrogateCMA]):
    """CMA-ES from the iterate, which makes use of every worker or of a whole batch."""

    reports_stop = True

    def is_due(self) -> bool:
        is_under_way = self.is_paused and self._paused_at is self.measured.iterate
        return self.iterate_is(IterateState.DESCENDING) and (is_under_way or self.factory.descends_by_cma)

    def make_search(self) -> SurrogateCMA:
        start, dimension = self.starts.at(self.iterate.point), self.measured.dimension
        step_size = min(_PARALLEL_STEP * start.step_size, self.iterate.step_length)
        popsize = max(_PARALLEL_POPULATION * default_popsize(dimension), _LEAST_POPULATION * start.batch_size)
        return self.factory.cma_descent(start._replace(step_size=step_size), int(popsize))

    def learn(self, search: SurrogateCMA, outcome: Outcome) -> None:
        self.iterate.state = IterateState.EXHAUSTED


class WarmStartCMA(_IterateStage[SurrogateCMA]):
    """CMA-ES from where a descent stalled, with the covariance that the descent has learned."""

    reports_stop = True

    def is_due(self) -> bool:
        return self.iterate_is(IterateState.STALLED) and self._distribution() is not None

    def turn_length(self) -> float:
        length = _SHORT_CMA_TURN if self.iterate.was_still_gaining else _CMA_TURN
        return min(
            super().turn_length(), length * self.measured.dimension * math.sqrt(self.starts.batch_size)
        )

    def _distribution(self) -> tuple[float, Array] | None:
        """A step size and a Cholesky factor, or None if the descent's curvature gives none."""
        if self.iterate.curvature is None:
            return None
        with np.errstate(all="ignore"):
            upper = np.linalg.qr(self.iterate.curvature).R
            factor = upper.T * np.sign(np.diag(upper))
            step_size = float(np.linalg.norm(factor, axis=1).max())
            factor = np.ascontiguousarray(factor / step_size)
        return (step_size, factor) if 0 < step_size < math.inf and np.diag(factor).min() > 0 else None

    def make_search(self) -> SurrogateCMA:
        distribution, start = self._distribution(), self.starts.at(self.iterate.point)
        assert distribution
        step_size, factor = distribution
        start = start._replace(step_size=min(step_size, start.step_size))
        return self.factory.cma(start, default_popsize(self.measured.dimension), math.inf, factor)

    def learn(self, search: SurrogateCMA, outcome: Outcome) -> None:
        self.iterate.state = IterateState.EXHAUSTED
        record_noisy_run(self.measured, search, outcome)
