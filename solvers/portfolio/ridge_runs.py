"""The parts that look for a sum of ridges among several basins, and then search along its directions."""

import numpy as np

from ..restarts import Outcome
from .findings import Lead, Progress
from .part import Part
from .ridges import LineScans, RidgeSurvey

_MAX_DIMENSION = 50  # the survey costs d² evaluations
_RETRY = 15  # times as many evaluations before each further survey, since a poor place can spoil one
_INWARD = 0.2  # of the start region: its points keep so far from any fold
_FIRST_EFFORT, _MORE_EFFORT = 30, 20  # evaluations on a line, and more with each scan that gains nothing
_MOST_FAILURES = 3
_TIE = 1e-6  # of the descent so far


class Untangling(Part[RidgeSurvey]):
    def is_due(self) -> bool:
        findings = self.findings
        if findings.ridge_directions is not None or not (
            self.workshop.options.ridges and 1 < findings.dimension <= _MAX_DIMENSION
        ):
            return False
        if (
            not findings.probe
            or findings.probe.is_separable
            or findings.noise.is_coarse_at(findings.best_value)
        ):
            return False
        return (
            not findings.is_stochastic
            and findings.has_several_basins
            and findings.evaluations > _RETRY**self.runs * RidgeSurvey.cost(findings.dimension)
        )

    def search(self) -> RidgeSurvey:
        assert self.findings.best_point is not None
        space = self.starts.space
        margin = _INWARD * (space.high - space.low)
        point = np.clip(
            self.starts.draw().point if self.runs else self.findings.best_point,
            space.low + margin,
            space.high - margin,
        )
        return RidgeSurvey(self.starts.at(point))

    def learn(self, search: RidgeSurvey, outcome: Outcome) -> None:
        self.findings.ridge_directions = search.directions


class Scanning(Part[LineScans]):
    _failures = 0

    def is_due(self) -> bool:
        return self.findings.ridge_directions is not None and not self.lead_is(Progress.DESCENDING)

    def search(self) -> LineScans:
        findings = self.findings
        assert findings.best_point is not None
        assert findings.ridge_directions is not None
        effort = _FIRST_EFFORT + _MORE_EFFORT * self._failures
        start = self.starts.at(findings.best_point)
        return LineScans(start, findings.best_value, findings.ridge_directions, effort)

    def learn(self, search: LineScans, outcome: Outcome) -> None:
        if self.findings.earlier_best_value - search.value > _TIE * self.findings.descent:
            self.findings.lead = Lead(
                search.point, search.value, Progress.DESCENDING, self.starts.space.step_size
            )
        else:
            self._failures = (self._failures + 1) % _MOST_FAILURES
            if not self._failures:  # the directions may have been too rough
                self.findings.ridge_directions = None
