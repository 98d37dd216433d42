"""The searches that check the best point, one after another: integers first, then the other variables."""

import math
from typing import NamedTuple

import numpy as np

from .audit import Audit, Site, Verdict
from .axis_audit import AxisAudit
from .course import Leg
from .jit import EPSILON, Array
from .noise import Gauge, random_direction
from .record import Record
from .restarts import Outcome
from .restrictions.neighbours import Neighbours
from .restrictions.sqp import SQP
from .restrictions.terms import Terms
from .searches.base import Stop
from .space import Space

_TOLERANCE_SLACK = 100.0  # a run that ends by `tol_fun` may have this much more to gain
ARITHMETIC = 1e3 * EPSILON  # of the values: what a long formula in float64 may lose
_IMMATERIAL = 1e-20  # of the descent: noise that isn't worth a mention
_MAX_REPEATS = 4
_MOST_FOR_MATRICES = 200  # variables
_SMALL = 1e-2  # of its step: a variable's size
_NUDGE = 1e-2  # of each variable's size
_BACK_AGAIN = 1e-6  # of the descent: how close a nudged descent must come to the best value
_FIRST_SPACING = 1e-12  # of each variable's size, between the points that read the noise
_WIDEST_SPACING = 0.1  # of its step


class Finding(NamedTuple):
    verdict: Verdict
    tolerance: float  # the least gain that would overturn it
    limit: str = ""  # what limited the accuracy, as words to append


class Verification:
    def __init__(
        self,
        record: Record,
        space: Space,
        step_sizes: Array,
        rng: np.random.Generator,
        terms: Terms | None,
        tol_fun: float,
    ) -> None:
        self.finding = Finding(Verdict.SLOPE, 0.0)
        self.ran_away = False
        self.leg: Leg | None
        self._record, self._space, self._rng, self._terms, self._tol_fun = record, space, rng, terms, tol_fun
        self._site: Site
        self._last_scales: Array | None = None  # for a second descent, if the step sizes may be far too long
        self._value_before, self._repeats = math.inf, 0
        point = record.best_point
        self._around = space.around(point, np.maximum(step_sizes, self._long_steps(point)))
        if terms and terms.has_integers:
            self.leg = Leg(Neighbours(point, self._around.all_step_sizes, terms, rng, is_thorough=True), None)
        else:
            self._check_continuous_variables()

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
        self.leg = Leg(
            Gauge(site.point, best, direction, _FIRST_SPACING, widest, is_hasty=False, is_strict=True), space
        )
        return self.leg

    def _descend(self, step_sizes: Array, sizes: Array) -> Leg:
        """From a little way off, a descent leaves a saddle, and has to find its way back to a minimum."""
        assert self._terms
        nudge = _NUDGE * sizes * random_direction(self._rng, sizes.size) * self._terms.region.continuous
        self._value_before = self._record.best_value
        self.leg = Leg(
            SQP(self._record.best_point + nudge, step_sizes, self._terms, self._rng, self._tol_fun), None
        )
        return self.leg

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

    def go_on(self, outcome: Outcome) -> Leg | None:
        """Take the outcome of `leg`. Return the next one, or None with `finding` set."""
        assert self.leg
        search, space, _ = self.leg
        self.leg = None
        if isinstance(search, Gauge):
            kind = Audit if self._site.point.size <= _MOST_FOR_MATRICES else AxisAudit
            audit = kind(self._site, search.reading, self._record.descent, _TOLERANCE_SLACK * self._tol_fun)
            self.leg = Leg(audit, space)
        elif isinstance(search, Audit):
            best, gauged = self._record.best_value, search.reading.value
            is_outdated = gauged - best > search.tolerance and abs(best) < abs(gauged) / 2
            if is_outdated and search.verdict is Verdict.MINIMUM:  # the noise may have fallen with the value
                self._repeats += 1
                if self._repeats > _MAX_REPEATS:
                    return None
                self._around = self._space.around(self._record.best_point, self._around.step_sizes)
                return self._check_continuous_variables()
            self.finding = Finding(search.verdict, search.tolerance, self._limit(search))
        elif isinstance(search, Neighbours):
            if self._around.with_integers_fixed().dimension:
                self._around = self._space.around(self._record.best_point, self._around.step_sizes)
                return self._check_continuous_variables()
            self.finding = Finding(Verdict.PLATEAU if search.is_level else Verdict.MINIMUM, 0.0)
        elif isinstance(search, SQP):
            scales, self._last_scales = self._last_scales, None
            has_gained = self._value_before - self._record.best_value > _BACK_AGAIN * self._record.descent
            if scales is not None and (outcome.stop is Stop.NO_GAIN or not has_gained):
                return self._descend(scales, scales)
            self._rule_on_descent(search, outcome)
        return self.leg

    def _rule_on_descent(self, search: SQP, outcome: Outcome) -> None:
        assert self._terms
        best, model, rows = self._record.best_value, search.model, self._terms.rows
        self.ran_away = outcome.stop is Stop.DIVERGED and outcome.best_value == best
        # A feasible point may lie below the optimum by what the tolerances of the constraints allow.
        allowed = float(np.abs(search.multipliers) @ rows.tolerances) if search.multipliers.size else 0.0
        tolerance = max(
            10 * model.noise, 2 * allowed, _TOLERANCE_SLACK * self._tol_fun, _IMMATERIAL * model.unit
        )
        is_back = model.centre.value - best <= max(
            tolerance, _BACK_AGAIN * min(self._record.descent, model.unit)
        )
        verdict = Verdict.MINIMUM if is_back and outcome.stop is Stop.NO_GAIN else Verdict.SLOPE
        limit = " (rounding or noise limited the accuracy)" * (model.precision > 0)
        self.finding = Finding(verdict if model.has_slope else Verdict.PLATEAU, tolerance, limit)

    def _limit(self, audit: Audit) -> str:
        value, deviation, is_rounding = audit.reading
        if self._tol_fun > deviation and audit.verdict is Verdict.MINIMUM:
            return " (tol_fun limited the accuracy)"
        if deviation <= max(ARITHMETIC * abs(value), _IMMATERIAL * self._record.descent):
            return ""
        return f" ({'rounding' if is_rounding else 'noise'} of about {deviation:.1g} limited the accuracy)"
