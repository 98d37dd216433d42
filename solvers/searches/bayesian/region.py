"""A box around the centre: where the models have their minimum in it, and the points worth trying."""

import math
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array
from .acquisition import improvement, knowledge_gradient, log_feasibility
from .models import Limit, LinearRow, Models
from .observations import Observations
from .subproblem import Subproblem

_NEAR_CANDIDATES, _UNIFORM_CANDIDATES = 100, 50  # the first lie around the minimum
_CANDIDATE_DECADES = 2.0  # their distances from it range over so many, from the radius down
# The minimum is moved inside the constraints by so many deviations, which gives three candidates. The random
# ones are centred on the first.
_MARGINS = 1.0, 0.3, 2.5
_MOST_NEIGHBOURS = 8  # other options and integers, for which the reals are optimised anew
_MOST_PENDING = 150  # the latest ones, that the models allow for
_CAUTION = 0.5  # deviations that are added to the mean of f, where the minimiser is estimated
_LIKELY = math.log(0.9)  # the least probability that the estimate is feasible


class Ranking(NamedTuple):
    """Positions, with the most promising first. The numbers are those of the first."""

    positions: Array
    gain: float = 0.0  # that is expected, in the units of f
    probability: float = 0.0  # of any gain


class Region:
    """Its `minimum` is a shift, as the models take them. It keeps the centre's options."""

    def __init__(self, models: Models, data: Observations, radius: float, rng: np.random.Generator) -> None:
        self.models, self._data, self._rng, self._radius = models, data, rng, radius / models.unit
        embedding = models.embedding
        self._low = np.maximum(models.to_shifts(embedding.lower), -self._radius) * embedding.is_ordered
        self._high = np.minimum(models.to_shifts(embedding.upper), self._radius) * embedding.is_ordered
        self.minimum = Subproblem(models, self._low, self._high).minimum(0 * self._low)
        if embedding.is_integer.any():
            self.minimum = self._with_best_reals(self._rounded(self.minimum[np.newaxis])[0])
        self._starts = self._moved_inside(self.minimum)

    def _rounded(self, shifts: Array) -> Array:
        embedding, models = self.models.embedding, self.models
        rounded = models.to_shifts(embedding.rounded(models.to_positions(shifts)))
        return np.where(embedding.is_real, shifts, rounded)

    def _in_reals(self, shift: Array) -> Subproblem:
        """The subproblem with the integers and options of this point."""
        low, high = np.where(self.models.embedding.is_real, [self._low, self._high], shift)
        return Subproblem(self.models, low, high)

    def _with_best_reals(self, shift: Array) -> Array:
        return self._in_reals(shift).minimum(shift)

    def _moved_inside(self, shift: Array) -> Array:
        if not self.models.limits:
            return shift[np.newaxis]
        return self._in_reals(shift).moved_inside(shift, _MARGINS)

    @property
    def _has_equality(self) -> bool:
        """A nonlinear one. The gate sees to the others."""
        return any(_is_uncertain_equality(limit) for limit in self.models.limits)

    def _candidates(self, is_wide: bool) -> Array:
        """A wide region also has other options and integers."""
        rng, models, embedding = self._rng, self.models, self.models.embedding
        size, starts = embedding.size, self._starts
        longest = self._radius / math.sqrt(embedding.is_ordered.sum() or 1)
        lengths = longest * 10 ** rng.uniform(-_CANDIDATE_DECADES, 0, (_NEAR_CANDIDATES, 1))
        shifts = lengths * rng.standard_normal((_NEAR_CANDIDATES, size))
        if models.has_objective:
            shifts = shifts @ np.linalg.inv(models.objective.stretch)
        uniform = rng.uniform(self._low, self._high, (_UNIFORM_CANDIDATES, size))
        if models.limits:
            equalities, active = self._in_reals(self.minimum).active_normals(self.minimum)
            shifts[::2] = _along(active, shifts[::2])
            if any(limit.is_equality for limit in models.limits):
                shifts = _along(equalities, shifts)
                uniform = starts[0] + _along(equalities, uniform - starts[0])
        candidates = np.vstack([starts, starts[0] + shifts, uniform]).clip(self._low, self._high)
        if not is_wide:
            return self._rounded(candidates)
        position = models.to_positions(self.minimum)
        neighbours = np.vstack([embedding.other_options(position), embedding.next_integers(position)])
        neighbours = models.to_shifts(rng.permutation(neighbours)[:_MOST_NEIGHBOURS])
        best = [self._moved_inside(self._with_best_reals(neighbour))[0] for neighbour in neighbours]
        if best:
            around = np.array(best)[rng.integers(len(best), size=_NEAR_CANDIDATES)]
            near = np.where(embedding.is_real, (around + shifts).clip(self._low, self._high), around)
            candidates = np.vstack([candidates, best, neighbours, near])
        anywhere = rng.uniform(embedding.lower, embedding.upper, (_NEAR_CANDIDATES, size))
        return self._rounded(np.vstack([candidates, models.to_shifts(anywhere)]))

    def by_improvement(self, pending: Array, is_wide: bool = False) -> Ranking:
        """The expected improvement, times the probability of being feasible (Schonlau et al. 1998)."""
        models, candidates = self.models, self._candidates(is_wide)
        merits = chances = log_feasibility(models, candidates)
        slope = 0.0
        if models.has_objective:
            means, deviations = models.objective.predict(candidates, self._latest(pending))
            reference = self._reference(means, is_wide)
            gains, probabilities = improvement(means, deviations, reference)
            merits, chances = merits + np.log(gains), chances + np.log(probabilities)
            slope = models.objective.slope_of_inverse(reference)
        if self._has_equality and not is_wide:  # only the minimum itself is ever near enough to it
            merits[0] = math.inf
        order = np.argsort(-merits, kind="stable")
        gain, probability = slope * np.exp(merits[order[0]]), np.exp(chances[order[0]])
        return Ranking(models.to_positions(candidates[order]), gain, probability)

    def _latest(self, pending: Array) -> Array:
        return self.models.to_shifts(pending[-_MOST_PENDING:])

    def _reference(self, means: Array, is_wide: bool) -> float:
        """The warped value that is to be improved on. Until a point is feasible, it is the highest."""
        data, objective = self._data, self.models.objective
        at_centre = float(objective.predict(0 * self._starts[:1])[0][0])
        if not (data.is_feasible.any() or self._has_equality):
            values = data.values[self.models.chosen]
            return objective.warped(values[values < math.inf].max())
        if is_wide or self.models.limits:
            return at_centre
        return min(float(means[0]), at_centre)  # so that it also tries other points than the minimum

    def by_knowledge(self, pending: Array) -> Ranking:
        """For a noisy function."""
        models, candidates = self.models, self._candidates(is_wide=False)
        chances = log_feasibility(models, candidates)
        is_eligible = chances >= min(math.log(0.5), chances.max())
        gains = knowledge_gradient(models, candidates, is_eligible, self._latest(pending))
        return Ranking(models.to_positions(candidates[np.argsort(-gains * np.exp(chances), kind="stable")]))

    @property
    def is_held_by_limits(self) -> bool:
        return bool((self._starts[0] != self.minimum).any()) or self._has_equality

    def lowest_of(self, positions: Array) -> int:
        """For a noisy function: the best by the models, among those that are likely to be feasible."""
        shifts = self.models.to_shifts(positions)
        chances = np.minimum(log_feasibility(self.models, shifts), _LIKELY)
        if not self.models.has_objective:
            return int(chances.argmax())
        means, deviations = self.models.objective.predict(shifts)
        return int(np.lexsort((means + _CAUTION * deviations, -chances))[0])

    def estimate(self) -> Array:
        """For a noisy function: the position of its minimiser."""
        shares = np.linspace(1, 0, 5)[:, np.newaxis, np.newaxis]
        positions = self.models.to_positions(self._rounded(np.vstack(list(shares * self._starts))))
        return np.asarray(positions[0 if self._has_equality else self.lowest_of(positions)])


def _is_uncertain_equality(limit: Limit) -> bool:
    return limit.is_equality and not isinstance(limit.model, LinearRow)


def _along(normals: Array, shifts: Array) -> Array:
    """The parts of the shifts that are orthogonal to the normals."""
    lengths = np.linalg.norm(normals, axis=1, keepdims=True)
    normals = np.nan_to_num(normals / lengths)
    return np.asarray(shifts - shifts @ np.linalg.pinv(normals, 1e-6) @ normals) if len(normals) else shifts
