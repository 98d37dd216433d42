"""The stages that test whether the function is separable, along the axes or otherwise, and exploit that."""

import numpy as np

from ...engine.job import Outcome
from ...searches.local.brent_step import BrentSTEP
from ...searches.local.line_scans import LineScans
from ...searches.local.trust_region import TrustRegion
from ...searches.probes.ridge_probe import RidgeProbe
from ...searches.probes.separability_probe import SeparabilityProbe
from ..measurements import IterateState
from ..stage import Stage
from .descents import MAX_TRUST_REGION_DIMENSION

_LATEST_TEST = 10  # evaluations per variable, after which the separability test waits no longer
_BADLY_SCALED = 300.0  # the ratio of the largest slope at x0 to the smallest

_MAX_RIDGE_DIMENSION = 50  # the ridge test costs d² evaluations
# The test can fail at a poor point, so it is repeated whenever the evaluations have grown by this factor.
_RETRY = 15
_INWARD = 0.2  # its points keep this share of the start region away from the bounds
# The ridge search makes this many evaluations on each line, and this many more after each failure.
_FIRST_EFFORT, _MORE_EFFORT = 30, 20
_MOST_FAILURES = 3
_LEAST_GAIN = 1e-6  # of the decrease so far


class SeparabilityTest(Stage[SeparabilityProbe]):
    def is_due(self) -> bool:
        return (
            self.measured.iterate is not None and self.measured.separability is None and not self._can_wait()
        )

    def _can_wait(self) -> bool:
        """The test costs as much as several steps of the trust region, so an easy descent may finish first.

        A descent that has met a bound isn't easy, because no polynomial fits the reflection there. Nor is
        one whose variables are badly scaled.
        """
        measured = self.measured
        iterate = self.iterate
        (low, high) = self.starts.space.interior
        if measured.dimension > MAX_TRUST_REGION_DIMENSION or not self.factory.options.opening:
            return False
        if self.factory.descends_by_cma:
            return False
        if (trial := measured.first_trial) and np.abs(trial.step).max() > _BADLY_SCALED * np.abs(
            trial.step
        ).min():
            return False
        is_early = measured.evaluations < _LATEST_TEST * measured.dimension
        is_inside = all(((low <= point) & (point <= high)).all() for point, _ in iterate.neighbours)
        is_modelled = bool(iterate.neighbours) or isinstance(iterate.next_search, TrustRegion)
        is_easy = is_inside and is_modelled and not measured.is_rugged
        return is_early and is_easy and self.iterate_is(IterateState.DESCENDING)

    def make_search(self) -> SeparabilityProbe:
        return SeparabilityProbe(self.starts.at(self.iterate.point), self.iterate.value, self.measured.noise)

    def learn(self, search: SeparabilityProbe, outcome: Outcome) -> None:
        self.measured.separability = search


class AxisSearch(Stage[BrentSTEP]):
    def is_due(self) -> bool:
        probe = self.measured.separability
        return not self.ended_searches and bool(probe and probe.is_separable)

    def make_search(self) -> BrentSTEP:
        start = self.starts.at(self.iterate.point)._replace(batch_size=self.starts.workload.points_per_step)
        return BrentSTEP(start, self.iterate.value, self.factory.resolution)

    def learn(self, search: BrentSTEP, outcome: Outcome) -> None:
        """A descent follows, because the optimum may lie outside the start region that was searched."""
        self.hand_over(search.point, search.value)


class RidgeTest(Stage[RidgeProbe]):
    """Looks for other directions in which a multimodal function is separable. It needs precise values."""

    def is_due(self) -> bool:
        measured = self.measured
        return (
            measured.has_several_basins
            and measured.ridge_directions is None
            and 1 < measured.dimension <= _MAX_RIDGE_DIMENSION
            and bool(measured.separability and not measured.separability.is_separable)
            and not (measured.is_stochastic or measured.noise.is_coarse_at(measured.best_value))
            and measured.evaluations > _RETRY**self.ended_searches * RidgeProbe.cost(measured.dimension)
        )

    def make_search(self) -> RidgeProbe:
        assert self.measured.best_point is not None
        space = self.starts.space
        point = self.starts.draw().point if self.ended_searches else self.measured.best_point
        margin = _INWARD * (space.high - space.low)
        return RidgeProbe(self.starts.at(np.clip(point, space.low + margin, space.high - margin)))

    def learn(self, search: RidgeProbe, outcome: Outcome) -> None:
        self.measured.ridge_directions = search.directions


class RidgeSearch(Stage[LineScans]):
    """Searches along each of those directions from the best point. A descent follows each gain."""

    _failures = 0

    def is_due(self) -> bool:
        return self.measured.ridge_directions is not None and not self.iterate_is(IterateState.DESCENDING)

    def make_search(self) -> LineScans:
        measured = self.measured
        assert measured.best_point is not None
        assert measured.ridge_directions is not None
        effort = _FIRST_EFFORT + _MORE_EFFORT * self._failures
        return LineScans(
            self.starts.at(measured.best_point), measured.best_value, measured.ridge_directions, effort
        )

    def learn(self, search: LineScans, outcome: Outcome) -> None:
        measured = self.measured
        if measured.previous_best_value - search.value > _LEAST_GAIN * measured.decrease:
            self.hand_over(search.point, search.value)
        else:
            self._failures = (self._failures + 1) % _MOST_FAILURES
            if not self._failures:  # the directions may have been too imprecise
                measured.ridge_directions = None
