"""CMA-ES for a function that gives another value at each call."""

import math

import numpy as np

from ...numerics.arrays import Array
from ...numerics.sampling import mirror_orthogonally
from ..base import Stop
from .surrogate_cma import SurrogateCMA

_OFFSPRING_PER_DUPLICATE = 16
_PAIRS_REMEMBERED = 10  # the uncertainty is a running mean over about this many pairs
_BEARABLE, _USUAL_POPSIZE = 0.5, 16  # a population of this size still progresses at this uncertainty
_RISE = 0.25  # if the uncertainty is this far above its lowest level, short steps are taken to be the cause
_STEP_GROWTH = 3.0  # over d + 10: the rate at which too much uncertainty lengthens the steps
# The medians must fall within this many generations plus this many evaluations per variable.
_SPAN, _SPAN_PER_VARIABLE = 20, 30
_SPAN_SHARE = 0.25  # or within this share of the run, if that is longer
_CUTOFF_MARGIN = 3.0  # a run is assumed to gain at most this many times its spread or its recent gain


class NoisyCMA(SurrogateCMA):
    """Ends with `STAGNATED` as soon as its medians cease to fall, so that a larger population can go on.

    A few offspring are evaluated twice, as in the uncertainty handling of Hansen et al. (2009). The distance
    between the two ranks is the `uncertainty`: 0 without noise, and 1 if the ranks are random. If it has
    grown as the steps shrank, they are made longer again.
    """

    needs_new_calls = True
    least_uncertainty = 1.0
    _trusted_agreement = 0.8  # noise keeps even a true model from ranking better
    uncertainty, _pairs = 0.0, 0

    @property
    def median_and_spread(self) -> tuple[float, float]:
        """The recent median value, and how much the values spread below it."""
        bests, medians = self.strategy.trend.latest(self._window, max(1, self.strategy.generation))
        level = float(np.median(medians))
        return level, level - float(np.median(bests))

    @property
    def _duplicates(self) -> int:
        return max(1, len(self.strategy.normals) // _OFFSPRING_PER_DUPLICATE)

    def _arrange_samples(self) -> None:
        normals, duplicates = self.strategy.normals, self._duplicates
        if self._mirrored:
            mirror_orthogonally(normals[:-duplicates])
        normals[-duplicates:] = normals[-2 * duplicates : -duplicates]

    def _noise_spread(self, value: float) -> float:
        """A population averages out the noise, so a spread as small as the noise is no reason to stop."""
        return 0.0

    def _stop_reason(self, values: Array) -> int:
        if self._is_fully_evaluated:
            self._measure_uncertainty(values)
        if (stop := super()._stop_reason(values)) and stop != Stop.CUT_OFF:
            return stop
        generation, (popsize, dimension) = self.strategy.generation, self.strategy.points.shape
        span = int(max(_SPAN + _SPAN_PER_VARIABLE * dimension / popsize, _SPAN_SHARE * generation))
        if generation < span or generation % (span // 5):
            return 0
        medians = self.strategy.trend.latest(span, generation)[1]
        gain = float(np.median(medians[: span // 3])) - float(np.median(medians[-span // 3 :]))
        level, spread = self.median_and_spread
        if level - self.cutoff > _CUTOFF_MARGIN * max(spread, gain):
            return Stop.CUT_OFF
        return 0 if gain > 0 else Stop.STAGNATED

    def _measure_uncertainty(self, values: Array) -> None:
        duplicates, (popsize, dimension) = self._duplicates, self.strategy.points.shape
        ranks = np.sort(values).searchsorted(values[-2 * duplicates :]).tolist()
        between = sum(
            max(abs(one - other) - 1, 0) for one, other in zip(ranks, ranks[duplicates:], strict=False)
        )
        # A third of the others lie between two random ranks.
        distance = 3 * between / (duplicates * (popsize - 2))
        self._pairs += duplicates
        self.uncertainty += (
            duplicates / min(self._pairs, _PAIRS_REMEMBERED + duplicates) * (distance - self.uncertainty)
        )
        if self._pairs >= _PAIRS_REMEMBERED:
            self.least_uncertainty = min(self.least_uncertainty, self.uncertainty)
        bearable = max(
            1 - (1 - _BEARABLE) * math.sqrt(_USUAL_POPSIZE / popsize), self.least_uncertainty + _RISE
        )
        if self.uncertainty > bearable:
            self.strategy.step_size *= math.exp(
                _STEP_GROWTH / (dimension + 10) * (self.uncertainty - bearable)
            )
