"""Decides when the best point needs a check, and keeps the answer for as long as it holds."""

import math
from typing import NamedTuple

import numpy as np

from .audit import Verdict
from .course import Leg
from .jit import Array
from .record import NOT_CONVERGED, UNBOUNDED, Record, Standing
from .restarts import Outcome
from .restrictions.terms import Terms
from .searches.base import CONVERGED, Stop
from .space import Space
from .verification import ARITHMETIC, Verification

_SAME_LEVEL = 1e-9  # of the descent: a run that came so close has reached the best point's level
_SAME_PLACE = 1e-6  # of a step
_FREE_CHECKS, _CHECK_SHARE = 2, 0.05  # among many basins, checks of one best point after another add up

_AT_REST = CONVERGED | {Stop.DEGENERATE, Stop.STALLED}
_UNVERIFIED = Standing(False, "A run has ended, but its point is not yet verified as a minimum")
_DOUBTS = {
    Verdict.SLOPE: "A run stalled short of a minimum",
    Verdict.PLATEAU: "The values are level around the best point, by rounding, noise or a plateau",
    Verdict.EDGE: "The best point lies at a jump or at the edge of the valid region, where no minimum can "
    "be verified",
}


class _Ruling(NamedTuple):
    verdict: Verdict
    standing: Standing


class Judge:
    def __init__(
        self,
        record: Record,
        space: Space,
        rng: np.random.Generator,
        terms: Terms | None,
        tol_fun: float | None,
    ) -> None:
        self._record, self._space, self._rng, self._terms = record, space, rng, terms
        self._tol_fun = tol_fun or 0.0
        self._ruling: _Ruling | None = None
        self._check: Verification | None = None
        self._ran_away = False
        self._checks = self._evaluations = 0  # so far, and in them

    @property
    def is_checking(self) -> bool:
        return self._check is not None

    @property
    def has_ruled(self) -> bool:
        """Whether the best point is still the one that was last looked at."""
        ruling = self._ruling
        return (
            ruling is not None
            and ruling.standing.value - self._record.best_value <= ruling.standing.tolerance
        )

    @property
    def wants_more_search(self) -> bool:
        """Whether a run from the best point might get further."""
        if self._ran_away or not math.isfinite(self._record.best_value):
            return False
        return not (self._ruling and self.has_ruled) or self._ruling.verdict in {Verdict.SLOPE, Verdict.EDGE}

    def standing(self) -> Standing:
        if self._space.dimension == 0:
            return Standing(True, "Every variable is fixed")
        if self._ran_away:
            return UNBOUNDED
        if self._check:
            return _UNVERIFIED
        return self._ruling.standing if self._ruling and self.has_ruled else NOT_CONVERGED

    def review(self, run: Outcome, has_gained: bool, step_sizes: Array) -> Leg | None:
        """Look at a run that has ended. If its point needs a check, return the first leg of that."""
        if has_gained:
            self._ran_away = run.stop is Stop.DIVERGED
        if run.stop not in _AT_REST or self._ran_away or not self._has_reached_best(run, step_sizes):
            return None
        if self._ruling and self.has_ruled and self._ruling.verdict is not Verdict.SLOPE:
            return None
        if self._checks >= _FREE_CHECKS and self._evaluations > _CHECK_SHARE * self._record.evaluations:
            return None
        self._checks += 1
        self._check = Verification(
            self._record, self._space, step_sizes, self._rng, self._terms, self._tol_fun
        )
        return self._check.leg

    def _has_reached_best(self, run: Outcome, step_sizes: Array) -> bool:
        best, point = self._record.best_value, self._record.best_point
        if self._terms and self._terms.has_constraints:  # a run's merits don't compare with values
            return math.isfinite(best)
        if not math.isfinite(run.best_value - best):
            return False
        if (
            run.best_value - best
            <= _SAME_LEVEL * self._record.descent + ARITHMETIC * abs(best) + self._tol_fun
        ):
            return True
        # If x0 is the minimum, no descent says which values are close.
        distances = np.inf if run.end is None else np.abs(run.end - point)[self._space.free]
        return bool(np.all(distances <= _SAME_PLACE * step_sizes))

    def continue_check(self, outcome: Outcome) -> Leg | None:
        assert self._check
        self._evaluations += outcome.evaluations
        if leg := self._check.go_on(outcome):
            return leg
        (verdict, tolerance, limit), self._ran_away = self._check.finding, self._check.ran_away
        self._check = None
        doubt, best = _DOUBTS.get(verdict), self._record.best_value
        # A doubt must not outlive its cause, which may be a wild reading of the noise.
        tolerance = min(tolerance, abs(best) / 10) if doubt else tolerance
        self._ruling = _Ruling(
            verdict, Standing(not doubt, (doubt or "A run converged") + limit, best, tolerance)
        )
        return None
