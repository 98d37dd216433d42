"""The whole numbers that the bounds and the linear constraints allow."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize, sparse

from ..numerics.arrays import MAX_COORDINATE, Array, Indices, Mask
from ..numerics.polytope import Polytope
from .integer_moves import compound_moves, single_moves

_ROOM = 1e-12  # of a row's largest weight or its limit, for weights like 0.1 that floats don't hold exactly
_MOST_FOR_PAIRS = 60  # with more integers, greedy rounding changes only one at a time
# With more integers than this, a table of all moves would be too large. Then only some move together.
_MOST_FOR_TABLES, _SOME_INTEGERS, _SOME_MOVES = 200, 30, 450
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
        (matrix, low, high), is_own = rows, ~rows.matrix[:, continuous].any(axis=1)
        weight = np.abs(matrix).max(axis=1, initial=0.0)
        self._wider_rows = Polytope(
            matrix, low - _ROOM * (weight + np.abs(low)), high + _ROOM * (weight + np.abs(high))
        )
        self.rows = Polytope(*(part[is_own] for part in self._wider_rows))
        self._equalities = matrix[(low == high) & is_own]
        self._failures = 0

    @cached_property
    def all_moves(self) -> Array:
        """The single moves, and then the compound ones. Only for few integers."""
        return np.vstack([single_moves(self._integers), compound_moves(self._integers, self._equalities)])

    def compound_moves(self, rng: np.random.Generator) -> Array:
        axes = np.flatnonzero(self._integers)
        if axes.size <= _MOST_FOR_TABLES:
            return self.all_moves[2 * axes.size :]
        axes = rng.choice(axes, _SOME_INTEGERS, replace=False)
        among_them = compound_moves(np.ones(axes.size, bool), self._equalities[:, axes])
        some = rng.permutation(among_them)[:_SOME_MOVES]
        moves = np.zeros((len(some), self._integers.size))
        moves[:, axes] = some
        return moves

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
        for _ in range(2 * self._integers.sum()):
            if self.allows(point):
                return point
            found = (self._best_neighbour(point, axes, signs, relaxed) for axes, signs in self._small_moves)
            if (better := next((one for one in found if one is not None), None)) is None:
                break
            point = better
        return None

    @cached_property
    def _small_moves(self) -> list[tuple[Indices, Array]]:
        """The single moves and, with few integers, their pairs. Each is a column of two axes and signs."""
        axes = np.tile(np.flatnonzero(self._integers), 2)
        signs = np.repeat([1.0, -1.0], axes.size // 2)
        singles = np.array([axes, axes]), np.array([signs, np.zeros(axes.size)])
        if axes.size > 2 * _MOST_FOR_PAIRS:
            return [singles]
        pairs = np.array(np.triu_indices(axes.size))
        return [singles, (axes[pairs], signs[pairs])]

    def _best_neighbour(self, point: Array, axes: Indices, signs: Array, relaxed: Array) -> Array | None:
        """The move that lowers the violation most, if any does."""
        rows, shifts = self.rows, signs + signs[::-1] * (axes[0] == axes[1])
        rates = (rows.matrix.T[axes] * signs[..., np.newaxis]).sum(axis=0)
        values = rows.matrix @ point + np.vstack([0 * rates[:1], rates])
        violations = np.maximum(np.maximum(rows.lower - values, values - rows.upper), 0).sum(axis=1)
        before, violations, moved = violations[0], violations[1:], point[axes] + shifts
        violations[((moved < self._lower[axes]) | (moved > self._upper[axes])).any(axis=0)] = np.inf
        if not violations.min() < before:
            return None
        lengthening = (signs * (2 * (point - relaxed)[axes] + shifts)).sum(axis=0)
        best = np.where(violations <= violations.min() * (1 + _ROOM), lengthening, np.inf).argmin()
        better = point.copy()
        better[axes[:, best]] = moved[:, best]
        return better

    def walk(self, point: Array, goal: Array) -> Array:
        """From a point that it allows, go as near to `goal` as the moves lead."""
        if (count := self._integers.sum()) > _MOST_FOR_TABLES:
            return point
        moves = self.all_moves
        squares = np.square(moves).sum(axis=1)
        for _ in range(2 * count):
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
        chosen, slacks = sparse.eye_array(point.size, format="csr")[self._integers], sparse.eye_array(count)
        weights = np.where(matrix.any(axis=1), np.abs(matrix).max(axis=1), 1.0)
        values, wanted, none = matrix @ point, (relaxed - point)[self._integers], np.full(count, np.inf)
        blocks: Any = [[matrix / weights[:, np.newaxis], None], [chosen, slacks], [-chosen, slacks]]
        rows = optimize.LinearConstraint(
            sparse.block_array(blocks),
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
        """All integers that the constraints may allow. If they allow none, the whole grid."""
        has_points = False
        for point in self._points_within(self._wider_rows):
            has_points = True
            yield point
        if not has_points:
            yield from self._points_within(Polytope(*(part[:0] for part in self.rows)))

    def _points_within(self, rows: Polytope) -> Iterator[Array]:
        """Depth first. A branch is left as soon as the remaining variables can't meet the rows."""
        boxes = [(self._lower.clip(min=-MAX_COORDINATE), self._upper.clip(max=MAX_COORDINATE))]
        while boxes:
            low, high = boxes.pop()
            ends = np.array([rows.matrix * low, rows.matrix * high])
            if (ends.min(axis=0).sum(axis=1) > rows.upper).any() or (
                ends.max(axis=0).sum(axis=1) < rows.lower
            ).any():
                continue
            if not (is_open := (low < high) & self._integers).any():
                yield low + 0.0
                continue
            is_split = np.arange(low.size) == is_open.argmax()
            middle = np.floor((low + high) / 2)
            boxes += [(np.where(is_split, middle + 1, low), high), (low, np.where(is_split, middle, high))]
