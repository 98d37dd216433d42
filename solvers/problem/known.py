"""Evaluations that were made before the search. Any number can be read, and only the best few are kept."""

import itertools
import warnings
from collections.abc import Iterable, Iterator

import numpy as np

from ..numerics.arrays import MAX_COORDINATE, Array
from .evaluation import Evaluation, Sample
from .problem import Problem
from .space import Space

_MOST_POINTS = 200
_MOST_FLOATS = 1_000_000  # with many variables, fewer points are kept
_ROUNDING = 1e-14  # a point may lie this share of a bound outside it, since a spreadsheet keeps 15 digits
_LEAST_SPREAD = 1e-3  # of the step sizes. Closer points are probably finite differences, and show no scale


class OtherPoints:
    """Evaluations that the solver's own run didn't ask for, for its first model: points and their values.

    They are the known points, those that the caller tells unasked, and those of background runs.
    """

    def __init__(self) -> None:
        self.evaluations: list[tuple[Array, float]] = []

    def add(self, point: Array, value: float) -> None:
        if len(self.evaluations) < min(2 * _MOST_POINTS, _MOST_FLOATS // point.size):
            self.evaluations.append((point, value))


class KnownPoints:
    """`points` and `values` are those of the best feasible evaluations, best first."""

    def __init__(self, problem: Problem) -> None:
        size = problem.space.x0.size
        self.points, self.values = np.empty((0, size)), np.empty(0)
        self.has_x0 = False
        self._problem = problem
        self._capacity = max(2, min(_MOST_POINTS, _MOST_FLOATS // size))

    def read(self, evaluations: Iterable[Evaluation]) -> Iterator[list[Sample]]:
        """Keep the best evaluations, and yield all that the problem allows, a few at a time."""
        remaining, refused = iter(evaluations), 0
        while chunk := list(itertools.islice(remaining, self._capacity)):
            allowed = self._allowed(chunk)
            refused += len(chunk) - len(allowed)
            if allowed:
                samples = self._problem.assess(allowed)
                self._keep_best(samples)
                yield samples
        if refused:
            warnings.warn(
                f"{refused} known point(s) lie outside the bounds or break the integrality, and are left out",
                stacklevel=2,
            )

    def _allowed(self, evaluations: list[Evaluation]) -> list[Evaluation]:
        space = self._problem.space
        given = np.array([evaluation.point for evaluation in evaluations])
        points = given.clip(*space.bounds.T) + 0.0  # adding zero turns -0 into 0
        is_inside = (np.abs(points - given) <= _ROUNDING * np.abs(points)) & (np.abs(points) < MAX_COORDINATE)
        is_allowed = (is_inside & (~space.integers | (points == np.rint(points)))).all(axis=1)
        return [evaluations[row]._replace(point=points[row]) for row in np.flatnonzero(is_allowed)]

    def _keep_best(self, samples: list[Sample]) -> None:
        points = np.array([sample.point for sample in samples])
        self.has_x0 |= bool((points == self._problem.space.x0).all(axis=1).any())
        points = np.concatenate([self.points, points])
        values = np.concatenate([self.values, [sample.feasible_value for sample in samples]])
        order = np.argsort(values, kind="stable")[: min(self._capacity, np.count_nonzero(values < np.inf))]
        self.points, self.values = points[order], values[order]

    def spread(self, space: Space) -> float:
        """How far the best points lie from the start, in step sizes. It is 1 if they are too few to tell."""
        count = 3 * space.dimension + 3
        if len(self.points) < count:
            return 1.0
        shifts = space.shifts(self.points[:count], space.x0) / space.step_sizes
        return float(np.clip(np.sqrt(np.mean(np.square(shifts))), _LEAST_SPREAD, 1.0))

    def in_search_space(self, space: Space) -> list[tuple[Array, float]]:
        return list(zip(map(space.to_search, self.points), self.values.tolist(), strict=True))
