"""The parts that take the lead to the bottom of its basin."""

import math

import numpy as np

from ..jit import Array
from ..restarts import Outcome
from ..searches.base import Stop
from ..searches.cma_parameters import default_popsize
from .findings import Lead, Progress
from .noisy_runs import pitch_camp
from .part import Part, SomeSearch
from .quasi_newton import QuasiNewton
from .surrogate_cma import SurrogateCMA
from .trust_region import TrustRegion
from .wide_searches import WideTrustRegion

MAX_TRUST_REGION_DIMENSION = 12
_STINT = 5  # steps of the trust region, per variable
_LEAST_STINT = 4
_CLOSING_IN = 0.1  # a stint's gain, over that of the one before
_ITERATIONS_ON_TRIAL = 5
_FIRST_TURN, _TURN = 250, 50  # evaluations per variable, after which a descent in a box pauses
_WARM_TURN, _CREEPING_TURN = 300, 100  # and a warm run anywhere, since it may be crossing a plateau
_HOPELESS_NOISE = 0.03  # of the value


class _OnLead(Part[SomeSearch]):
    """In a box, a descent may crawl along a valley for ever while better ones lie elsewhere. So it pauses."""

    _followed: Lead | None = None

    def begin(self) -> SomeSearch:
        self.is_paused &= self._followed is self.lead
        self._followed = self.lead
        return super().begin()

    def turn(self) -> float:
        turn = (_TURN if self.lead.is_waiting else _FIRST_TURN) * self.findings.dimension
        return turn * math.sqrt(self.starts.width) if self.workshop.is_boxed else math.inf

    def pause(self, outcome: Outcome) -> None:
        lead = self.lead
        if outcome.best_value < lead.value and outcome.best_point is not None:
            lead.point, lead.value = outcome.best_point, outcome.best_value
        lead.is_waiting = True


class _Descent(_OnLead[SomeSearch]):
    def is_due(self) -> bool:
        is_drowned = self.findings.is_stochastic and self.findings.noise.rate > _HOPELESS_NOISE
        return self.lead_is(Progress.DESCENDING) and self.workshop.options.opening and not is_drowned

    def arrive(self, search: TrustRegion | QuasiNewton, progress: Progress) -> None:
        findings, lead = self.findings, self.lead
        step = search.last_move or lead.step
        curvature = search.curvature()
        findings.lead = Lead(
            search.point, search.value, progress, step, lead.curvature if curvature is None else curvature
        )
        findings.descents += 1
        findings.lead.is_waiting = lead.is_waiting
        findings.has_smooth_basins |= progress is Progress.CONVERGED and not findings.noise.is_rough_at(
            search.value
        )


class ModelDescent(_Descent[TrustRegion]):
    """Needs the fewest evaluations near a quadratic, and stands noise best, but its steps cost d³.

    It works in stints. Where differences are precise, it hands its shape over to them once it ceases to close
    in, or finds the function ill-conditioned.
    """

    _last_gain = math.inf

    def is_due(self) -> bool:
        if not super().is_due() or self.findings.dimension > MAX_TRUST_REGION_DIMENSION:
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
        lead = self.lead
        gain, earlier = lead.value - search.value, self._last_gain
        self._last_gain = gain
        if outcome.stop is not Stop.CUT_SHORT:
            self.arrive(search, Progress.CONVERGED if outcome.stop is Stop.NO_GAIN else Progress.STALLED)
            return
        self.findings.lead = Lead(search.point, search.value, Progress.DESCENDING, search.last_move)
        is_closing_in = gain < _CLOSING_IN * earlier and not search.is_ill_conditioned
        goes_on = is_closing_in or self.findings.noise.is_coarse_at(search.value)
        self.lead.paused = search if goes_on else self.workshop.descent(self.lead, search.curvature())
        self.lead.is_waiting = lead.is_waiting


class GradientDescent(_Descent[QuasiNewton]):
    """Is dropped after a few iterations if the function is rugged."""

    def search(self) -> QuasiNewton:
        lead = self.lead
        search = lead.paused
        if not isinstance(search, QuasiNewton):
            search = self.workshop.descent(lead)
        search.pause_at = 0 if self.runs else _ITERATIONS_ON_TRIAL
        return search

    def learn(self, search: QuasiNewton, outcome: Outcome) -> None:
        probe = self.findings.probe
        if search.pause_at and probe and probe.is_rugged(search.point, search.value, search.slopes):
            self.arrive(search, Progress.SPENT)
        elif outcome.stop is Stop.CUT_SHORT:
            self.lead.paused = search
        else:
            has_converged = outcome.stop is Stop.NO_GAIN and not search.is_squeezed
            self.arrive(search, Progress.CONVERGED if has_converged else Progress.STALLED)
            self.findings.has_smooth_basins |= search.has_levelled_out
            self.lead.is_creeping = search.is_creeping


class WarmRun(_OnLead[SurrogateCMA]):
    """CMA-ES from where a descent stalled, in the shape of its curvature and as wide as its last steps."""

    has_last_word = True

    def is_due(self) -> bool:
        return self.lead_is(Progress.STALLED) and self._shape() is not None

    def turn(self) -> float:
        turn = _CREEPING_TURN if self.lead.is_creeping else _WARM_TURN
        return min(super().turn(), turn * self.findings.dimension * math.sqrt(self.starts.width))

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
