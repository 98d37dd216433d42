"""The parts that work on the lead, one after another within a run."""

import math

import numpy as np

from ..jit import Array
from ..noise import Gauge, random_direction
from ..restarts import Outcome
from ..searches.base import Batch, Stop
from ..searches.cma_parameters import default_popsize
from .brent_step import BrentSTEP
from .findings import Lead, Progress
from .noisy_runs import pitch_camp
from .part import Part, SomeSearch
from .probe import Probe
from .quasi_newton import QuasiNewton
from .surrogate_cma import SurrogateCMA
from .trust_region import TrustRegion
from .wide_searches import WideBrentSTEP, WideQuasiNewton, WideTrustRegion

_FIRST_SPACING = 1e-7  # of the step size, between the points that read the noise
_STALL_SPACING = 1e-4  # of the last steps; much wider, and a kink would pass for noise
_WIDEST_SPACING = 0.1
_SURPRISE = 10.0  # noise that differs so much from what a descent assumed gives it another try
_MAX_DESCENTS = 4
_NOISY_DESCENTS = 4
_MAX_TRUST_REGION_DIMENSION = 12
_STINT = 5  # steps of the trust region, per variable
_LEAST_STINT = 4
_CLOSING_IN = 0.1  # a stint's gain, over that of the one before
_PROBE_AFTER = 10  # evaluations per variable
_ITERATIONS_ON_TRIAL = 5
_OPTIMISM = 1000.0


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
        if (
            matters
            and not is_as_assumed
            and 0
            < self.findings.descents
            < (_NOISY_DESCENTS if self.findings.is_stochastic else _MAX_DESCENTS)
        ):
            lead.progress = Progress.DESCENDING


class FirstStep(Part[QuasiNewton]):
    """One line search down the gradient."""

    def is_due(self) -> bool:
        return self.lead_is(Progress.NEW)

    def search(self) -> QuasiNewton:
        start = self.starts.at(self.lead.point)
        search = (WideQuasiNewton if start.width > 1 else QuasiNewton)(
            start, self.lead.value, self.workshop.resolution, _OPTIMISM
        )
        search.pause_at, search.samples = 1, [(self.lead.point, self.lead.value), *self.starts.samples[1:]]
        return search

    def learn(self, search: QuasiNewton, outcome: Outcome) -> None:
        step = search.last_move or self.starts.space.step_size
        lead = Lead(search.point, search.value, Progress.DESCENDING, step, samples=search.samples or [])
        lead.paused = search if outcome.stop is Stop.CUT_SHORT else None
        self.findings.lead, search.samples = lead, None


class Probing(Part[Probe]):
    def is_due(self) -> bool:
        findings = self.findings
        return findings.lead is not None and findings.probe is None and not self._can_wait()

    def _can_wait(self) -> bool:
        """Its points cost as much as several steps of a model, so an easy descent may finish first.

        One that has met a bound isn't easy, because the fold there is no polynomial.
        """
        findings, (low, high) = self.findings, self.starts.space.interior
        if findings.dimension > _MAX_TRUST_REGION_DIMENSION or not self.workshop.options.opening:
            return False
        is_early = findings.evaluations < _PROBE_AFTER * findings.dimension
        is_inside = all(((low <= point) & (point <= high)).all() for point, _ in self.lead.samples)
        return is_early and is_inside and self.lead_is(Progress.DESCENDING)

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


class _Descent(Part[SomeSearch]):
    def is_due(self) -> bool:
        return self.lead_is(Progress.DESCENDING) and self.workshop.options.opening

    def arrive(self, search: TrustRegion | QuasiNewton, progress: Progress) -> None:
        findings, lead = self.findings, self.lead
        step = search.last_move or lead.step
        curvature = search.curvature()
        findings.lead = Lead(
            search.point, search.value, progress, step, lead.curvature if curvature is None else curvature
        )
        findings.descents += 1
        findings.opening_value = min(findings.opening_value, search.value)
        findings.has_smooth_basins |= progress is Progress.CONVERGED and not findings.noise.is_rough_at(
            search.value
        )


class ModelDescent(_Descent[TrustRegion]):
    """Needs the fewest evaluations near a quadratic, and stands noise best, but its steps cost d³.

    It works in stints. Where differences are precise, it hands over to them once it ceases to close in.
    """

    _last_gain = math.inf

    def is_due(self) -> bool:
        if not super().is_due() or self.findings.dimension > _MAX_TRUST_REGION_DIMENSION:
            return False
        is_closing_in = isinstance(self.lead.paused, TrustRegion)
        return is_closing_in or not self.runs or self.findings.noise.is_coarse_at(self.lead.value)

    def search(self) -> TrustRegion:
        lead = self.lead
        search = lead.paused
        if not isinstance(search, TrustRegion):
            start = self.starts.at(lead.point)
            search = (WideTrustRegion if start.width > 1 else TrustRegion)(
                start, lead.value, self.workshop.resolution, lead.step, lead.samples
            )
        search.pause_at += max(_LEAST_STINT, _STINT * self.findings.dimension // self.starts.width)
        return search

    def learn(self, search: TrustRegion, outcome: Outcome) -> None:
        gain, earlier = self.lead.value - search.value, self._last_gain
        self._last_gain = gain
        if outcome.stop is not Stop.CUT_SHORT:
            self.arrive(search, Progress.CONVERGED if outcome.stop is Stop.NO_GAIN else Progress.STALLED)
            return
        self.findings.lead = Lead(search.point, search.value, Progress.DESCENDING, search.last_move)
        if gain < _CLOSING_IN * earlier or self.findings.noise.is_coarse_at(search.value):
            self.lead.paused = search


class GradientDescent(_Descent[QuasiNewton]):
    """Is dropped after a few iterations if the function is rugged."""

    def search(self) -> QuasiNewton:
        lead = self.lead
        search = lead.paused
        if not isinstance(search, QuasiNewton):
            start, resolution = self.starts.at(lead.point), self.workshop.resolution
            search = (WideQuasiNewton if start.width > 1 else QuasiNewton)(
                start, lead.value, resolution, _OPTIMISM
            )
        search.pause_at = 0 if self.runs else _ITERATIONS_ON_TRIAL
        return search

    def learn(self, search: QuasiNewton, outcome: Outcome) -> None:
        probe = self.findings.probe
        if search.pause_at and probe and probe.is_rugged(search.point, search.value, search.slopes):
            self.arrive(search, Progress.SPENT)
        elif outcome.stop is Stop.CUT_SHORT:
            self.lead.paused = search
        else:
            self.arrive(search, Progress.CONVERGED if outcome.stop is Stop.NO_GAIN else Progress.STALLED)
            self.findings.has_smooth_basins |= search.has_levelled_out


class WarmRun(Part[SurrogateCMA]):
    """CMA-ES from where a descent stalled, in the shape of its curvature and as wide as its last steps."""

    has_last_word = True

    def is_due(self) -> bool:
        return self.lead_is(Progress.STALLED) and self._shape() is not None

    def _shape(self) -> tuple[float, Array] | None:
        if self.lead.curvature is None:
            return None
        with np.errstate(all="ignore"):
            upper = np.linalg.qr(self.lead.curvature).R
            factor = upper.T * np.sign(np.diag(upper))
            width = float(np.linalg.norm(factor, axis=1).max())
            factor = np.ascontiguousarray(factor / width)
        return (width, factor) if 0 < width < math.inf and np.diag(factor).min() > 0 else None

    def search(self) -> SurrogateCMA:
        shape, start = self._shape(), self.starts.at(self.lead.point)
        assert shape
        start = start._replace(step_size=min(shape[0], start.step_size))
        return self.workshop.cma(start, default_popsize(self.findings.dimension), math.inf, shape[1])

    def learn(self, search: SurrogateCMA, outcome: Outcome) -> None:
        self.lead.progress = Progress.SPENT
        pitch_camp(self.findings, search, outcome)
