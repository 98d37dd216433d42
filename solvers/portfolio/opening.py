"""The parts that take the first measurements: of the value, the noise, the slope and the separability."""

import math

import numpy as np

from ..noise import Gauge, random_direction
from ..restarts import Outcome
from ..searches.base import Batch, Stop
from .brent_step import BrentSTEP
from .descents import MAX_TRUST_REGION_DIMENSION
from .findings import Lead, Progress
from .part import Part
from .probe import Probe
from .quasi_newton import QuasiNewton
from .trust_region import TrustRegion
from .wide_searches import WideBrentSTEP

_FIRST_SPACING = 1e-7  # of the step size, between the points that read the noise
_STALL_SPACING = 1e-4  # of the last steps; much wider, and a kink would pass for noise
_WIDEST_SPACING = 0.1
_SURPRISE = 10.0  # noise that differs so much from what a descent assumed gives it another try
_MAX_DESCENTS = 4
_PROBE_AFTER = 10  # evaluations per variable
_CARRIES = 0.6  # of the change that a slope predicts; uphill, a convex function has at least all of it


class Evaluation(Part[Batch]):
    """Of x0."""

    def search(self) -> Batch:
        return Batch(self.starts.draw().point[np.newaxis])

    def learn(self, search: Batch, outcome: Outcome) -> None:
        if math.isfinite(outcome.best_value):
            self.findings.lead = Lead(search.points[0], outcome.best_value)


class Gauging(Part[Gauge]):
    """Reads the noise before the first descent, and wherever one ends, since it may have ended by mistake."""

    def is_due(self) -> bool:
        if self.lead_is(Progress.CONVERGED) and not self.findings.noise.is_coarse_at(self.lead.value):
            return False
        return self.lead_is(Progress.NEW, Progress.STALLED, Progress.CONVERGED) and not self.lead.is_gauged

    def search(self) -> Gauge:
        lead, step_size = self.lead, self.starts.space.step_size
        direction = step_size * random_direction(self.starts.rng, self.findings.dimension)
        spacing = min(_FIRST_SPACING, _STALL_SPACING * lead.step / step_size)
        return Gauge(lead.point, lead.value, direction, spacing, _WIDEST_SPACING, is_hasty=not self.runs)

    def learn(self, search: Gauge, outcome: Outcome) -> None:
        lead, noise = self.lead, self.findings.noise
        assumed, was_coarse = noise.at(lead.value), self.findings.noise.is_coarse_at(lead.value)
        noise.record(search.reading)
        lead.is_gauged = True
        matters = was_coarse or self.findings.noise.is_coarse_at(lead.value)
        is_as_assumed = assumed / _SURPRISE <= noise.at(lead.value) <= assumed * _SURPRISE
        if matters and not is_as_assumed and 0 < self.findings.descents < _MAX_DESCENTS:
            lead.progress = Progress.DESCENDING


class FirstStep(Part[QuasiNewton]):
    """One line search down the gradient."""

    def is_due(self) -> bool:
        return self.lead_is(Progress.NEW)

    def search(self) -> QuasiNewton:
        search = self.workshop.descent(self.lead)
        search.pause_at = 1
        if self.findings.dimension <= MAX_TRUST_REGION_DIMENSION:
            search.samples = [(self.lead.point, self.lead.value), *self.starts.samples[1:]]
        return search

    def learn(self, search: QuasiNewton, outcome: Outcome) -> None:
        step = search.last_move or self.starts.space.step_size
        lead = Lead(search.point, search.value, Progress.DESCENDING, step, samples=search.samples or [])
        lead.paused = search if outcome.stop is Stop.CUT_SHORT else None
        self.findings.lead, self.findings.first_trial, search.samples = lead, search.first_trial, None


class Climbing(Part[Batch]):
    """If the first step down changed far less than its slope predicts, a step up may show a ripple."""

    def is_due(self) -> bool:
        trial = self.findings.first_trial
        return not self.runs and trial is not None and abs(trial.change) < _CARRIES * trial.fall

    def search(self) -> Batch:
        trial = self.findings.first_trial
        assert trial
        return Batch((trial.origin - trial.step)[np.newaxis])

    def learn(self, search: Batch, outcome: Outcome) -> None:
        findings = self.findings
        trial = findings.first_trial
        assert trial
        is_precise = not findings.noise.is_rough_at(trial.value)
        findings.is_rugged = is_precise and abs(outcome.best_value - trial.value) < _CARRIES * trial.fall
        self.lead.is_waiting = findings.is_rugged


class Probing(Part[Probe]):
    def is_due(self) -> bool:
        findings = self.findings
        return findings.lead is not None and findings.probe is None and not self._can_wait()

    def _can_wait(self) -> bool:
        """Its points cost as much as several steps of a model, so an easy descent may finish first.

        One that has met a bound isn't easy, because the fold there is no polynomial.
        """
        findings, (low, high) = self.findings, self.starts.space.interior
        if findings.dimension > MAX_TRUST_REGION_DIMENSION or not self.workshop.options.opening:
            return False
        is_early = findings.evaluations < _PROBE_AFTER * findings.dimension
        is_inside = all(((low <= point) & (point <= high)).all() for point, _ in self.lead.samples)
        is_modelled = bool(self.lead.samples) or isinstance(self.lead.paused, TrustRegion)
        is_easy = is_inside and is_modelled and not findings.is_rugged
        return is_early and is_easy and self.lead_is(Progress.DESCENDING)

    def search(self) -> Probe:
        return Probe(self.starts.at(self.lead.point), self.lead.value, self.findings.noise)

    def learn(self, search: Probe, outcome: Outcome) -> None:
        self.findings.probe = search


class AxisSearch(Part[BrentSTEP]):
    def is_due(self) -> bool:
        probe = self.findings.probe
        return self.workshop.options.line_search and not self.runs and bool(probe and probe.is_separable)

    def search(self) -> BrentSTEP:
        return (WideBrentSTEP if self.starts.width > 1 else BrentSTEP)(
            self.starts.at(self.lead.point), self.lead.value, self.workshop.resolution
        )

    def learn(self, search: BrentSTEP, outcome: Outcome) -> None:
        """It keeps to the start region and the optimum may lie outside, so a descent follows."""
        self.findings.lead = Lead(
            search.point, search.value, Progress.DESCENDING, self.starts.space.step_size
        )
