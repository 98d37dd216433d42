"""CMA-ES for a function that gives another value at each call."""

import math

import numpy as np

from ..jit import Array
from ..searches.base import Stop
from .mirroring import mirror_orthogonally
from .surrogate_cma import SurrogateCMA

_OFFSPRING_PER_TWIN = 16
_PAIRS_REMEMBERED = 10
_BEARABLE, _USUAL_POPSIZE = 0.5, 16  # the confusion that so many offspring can work with
_RISE = 0.25  # of the confusion over its least: only then has it come with smaller steps
_PUSH = 3.0  # over d + 10: how fast the steps grow with the excess of confusion
_SPAN, _SPAN_PER_VARIABLE = 20, 30  # generations, and evaluations, over which progress must show
_SPAN_SHARE = 0.25  # of the run, if that is longer
_HOPE = 3.0  # times its spread or its recent gain: how much a run is trusted to gain yet
_CLEAR = 0.3  # the confusion up to which mirrored samples pay


class NoisyCMA(SurrogateCMA):
    """Ends with `STAGNATED` as soon as its medians cease to fall, so that a larger population can go on.

    A few offspring are twins. The distance between their ranks, the confusion, is 0 without noise and 1 if
    there is nothing else. If it has grown as the steps shrank, they are made longer again.
    """

    least_confusion = 1.0
    _trusted_agreement = 0.8  # noise keeps even a true model from ranking better
    confusion, _pairs = 0.0, 0

    @property
    def level(self) -> tuple[float, float]:
        """The recent median value, and how much the values spread below it."""
        bests, medians = self.strategy.trend.latest(self._window, max(1, self.strategy.generation))
        level = float(np.median(medians))
        return level, level - float(np.median(bests))

    @property
    def _twins(self) -> int:
        return max(1, len(self.strategy.normals) // _OFFSPRING_PER_TWIN)

    def _arrange(self) -> None:
        normals, twins = self.strategy.normals, self._twins
        if self._mirrored and self.confusion < _CLEAR:
            mirror_orthogonally(normals[:-twins])
        normals[-twins:] = normals[-2 * twins : -twins]

    def _blur(self, value: float) -> float:
        """A population sees through the noise of single values."""
        return 0.0

    def _verdict(self, values: Array) -> int:
        if self._is_measured:
            self._watch_twins(values)
        if (stop := super()._verdict(values)) and stop != Stop.OUTDONE:
            return stop
        generation, (popsize, dimension) = self.strategy.generation, self.strategy.points.shape
        span = int(max(_SPAN + _SPAN_PER_VARIABLE * dimension / popsize, _SPAN_SHARE * generation))
        if generation < span or generation % (span // 5):
            return 0
        medians = self.strategy.trend.latest(span, generation)[1]
        gain = float(np.median(medians[: span // 3])) - float(np.median(medians[-span // 3 :]))
        level, spread = self.level
        if level - self.rival > _HOPE * max(spread, gain):
            return Stop.OUTDONE
        return 0 if gain > 0 else Stop.STAGNATED

    def _watch_twins(self, values: Array) -> None:
        twins, (popsize, dimension) = self._twins, self.strategy.points.shape
        ranks = np.sort(values).searchsorted(values[-2 * twins :]).tolist()
        between = sum(max(abs(one - other) - 1, 0) for one, other in zip(ranks, ranks[twins:], strict=False))
        distance = 3 * between / (twins * (popsize - 2))  # a third of the others lie between two random ranks
        self._pairs += twins
        self.confusion += twins / min(self._pairs, _PAIRS_REMEMBERED + twins) * (distance - self.confusion)
        if self._pairs >= _PAIRS_REMEMBERED:
            self.least_confusion = min(self.least_confusion, self.confusion)
        bearable = max(
            1 - (1 - _BEARABLE) * math.sqrt(_USUAL_POPSIZE / popsize), self.least_confusion + _RISE
        )
        if self.confusion > bearable:
            self.strategy.step_size *= math.exp(_PUSH / (dimension + 10) * (self.confusion - bearable))
