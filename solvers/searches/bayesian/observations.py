"""The samples that the models are fitted to, as arrays, and their order from best to worst."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from ...numerics.arrays import Array, Indices
from ...problem.constraint_set import ConstraintSet
from ...problem.evaluation import Sample
from .embedding import Embedding

_PENALTY = 3.0  # of an equality's error, if that and f are measured by their spreads


class Observations:
    """Attributes:
    values: Those of f. They are infinite where a call gave none.
    rows: The values of the constraints, with a column for each. There are none until they bind.
    has_failed: Whether f or a constraint has given no number.
    """

    def __init__(self, samples: Sequence[Sample], embedding: Embedding, constraints: ConstraintSet) -> None:
        self.samples, self._constraints = samples, constraints
        self.positions = embedding.positions(np.array([sample.point for sample in samples]))
        self.values = np.array([sample.value for sample in samples])
        self.has_failed = np.array([sample.has_failed or sample.maxcv == math.inf for sample in samples])
        self.rows = np.full((len(samples), constraints.lower.size * constraints.are_binding), math.nan)
        for row, sample in zip(self.rows, samples, strict=True):
            if sample.constraint_values.size == row.size:  # a failed call doesn't show how many there are
                row[:] = sample.constraint_values
        self.is_feasible = np.array([sample.feasible_value < math.inf for sample in samples])

    def best(self) -> int:
        """The lowest among those that break the inequalities least. An equality counts as a penalty.

        A point is hardly ever on an equality, so f would otherwise play no part.
        """
        violations, merits = np.zeros(len(self.values)), self.values
        if self.rows.size:
            constraints, is_equality = self._constraints, self._constraints.lower == self._constraints.upper
            excesses = constraints.excesses(self.rows) / [_spread(column) for column in self.rows.T]
            excesses[self.is_feasible] = 0.0
            excesses[constraints.excesses(self.rows) <= constraints.tolerances] = 0.0
            violations = np.log1p(excesses[:, ~is_equality]).sum(axis=1)
            merits = merits + _PENALTY * _spread(self.values) * excesses[:, is_equality].sum(axis=1)
        return int(np.lexsort((merits, violations, self.has_failed))[0])

    def nearest(self, centre: Array, count: int) -> Indices:
        return np.argsort(np.linalg.norm(self.positions - centre, axis=1), kind="stable")[:count]

    def distances_to_edge(self, chosen: Indices) -> Array:
        """How far each is from the nearest point of the other kind: positive if it has failed, else negative.

        Like a constraint, this is about linear near the edge of a region that fails, and zero on it.
        """
        has_failed = self.has_failed[chosen]
        distances = cdist(self.positions[chosen], self.positions)
        distances[has_failed[:, np.newaxis] == self.has_failed] = math.inf
        return np.asarray(np.where(has_failed, 1.0, -1.0) * distances.min(axis=1))

    @property
    def repeats_agree(self) -> bool:
        """Whether some point was evaluated again, and none has given other numbers then."""
        points = {sample.point.tobytes() for sample in self.samples}
        numbers = {(s.point.tobytes(), s.value, s.constraint_values.tobytes()) for s in self.samples}
        return len(numbers) == len(points) < len(self.samples)


def _spread(numbers: Array) -> float:
    finite = numbers[np.isfinite(numbers)]
    deviations = np.abs(finite - np.median(finite)) if finite.size else finite
    return float(np.median(deviations[deviations > 0])) if deviations.any() else 1.0
