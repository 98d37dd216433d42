"""The non-dominated points so far, and the function that adds to them."""

import heapq
import math
from collections.abc import Callable

from moarchiving import BiobjectiveNondominatedSortedList

from ..numerics.arrays import Array

Objectives = tuple[float, float]


class BudgetSpent(Exception):
    """Ends the search, wherever it is."""


class Front:
    """Only points that dominate `nadir` are kept, since no others add to the hypervolume.

    Attributes:
        values, points: Of the non-dominated points, sorted by the first objective.
        ideal: The least value of each objective so far.
        history: The first evaluations, dominated or not, from which the opening's models are built.
    """

    def __init__(
        self, function: Callable[[Array], Objectives], nadir: Objectives, budget: int, history_size: int
    ) -> None:
        self._function, self._budget, self._history_size = function, budget, history_size
        self.nadir, self.ideal = nadir, [math.inf, math.inf]
        self.values = BiobjectiveNondominatedSortedList(
            reference_point=nadir,
            hypervolume_final_float_type=float,
            hypervolume_computation_float_type=float,
        )
        self.points: dict[Objectives, Array] = {}
        self.history: list[tuple[Array, Objectives]] = []
        self.evaluations = 0
        self._gaps: list[tuple[float, Objectives, Objectives]] = []  # a heap, largest area first

    def __len__(self) -> int:
        return len(self.values)

    @property
    def hypervolume(self) -> float:
        return float(self.values.hypervolume)

    def point(self, index: int) -> Array:
        return self.points[tuple(self.values[index])]

    def evaluate(self, point: Array) -> Objectives:
        """Both values are infinite if either isn't finite."""
        if self.evaluations == self._budget:
            raise BudgetSpent
        self.evaluations += 1
        first, second = values = self._function(point)
        if not math.isfinite(first + second):
            return math.inf, math.inf
        self.ideal = [min(first, self.ideal[0]), min(second, self.ideal[1])]
        if len(self.history) < self._history_size:
            self.history.append((point.copy(), values))
        if (index := self.values.add(values)) is not None:
            for dominated in self.values.discarded:
                self.points.pop(tuple(dominated), None)
            self.points[values] = point.copy()
            for left in range(max(index - 1, 0), min(index + 1, len(self) - 1)):
                a, b = tuple(self.values[left]), tuple(self.values[left + 1])
                heapq.heappush(self._gaps, ((a[0] - b[0]) * (a[1] - b[1]), a, b))
        return values

    def take_largest_gap(self) -> int | None:
        """The index of the point after which the largest rectangle is empty. Each gap is taken only once."""
        while self._gaps:
            _, left, right = heapq.heappop(self._gaps)
            if left in self.points and right in self.points:
                index: int = self.values.bisect_left(left)
                if tuple(self.values[index + 1]) == right:
                    return index
        return None

    def normalised(self, values: Objectives) -> Objectives:
        """0 at the ideal point, and 1 at the nadir."""
        first, second = (
            (value - low) / (abs(high - low) or 1.0)
            for value, low, high in zip(values, self.ideal, self.nadir, strict=True)
        )
        return first, second
