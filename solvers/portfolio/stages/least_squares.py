"""The stages for a function that returns residuals. The others then only guard against what these miss."""

import math

import numpy as np

from ...engine.job import Outcome
from ...searches.base import Start, Stop
from ...searches.local.gauss_newton.gauss_newton import GaussNewton
from ..measurements import Iterate, IterateState
from ..stage import Stage

_MAX_DIMENSION = 200
_NOTABLE = 0.9  # a descent is due again once other stages have lowered the value to this share
# A step takes a millisecond, which is long for a cheap function. So BFGS makes the restarts beyond these:
_RESTART_BUDGET, _RESTART_SHARE = 200, 0.05  # evaluations per variable, plus this share of all
_LONG_RESIDUALS = 5000  # so many make a step twice as slow, and halve that budget


class _GaussNewtonStage(Stage[GaussNewton]):
    def is_due(self) -> bool:
        return self.starts.problem.has_residuals and self.measured.dimension <= _MAX_DIMENSION

    def search_from(self, start: Start, cutoff: float) -> GaussNewton:
        space, best = self.starts.space, self.starts.archive.best
        is_at_best = np.array_equal(self.to_caller(start.point), best.asked)
        residuals = best.evaluation.residuals if is_at_best else None
        return GaussNewton(start, residuals, space, self.factory.resolution.tol_fun, cutoff)


class GaussNewtonDescent(_GaussNewtonStage):
    """If it stalls, the other stages take the iterate as new: they estimate the noise, and descend."""

    _last_value = math.inf

    def is_due(self) -> bool:
        is_open = self.iterate_is(IterateState.NEW, IterateState.DESCENDING)
        return super().is_due() and is_open and self.iterate.value < _NOTABLE * self._last_value

    def make_search(self) -> GaussNewton:
        return self.search_from(self.starts.at(self.iterate.point), math.inf)

    def learn(self, search: GaussNewton, outcome: Outcome) -> None:
        point, value, has_converged = self.iterate.point, self.iterate.value, outcome.stop is Stop.TOL_FUN
        if outcome.best_value < value and outcome.best_point is not None:
            point, value = outcome.best_point, outcome.best_value
        state = IterateState.CONVERGED if has_converged else IterateState.NEW
        self.measured.iterate, self._last_value = Iterate(point, value, state), value
        self.measured.has_smooth_basins |= has_converged


class GaussNewtonRestarts(_GaussNewtonStage):
    reports_stop = True
    _evaluations = 0

    def is_due(self) -> bool:
        allowed = _RESTART_BUDGET * self.measured.dimension + _RESTART_SHARE * self.measured.evaluations
        slowness = 1 + self.starts.problem.residual_count / _LONG_RESIDUALS
        return super().is_due() and self._evaluations * slowness < allowed

    def make_search(self) -> GaussNewton:
        return self.search_from(self.starts.draw()._replace(batch_size=1), self.factory.cutoff)

    def learn(self, search: GaussNewton, outcome: Outcome) -> None:
        self._evaluations += max(outcome.evaluations, 1)
