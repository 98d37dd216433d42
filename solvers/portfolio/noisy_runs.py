"""The parts for a function that gives another value at each call."""

import math

import numpy as np

from ..restarts import Outcome, largest_popsize
from ..searches.base import Batch, Stop
from ..searches.cma_parameters import default_popsize
from .findings import Camp, Findings, Progress
from .noisy_cma import NoisyCMA
from .part import Part
from .surrogate_cma import SurrogateCMA

_GROWTH = 1.7
_WIDENING = 15.0
_CONFUSED = 0.4  # a run that stagnates below this confusion wasn't stopped by the noise
_TURN, _TURN_SHARE = 100, 0.1  # evaluations per variable, or of all so far
_GAIN = 0.5  # of the spread


def pitch_camp(findings: Findings, search: SurrogateCMA, outcome: Outcome) -> None:
    if not isinstance(search, NoisyCMA):
        return
    (level, spread), strategy, camp = search.level, search.strategy, findings.camp
    if level < (camp.level if camp else math.inf) and outcome.stop is not Stop.DEGENERATE:
        is_drowned = outcome.stop is Stop.STAGNATED and search.confusion >= _CONFUSED
        is_gaining = is_drowned and (not camp or camp.level - level > _GAIN * spread)
        findings.camp = Camp(
            strategy.mean,
            strategy.factor,
            strategy.step_size,
            len(strategy.points),
            level,
            search.least_confusion,
            is_gaining,
        )


class Repetition(Part[Batch]):
    """Evaluates the best point again, where noise was read or a run has gained."""

    _value = math.inf

    def is_due(self) -> bool:
        findings = self.findings
        if findings.is_stochastic or not findings.best_value < self._value or findings.best_point is None:
            return False
        if not self.runs and findings.noise.is_coarse_at(findings.best_value):
            return True
        return not self.lead_is(Progress.NEW, Progress.DESCENDING)

    def search(self) -> Batch:
        assert self.findings.best_point is not None
        self._value = self.findings.best_value
        return Batch(self.findings.best_point[np.newaxis].copy())

    def learn(self, search: Batch, outcome: Outcome) -> None:
        self.findings.is_stochastic = outcome.best_value != self._value


class Revisit(Part[SurrogateCMA]):
    """Goes on from the camp with a larger population and longer steps."""

    has_last_word = True
    _camp: Camp | None = None

    def is_due(self) -> bool:
        return self.findings.camp is not None

    def begin(self) -> SurrogateCMA:
        self.is_paused &= self._camp is self.findings.camp
        self._camp = self.findings.camp
        return super().begin()

    def turn(self) -> float:
        return max(_TURN * self.findings.dimension, _TURN_SHARE * self.findings.evaluations)

    def search(self) -> SurrogateCMA:
        camp, dimension = self.findings.camp, self.findings.dimension
        assert camp
        camp.popsize = min(
            int(_GROWTH * camp.popsize), largest_popsize(default_popsize(dimension), dimension)
        )
        camp.is_gaining = False
        start, width = self.starts.at(camp.mean), float(np.linalg.norm(camp.factor, axis=1).max())
        start = start._replace(step_size=min(_WIDENING * camp.step_size * width, start.step_size))
        search = self.workshop.cma(start, camp.popsize, math.inf, camp.factor / width)
        assert isinstance(search, NoisyCMA)
        search.least_confusion = camp.least_confusion
        return search

    def learn(self, search: SurrogateCMA, outcome: Outcome) -> None:
        pitch_camp(self.findings, search, outcome)


class Regrowth(Revisit):
    """The same at once and without a pause, while that gains."""

    def turn(self) -> float:
        return math.inf

    def is_due(self) -> bool:
        return bool(self.findings.camp and self.findings.camp.is_gaining)
