"""The whole numbers that the bounds and the linear constraints allow."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import optimize

from ..numerics.arrays import Array, Mask
from ..numerics.polytope import Polytope
from .integer_moves import compound_moves, single_moves

_ROOM = 1e-12  # of a row's largest weight or its limit, for weights like 0.1 that floats don't hold exactly
_MOST_FOR_PAIRS = 60  # with more integers, greedy rounding changes only one at a time
_MOST_NODES = 2000  # of branch and bound. A limit on time would make the run depend on the machine
_MOST_FAILURES = 3  # in a row, after which branch and bound is given up


class Lattice:
    """Its methods take whole points, and change or test only their integers.

    Attributes:
        is_constrained: Whether any linear constraint involves an integer.
        rows: The linear constraints that involve no continuous variable, with a little room for rounding.
    """

    def __init__(self, rows: Polytope, lower: Array, upper: Array, integers: Mask, continuous: Mask) -> None:
        self._all_rows, self._lower, self._upper, self._integers = rows, lower, upper, integers
        self.is_constrained = bool(rows.matrix[:, integers].any())
        matrix, low, high = (part[~rows.matrix[:, continuous].any(axis=1)] for part in rows)
        weight = np.abs(matrix).max(axis=1, initial=0.0)
        self.rows = Polytope(
            matrix, low - _ROOM * (weight + np.abs(low)), high + _ROOM * (weight + np.abs(high))
        )
        self._equalities = matrix[low == high]
        self._failures = 0

    @cached_property
    def single_moves(self) -> Array:
        return single_moves(self._integers)

    @cached_property
    def compound_moves(self) -> Array:
        return compound_moves(self._integers, self._equalities)

    def allows(self, points: Array) -> Mask:
        is_inside = ((self._lower <= points) & (points <= self._upper)).all(axis=-1)
        return np.asarray(is_inside & self.rows.holds(points))

    def longest_multiples(self, point: Array, moves: Array) -> Array:
        """How often each move can be added to a point that the lattice allows."""
        values = self.rows.matrix @ point
        rates = np.hstack([moves, moves @ self.rows.matrix.T])
        above = np.concatenate([self._upper - point, self.rows.upper - values])
        below = np.concatenate([self._lower - point, self.rows.lower - values])
        with np.errstate(all="ignore"):
            multiples = np.where(rates == 0, np.inf, np.where(rates > 0, above, below) / rates)
        return np.asarray(np.floor(multiples.min(axis=1)))

    def greedy_rounding(self, point: Array, relaxed: Array) -> Array | None:
        """Change one or two integers by 1 for as long as that lowers the violation of `rows`.

        Of equally good changes, it takes the one that stays nearest to `relaxed`, the point before rounding.
        """
        singles = self.single_moves
        for _ in range(len(singles)):
            if self.allows(point):
                return point
            better = self._best_neighbour(point, singles, relaxed)
            if better is None and len(singles) <= 2 * _MOST_FOR_PAIRS:
                first, second = np.triu_indices(len(singles))
                better = self._best_neighbour(point, singles[first] + singles[second], relaxed)
            if better is None:
                break
            point = better
        return None

    def _best_neighbour(self, point: Array, moves: Array, relaxed: Array) -> Array | None:
        points = np.vstack([point, point + moves])
        values = points @ self.rows.matrix.T
        violations = np.maximum(np.maximum(self.rows.lower - values, values - self.rows.upper), 0).sum(axis=1)
        violations[((points < self._lower) | (points > self._upper)).any(axis=1)] = np.inf
        if not violations.min() < violations[0]:
            return None
        best = points[violations <= violations.min() * (1 + _ROOM)]
        return np.asarray(best[np.square(best - relaxed).sum(axis=1).argmin()])

    def walk(self, point: Array, goal: Array) -> Array:
        """From a point that it allows, go as near to `goal` as the moves lead."""
        moves = np.vstack([self.single_moves, self.compound_moves])
        squares = np.square(moves).sum(axis=1)
        for _ in range(len(self.single_moves)):
            pulls = moves @ (goal - point)
            multiples = np.minimum(np.rint(pulls / squares), self.longest_multiples(point, moves)).clip(min=0)
            gains = multiples * (2 * pulls - multiples * squares)
            if not gains[best := gains.argmax()] > 0:
                break
            point = point + multiples[best] * moves[best]
        return point

    def nearest_point(self, point: Array, relaxed: Array) -> Array | None:
        """By branch and bound, the feasible point whose integers are nearest to `relaxed` in the 1-norm."""
        if self._failures >= _MOST_FAILURES:
            return None
        # The unknowns are the move from `point`, and a bound on each integer's distance from `relaxed`.
        count, (matrix, lower, upper) = int(self._integers.sum()), self._all_rows
        chosen, slacks = np.eye(point.size)[self._integers], np.eye(count)
        weights = np.where(matrix.any(axis=1), np.abs(matrix).max(axis=1), 1.0)
        values, wanted, none = matrix @ point, (relaxed - point)[self._integers], np.full(count, np.inf)
        rows = optimize.LinearConstraint(
            np.block(
                [
                    [matrix / weights[:, np.newaxis], np.zeros((len(matrix), count))],
                    [chosen, slacks],
                    [-chosen, slacks],
                ]
            ),
            np.concatenate([(lower - values) / weights, wanted, -wanted]),
            np.concatenate([(upper - values) / weights, none, none]),
        )
        found = optimize.milp(
            np.append(np.zeros(point.size), np.ones(count)),
            integrality=np.append(self._integers, np.zeros(count, int)),
            bounds=optimize.Bounds(
                np.append(self._lower - point, -none), np.append(self._upper - point, none)
            ),
            constraints=rows,
            options={"node_limit": _MOST_NODES, "mip_rel_gap": 0.5},  # a fairly near point is good enough
        )
        self._failures = self._failures + 1 if found.x is None else 0
        if found.x is None:
            return None
        moved = point + found.x[: point.size]
        return np.where(self._integers, np.rint(moved), moved).clip(self._lower, self._upper)

    def all_points(self) -> Iterator[Array]:
        """Every point that it allows, if no variable is continuous. If it allows none, the whole grid."""
        has_points = False
        for point in self._points_within(self.rows):
            has_points = True
            yield point
        if not has_points:
            yield from self._points_within(Polytope(*(part[:0] for part in self.rows)))

    def _points_within(self, rows: Polytope) -> Iterator[Array]:
        """Depth first. A branch is left as soon as the remaining variables can't meet the rows."""
        boxes = [(self._lower, self._upper)]
        while boxes:
            low, high = boxes.pop()
            ends = np.array([rows.matrix * low, rows.matrix * high])
            if (ends.min(axis=0).sum(axis=1) > rows.upper).any() or (
                ends.max(axis=0).sum(axis=1) < rows.lower
            ).any():
                continue
            if (low == high).all():
                yield low + 0.0
                continue
            is_split = np.arange(low.size) == (low < high).argmax()
            middle = np.floor((low + high) / 2)
            boxes += [(np.where(is_split, middle + 1, low), high), (low, np.where(is_split, middle, high))]
