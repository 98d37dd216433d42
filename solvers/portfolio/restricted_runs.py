"""The parts for problems with constraints or integers."""

import math
from typing import TypeVar

import numpy as np

from ..jit import Array
from ..restarts import Outcome
from ..restrictions.neighbours import Neighbours
from ..restrictions.sqp import SQP
from ..restrictions.survey import MeritSurvey
from ..restrictions.terms import InformedSearch, Terms
from ..searches.base import CONVERGED, Stop
from .brent_step import BrentSTEP
from .findings import Lead, Progress, Spot
from .opening import AxisSearch, Probing
from .part import Part
from .probe import Probe

SomeInformed = TypeVar("SomeInformed", bound=InformedSearch)

_HOP_SHARE = 0.7  # of local runs, which begin near the best point; the others begin anywhere
_HOP_LENGTHS = 0.05, 0.6  # in steps
_BLUR_SHARE = 0.8  # of local runs, which first follow the trend under any ripples
_BLUR = 0.7  # in steps


class _Informed(Part[SomeInformed]):
    @property
    def terms(self) -> Terms:
        assert self.starts.terms
        return self.starts.terms

    def descent(self, point: Array, blur: float = 0.0) -> SQP:
        starts, workshop = self.starts, self.workshop
        steps, tolerance = starts.space.all_step_sizes, workshop.resolution.tolerance
        return SQP(point, steps, self.terms, starts.rng, tolerance, workshop.rival, blur)

    def walk(self, point: Array) -> Neighbours:
        steps = self.starts.space.all_step_sizes
        return Neighbours(point, steps, self.terms, self.starts.rng, is_thorough=self.terms.has_constraints)

    def learn(self, search: SomeInformed, outcome: Outcome) -> None:
        findings, found, earlier = self.findings, search.best, self.findings.spot
        self.has_last_word = outcome.stop not in {Stop.STALLED, Stop.DEGENERATE}
        if found is None:
            findings.spot = None
            return
        if isinstance(search, Neighbours):
            is_new = search.has_moved or earlier is None or earlier.needs_polish
            findings.spot = Spot(found.point, needs_walk=False, needs_polish=is_new)
        else:
            findings.spot = Spot(found.point, needs_walk=outcome.stop is not Stop.OUTDONE, needs_polish=False)
        if findings.incumbent is None or found.rank < findings.incumbent.rank:
            findings.incumbent = found
            if isinstance(search, SQP):
                findings.multipliers = search.multipliers if outcome.stop is Stop.NO_GAIN else np.empty(0)
        findings.has_smooth_basins |= outcome.stop in CONVERGED


class FirstSpot(_Informed[InformedSearch]):
    """The local run from x0."""

    def search(self) -> InformedSearch:
        space = self.starts.space
        placed = space.to_caller(self.starts.draw().point[np.newaxis])
        return (self.walk if self.terms.has_integers else self.descent)(
            space.x0 if placed is None else placed[0]
        )


class Walk(_Informed[Neighbours]):
    def is_due(self) -> bool:
        return self.terms.has_integers and bool(self.findings.spot and self.findings.spot.needs_walk)

    def search(self) -> Neighbours:
        assert self.findings.spot
        return self.walk(self.findings.spot.point)


class Polish(_Informed[SQP]):
    def is_due(self) -> bool:
        spot = self.findings.spot
        return bool(spot and spot.needs_polish and self.terms.region.continuous.any())

    def search(self) -> SQP:
        assert self.findings.spot
        return self.descent(self.findings.spot.point)


class Calibration(Part[MeritSurvey]):
    """SQP's first slopes usually make this needless."""

    def is_due(self) -> bool:
        return bool(self.starts.terms and not self.starts.terms.merit.is_ready)

    def search(self) -> MeritSurvey:
        assert self.starts.terms
        return MeritSurvey(self.starts.space, self.starts.terms, self.starts.rng)


class RestrictedProbing(Probing):
    """Under constraints no function is separable."""

    def is_due(self) -> bool:
        found, terms = self.findings.incumbent, self.starts.terms
        has_value = found is not None and math.isfinite(found.value)
        return has_value and not self.findings.probe and not (terms and terms.has_constraints)

    def search(self) -> Probe:
        found = self.findings.incumbent
        assert found
        self.findings.lead = Lead(self.starts.space.to_search(found.point), found.value, Progress.CONVERGED)
        return super().search()


class RestrictedAxisSearch(AxisSearch):
    def learn(self, search: BrentSTEP, outcome: Outcome) -> None:
        if (placed := self.starts.space.to_caller(search.point[np.newaxis])) is not None:
            self.findings.spot = Spot(placed[0])


class Hops(_Informed[InformedSearch]):
    """Local runs, most of them from near the best point."""

    def is_due(self) -> bool:
        return self.workshop.options.local_restarts

    def search(self) -> InformedSearch:
        rng, space, incumbent = self.starts.rng, self.starts.space, self.findings.incumbent
        start = self.starts.draw().point
        if incumbent and rng.random() < _HOP_SHARE:
            length = space.step_size * math.exp(rng.uniform(*np.log(_HOP_LENGTHS)))
            start = space.to_search(incumbent.point) + length * rng.standard_normal(space.dimension)
        placed = space.to_caller(start[np.newaxis])
        point, self.findings.spot = space.x0 if placed is None else placed[0], None
        if self.terms.has_integers:
            return self.walk(point)
        return self.descent(point, _BLUR if rng.random() < _BLUR_SHARE else 0.0)
