"""CMA-ES for a function that gives another value at each call."""

import math

import numpy as np

from ..searches.base import Stop
from .surrogate_cma import SurrogateCMA

_OFFSPRING_PER_TWIN = 16
_PAIRS_REMEMBERED = 10
_BEARABLE = 0.5  # the confusion that the default population can work with
_RISE = 0.25  # of the confusion over its least: only then has it come with smaller steps
_PUSH = 3.0
_SPAN, _SPAN_PER_VARIABLE = 20, 30  # generations, and evaluations, over which progress must show
_SPAN_SHARE = 0.25
_PROGRESS = 0.0
_HOPE = 3.0
_USUAL = 16


class NoisyCMA(SurrogateCMA):
    """Ends with `STAGNATED` as soon as its medians cease to fall, so that a larger population can go on.

    A few offspring are twins. The distance between their ranks, the confusion, is 0 without noise and 1 if
    there is nothing else. If it has grown as the steps shrank, they are made longer again.
    """

    _confusion, _least_confusion, _pairs = 0.0, 1.0, 0

    def _arrange(self) -> None:
        normals = self.strategy.normals
        self._twins = max(1, len(normals) // _OFFSPRING_PER_TWIN)
        normals[-self._twins :] = normals[-2 * self._twins : -self._twins]
        if not self.strategy.generation:
            self._medians: list[float] = []
            self._longest_step = self.strategy.step_size

    @property
    def level(self) -> tuple[float, float]:
        """The recent median value, and how much the values spread below it."""
        bests, medians = self.strategy.trend.latest(self._window, max(1,self.strategy.generation))
        level = float(np.median(medians))
        return level, level - float(np.median(bests))

    def _verdict(self, values) -> int:
        if self._is_measured:
            self._watch_twins(values)
        if (stop := super()._verdict(values)) and stop != Stop.OUTDONE:
            return stop
        medians, (popsize, dimension) = self._medians, self.strategy.points.shape
        medians.append(float(self.strategy.trend.latest(1, self.strategy.generation)[1,0]))
        span = int(max(_SPAN + _SPAN_PER_VARIABLE * dimension / popsize, _SPAN_SHARE * len(medians)))
        if len(medians) < span or len(medians) % (span // 5):
            return 0
        before, after = np.median(medians[-span : -2 * span // 3]), np.median(medians[-span // 3 :])
        level, spread = self.level
        if level - self.rival > _HOPE * max(spread, before - after):
            return Stop.OUTDONE
        return Stop.STAGNATED if not before - after > _PROGRESS * spread else 0

    def _watch_twins(self, values) -> None:
        strategy, values, twins = self.strategy, values, self._twins
        popsize, dimension = strategy.points.shape
        ranks = np.sort(values).searchsorted(values[-2 * twins :])
        distance = 3 * float(np.maximum(np.abs(ranks[:twins] - ranks[twins:]) - 1, 0).mean()) / (popsize - 2)
        self._pairs += twins
        self._confusion += min(1.0, twins / min(self._pairs, _PAIRS_REMEMBERED + twins)) * (
            distance - self._confusion
        )
        if self._pairs >= _PAIRS_REMEMBERED or not strategy.generation:
            self.calm = min(self.calm, self._confusion if strategy.generation else 1.0)
        bearable = max(1 - (1 - _BEARABLE) * math.sqrt(_USUAL / popsize), self.calm + _RISE)
        if self._confusion > bearable:
            push = math.exp(_PUSH / (dimension + 10) * (self._confusion - bearable))
            strategy.step_size *= push

    calm = 1.0
