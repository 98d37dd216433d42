"""For a noisy function, keeps an estimate of the minimiser in place of the luckiest draw.

From time to time the search pauses, and a few candidates are evaluated repeatedly. The times don't depend on
the budget, so a larger one extends the same run.
"""

import copy
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .course import Leg
from .engine import Engine
from .jit import Array
from .race import Candidate, Race
from .record import Standing
from .regression import MAX_DIMENSION, Regression
from .stepper import Stepper, note, scores

_INTERVAL = 0.15  # of the evaluations so far
_SEARCH_PER_REPEAT = 5  # the fewest evaluations between races, for each one in the last race
_WINDOWS = 0.5, 0.12  # the latest shares of a search's points whose centres are candidates
_BLOCKS = 64
_UNSETTLED = "x is the best estimate of the minimiser, but the noise lets no check verify it"


class _Trail:
    """The sums of one search's points, in at most `_BLOCKS` blocks."""

    def __init__(self, leg: Leg) -> None:
        self.leg, self.count = leg, 0
        self._blocks: list[tuple[int, Array]] = []

    def add(self, points: Array) -> None:
        count, total = len(points), points.sum(axis=0)
        self.count += count
        if self._blocks and self._blocks[-1][0] < self.count / _BLOCKS:
            earlier = self._blocks.pop()
            count, total = count + earlier[0], total + earlier[1]
        self._blocks = [*self._blocks[-_BLOCKS:], (count, total)]

    def centre(self, share: float) -> tuple[Array | None, int]:
        """Of the latest points, in the caller's variables, and their number."""
        count, total = 0, np.zeros_like(self._blocks[0][1])
        for block in reversed(self._blocks):
            count, total = count + block[0], total + block[1]
            if count >= share * self.count:
                break
        centre, space = total[np.newaxis] / count, self.leg.space
        return space.to_caller(centre) if space else centre, count


class NoisyEngine(Stepper):
    """`inner` searches, and is `core` or a batch around it. Races take steps of `width` points, if given."""

    def __init__(self, inner: Stepper, core: Engine, bounds: Array, width: int | None) -> None:
        self._inner, self._core, self._width = inner, core, width
        self.terms, self.record, self.points = inner.terms, copy.copy(inner.record), inner.points
        self._trail = self._longest = _Trail(core.leg)
        self._luckiest: tuple[float, Array | None] = (self.record.best_value, self.record.best_point)
        has_model = len(bounds) <= MAX_DIMENSION and not self.terms
        self._regression = Regression(bounds) if has_model else None
        self._leader: Candidate | None = None
        self._race: Race | None = None
        self._next_race = self.record.best_point.size + 2

    def standing(self) -> Standing:
        standing = self._inner.standing()
        is_level = not abs(self.record.best_value - standing.value) > standing.tolerance
        count = len(self._leader.values) if self._leader else 1
        if standing.has_converged and is_level:
            return standing._replace(words=f"{standing.words}; fun is the mean of {count} call(s)")
        return (
            standing
            if self._leader is None
            else Standing(False, f"{_UNSETTLED}; fun is the mean of {count} calls")
        )

    def note(self, points: Array, values: Sequence[Any]) -> None:
        """Until the first race, and while no candidate has had a value, the best draw is all there is."""
        record, drawn = self.record, copy.copy(self.record)
        note(drawn if self._leader else record, self.terms, points, values)
        if self._leader:
            record.evaluations, record.skipped = drawn.evaluations, drawn.skipped
        else:
            record.margin = math.inf

    def advance(self, values: list[Any]) -> None:
        points = self.points[: len(values)]
        self.note(points, values)
        if len(values) < len(self.points) or not values:
            return
        self.record.steps += 1
        numbers = scores(self.terms, points, values)
        if self._race:
            self._race.tell(numbers, values)
        else:
            self._search(points, values, numbers)
        if self._race and self._race.winner:
            self._conclude(self._race)
        self.points = self._race.points if self._race else self._inner.points

    def _search(self, points: Array, values: list[Any], numbers: Array) -> None:
        core, inner = self._core, self._inner
        if numbers[best := numbers.argmin()] < self._luckiest[0]:
            self._luckiest = float(numbers[best]), points[best].copy()
        if self._regression:
            self._regression.add(points, numbers)
        if self._trail.leg is not core.leg:
            self._trail = _Trail(core.leg)
        offered, steps = core.leg.search.points.copy(), core.record.steps
        inner.advance(values)
        if core.record.steps > steps:
            self._trail.add(offered)
            self._longest = max(self._trail, self._longest, key=lambda trail: trail.count)
        if self.record.evaluations >= self._next_race or inner.record.runs > 2 * self.record.runs:
            self._begin_race()

    def _begin_race(self) -> None:
        entries = [(self._luckiest[1], 1)]
        for trail, share in zip((self._longest, self._trail), _WINDOWS, strict=True):
            centre, support = trail.centre(share) if trail.count else (None, 0)
            if centre is not None and self.terms:
                centre = self.terms.region.repair(centre, moves_integers=True)[0]
            entries.append((None if centre is None else centre[0], support))
        if self._regression and self._leader:
            entries.append(self._regression.minimiser(self._leader.point))
        field = {self._leader.point.tobytes(): self._leader} if self._leader else {}
        for point, support in entries:
            if point is not None:
                candidate = field.setdefault(point.tobytes(), Candidate(point))
                candidate.support = max(candidate.support, support)
        self._race = Race(list(field.values()), self.record.evaluations, self._width)

    def _conclude(self, race: Race) -> None:
        record, winner = self.record, race.winner
        if winner and winner.mean < math.inf:
            self._leader = winner
            record.improve(winner.point, winner.mean)
            record.margin = winner.margin
            if self.terms:
                record.maxcv = self.terms.maxcv(winner.point, winner.measurements)
        self._race, self._luckiest, self._longest = None, (math.inf, None), self._trail
        self._next_race = record.evaluations + max(
            int(_INTERVAL * record.evaluations), _SEARCH_PER_REPEAT * race.evaluations
        )
        record.runs, record.last_stop = self._inner.record.runs, self._inner.record.last_stop
