"""The stages for a function that returns residuals. The others then only guard against what these miss."""

import math

from ...engine.job import Outcome
from ...searches.base import Stop
from ...searches.local.gauss_newton.gauss_newton import GaussNewton
from ..measurements import Iterate, IterateState
from ..stage import Stage

_NOTABLE = 0.9  # a descent is due again once other stages have lowered the value to this share


class GaussNewtonDescent(Stage[GaussNewton]):
    """If it stalls, the other stages take the iterate as new: they estimate the noise, and descend."""

    _last_value = math.inf

    def is_due(self) -> bool:
        is_open = self.iterate_is(IterateState.NEW, IterateState.DESCENDING)
        return (
            self.factory.can_model_residuals(is_first=True)
            and is_open
            and self.iterate.value < _NOTABLE * self._last_value
        )

    def make_search(self) -> GaussNewton:
        return self.factory.gauss_newton(self.to_caller(self.iterate.point), math.inf, self.starts.batch_size)

    def learn(self, search: GaussNewton, outcome: Outcome) -> None:
        point, value, has_converged = self.iterate.point, self.iterate.value, outcome.stop is Stop.TOL_FUN
        if outcome.best_value < value and outcome.best_point is not None:
            point, value = outcome.best_point, outcome.best_value
        state = IterateState.CONVERGED if has_converged else IterateState.NEW
        self.measured.iterate, self._last_value = Iterate(point, value, state), value
        self.measured.has_smooth_basins |= has_converged


class GaussNewtonRestarts(Stage[GaussNewton]):
    """BFGS makes the restarts that these can't afford."""

    reports_stop = True

    def is_due(self) -> bool:
        return self.factory.can_model_residuals()

    def make_search(self) -> GaussNewton:
        return self.factory.gauss_newton(self.to_caller(self.starts.draw().point), self.factory.cutoff, 1)
