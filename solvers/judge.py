"""Decides whether a search has converged at its best point, and says what limited the accuracy."""

import math
import sys
from typing import NamedTuple

import numpy as np

from .audit import Audit, Site, Verdict
from .course import Leg
from .jit import EPSILON, Array
from .noise import Gauge, random_direction
from .record import NOT_CONVERGED, UNBOUNDED, Record, Standing
from .restarts import Outcome
from .restrictions.neighbours import Neighbours
from .restrictions.sqp import SQP
from .restrictions.terms import Terms
from .searches.base import CONVERGED, Stop
from .space import Space

_SAME_LEVEL = 1e-9  # of the descent: a run that came so close has reached the best point's level
_SAME_PLACE = 1e-6  # of a step
_TOLERANCE_SLACK = 100.0  # a run that ends by `tol_fun` may have this much more to gain
_ARITHMETIC = 1e3 * EPSILON  # of the values: what a long formula in float64 may lose
_IMMATERIAL = 1e-20  # of the descent: noise that isn't worth a mention
_SMALL = 1e-2  # of its step: a variable's size
_NUDGE = 1e-2  # of each variable's size
_BACK_AGAIN = 1e-6  # of the descent: how close a nudged descent must come to the best value
_FIRST_SPACING = 1e-12  # of each variable's size, between the points that read the noise
_WIDEST_SPACING = 0.1  # of its step

_AT_REST = CONVERGED | {Stop.DEGENERATE, Stop.STALLED}
_UNVERIFIED = Standing(False, "A run has ended, but its point is not yet verified as a minimum")
_DOUBTS = {
    Verdict.SLOPE: "A run stalled short of a minimum",
    Verdict.PLATEAU: "The values are level around the best point, by rounding, noise or a plateau",
    Verdict.EDGE: "The best point lies at a jump or at the edge of the valid region, where no minimum can "
    "be verified",
}


class _Ruling(NamedTuple):
    """It holds for the point with this value, and for others that are lower by at most `tolerance`."""

    verdict: Verdict
    standing: Standing
    value: float
    tolerance: float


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
        self._check: Leg | None = None
        self._around: Space  # the point that is being checked
        self._site: Site
        self._last_scales: Array | None = None  # for a second descent, if the step sizes may be far too long
        self._value_before = math.inf
        self._ran_away = False

    @property
    def is_checking(self) -> bool:
        return self._check is not None

    @property
    def has_ruled(self) -> bool:
        """Whether the best point is still the one that was last looked at."""
        ruling = self._ruling
        return ruling is not None and ruling.value - self._record.best_value <= ruling.tolerance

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

    @property
    def _descent(self) -> float:
        return min(self._record.first_value - self._record.best_value, sys.float_info.max)

    def review(self, run: Outcome, has_gained: bool, step_sizes: Array) -> Leg | None:
        """Look at a run that has ended. If its point needs a check, return the first leg of that."""
        if has_gained:
            self._ran_away = run.stop is Stop.DIVERGED
        if run.stop not in _AT_REST or self._ran_away or not self._has_reached_best(run, step_sizes):
            return None
        if self._ruling and self.has_ruled and self._ruling.verdict is not Verdict.SLOPE:
            return None
        point, terms = self._record.best_point, self._terms
        self._around = self._space.around(point, np.maximum(step_sizes, self._long_steps(point)))
        if terms and terms.has_integers:
            self._check = Leg(
                Neighbours(point, self._around.all_step_sizes, terms, self._rng, is_thorough=True), None
            )
            return self._check
        return self._check_continuous_variables()

    def _check_continuous_variables(self) -> Leg:
        space, terms, best = self._around.with_integers_fixed(), self._terms, self._record.best_value
        if terms and terms.has_constraints:
            sizes = space.all_step_sizes
            sizes[space.free] *= self._site_in(space).sizes / space.step_size
            is_doubtful = (sizes < _SMALL * space.all_step_sizes).any()
            self._last_scales = sizes if is_doubtful else None
            return self._descend(space.all_step_sizes, sizes)
        self._site = site = self._site_in(space)
        direction = site.sizes * random_direction(self._rng, space.dimension)
        widest = _WIDEST_SPACING * site.scale / float(site.sizes.max())
        self._check = Leg(Gauge(site.point, best, direction, _FIRST_SPACING, widest, is_hasty=False), space)
        return self._check

    def _descend(self, step_sizes: Array, sizes: Array) -> Leg:
        """From a little way off, a descent leaves a saddle, and has to find its way back to a minimum."""
        assert self._terms
        nudge = _NUDGE * sizes * random_direction(self._rng, sizes.size) * self._terms.region.continuous
        self._value_before = self._record.best_value
        self._check = Leg(
            SQP(self._record.best_point + nudge, step_sizes, self._terms, self._rng, self._tol_fun), None
        )
        return self._check

    def _has_reached_best(self, run: Outcome, step_sizes: Array) -> bool:
        best, point = self._record.best_value, self._record.best_point
        if self._terms and self._terms.has_constraints:  # a run's merits don't compare with values
            return math.isfinite(best)
        if not math.isfinite(run.best_value - best):
            return False
        if run.best_value - best <= _SAME_LEVEL * self._descent + _ARITHMETIC * abs(best) + self._tol_fun:
            return True
        # If x0 is the minimum, no descent says which values are close.
        distances = np.inf if run.end is None else np.abs(run.end - point)[self._space.free]
        return bool(np.all(distances <= _SAME_PLACE * step_sizes))

    def _site_in(self, space: Space) -> Site:
        x, x0 = space.x0[space.free], self._space.x0[space.free]
        per_step = space.step_size / space.step_sizes  # from the caller's units to the search's
        sizes = np.maximum(np.abs(x), np.where(x0 == 0, 1.0, np.abs(x0))) * per_step
        reach = max(2 * space.step_size, float((np.maximum(np.abs(x - x0), np.abs(x)) * per_step).max()))
        sizes = np.clip(sizes, EPSILON**2 * space.step_size, space.step_size)
        return Site(space.start, sizes, space.step_size, reach, space.interior)

    def _long_steps(self, point: Array) -> Array:
        """Steps that suit a point far from the start."""
        return np.minimum(np.abs(point), np.abs(point - self._space.x0))[self._space.free] / 4

    def continue_check(self, outcome: Outcome) -> Leg | None:
        assert self._check
        search, space, _ = self._check
        self._check = None
        if isinstance(search, Gauge):
            audit = Audit(self._site, search.reading, self._descent, _TOLERANCE_SLACK * self._tol_fun)
            self._check = Leg(audit, space)
        elif isinstance(search, Audit):
            self._rule(search.verdict, search.tolerance, self._limit(search))
        elif isinstance(search, Neighbours):
            if self._around.with_integers_fixed().dimension:
                self._around = self._space.around(self._record.best_point, self._around.step_sizes)
                return self._check_continuous_variables()
            self._rule(Verdict.PLATEAU if search.is_level else Verdict.MINIMUM, 0.0)
        elif isinstance(search, SQP):
            scales, self._last_scales = self._last_scales, None
            has_gained = self._value_before - self._record.best_value > _BACK_AGAIN * self._descent
            if scales is not None and (outcome.stop is Stop.NO_GAIN or not has_gained):
                return self._descend(scales, scales)
            self._rule_on_descent(search, outcome)
        return self._check

    def _rule_on_descent(self, search: SQP, outcome: Outcome) -> None:
        assert self._terms
        best, model, rows = self._record.best_value, search.model, self._terms.rows
        self._ran_away |= outcome.stop is Stop.DIVERGED and outcome.best_value == best
        # A feasible point may lie below the optimum by what the tolerances of the constraints allow.
        allowed = float(np.abs(search.multipliers) @ rows.tolerances) if search.multipliers.size else 0.0
        tolerance = max(
            10 * model.noise, 2 * allowed, _TOLERANCE_SLACK * self._tol_fun, _IMMATERIAL * model.unit
        )
        is_back = model.centre.value - best <= max(tolerance, _BACK_AGAIN * min(self._descent, model.unit))
        verdict = Verdict.MINIMUM if is_back and outcome.stop is Stop.NO_GAIN else Verdict.SLOPE
        limit = " (rounding or noise limited the accuracy)" * (model.precision > 0)
        self._rule(verdict if model.has_slope else Verdict.PLATEAU, tolerance, limit)

    def _rule(self, verdict: Verdict, tolerance: float, limit: str = "") -> None:
        doubt, best = _DOUBTS.get(verdict), self._record.best_value
        # A doubt must not outlive its cause, which may be a wild reading of the noise.
        tolerance = min(tolerance, abs(best) / 10) if doubt else tolerance
        self._ruling = _Ruling(
            verdict, Standing(not doubt, (doubt or "A run converged") + limit), best, tolerance
        )

    def _limit(self, audit: Audit) -> str:
        value, deviation, is_rounding = audit.reading
        if self._tol_fun > deviation and audit.verdict is Verdict.MINIMUM:
            return " (tol_fun limited the accuracy)"
        if deviation <= max(_ARITHMETIC * abs(value), _IMMATERIAL * self._descent):
            return ""
        return f" ({'rounding' if is_rounding else 'noise'} of about {deviation:.1g} limited the accuracy)"
