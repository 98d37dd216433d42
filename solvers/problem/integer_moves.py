"""The short moves of the integer variables that keep to the linear equalities."""

import itertools
import math
from collections import defaultdict
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..numerics.arrays import Array, Indices, Mask

_MOST_MOVES = 3000  # of one length. Beyond that, a random sample of them is taken
_MOST_HALVES = 20_000  # the longer moves are sums of two halves
_MOST_SUMS = 60_000
_ENOUGH = 300  # if the weights differ, moves are added until there are this many
_LONGEST = 6  # in the 1-norm


def single_moves(integers: Mask, numbers: Indices | None = None) -> Array:
    """Each integer up by 1, and then each down. Only the moves with these `numbers`, if any are given."""
    axes = np.flatnonzero(integers)
    numbers = np.arange(2 * axes.size) if numbers is None else numbers
    moves = np.zeros((numbers.size, integers.size))
    moves[np.arange(numbers.size), axes[numbers % max(axes.size, 1)]] = np.where(numbers < axes.size, 1, -1)
    return moves


def compound_moves(integers: Mask, equalities: Array) -> Array:
    """Moves of two integers, and longer ones where the equalities need them. The shortest come first.

    For a total, these are the exchanges of one unit between two variables. A separable convex function is
    then at its minimum if no exchange gains (Murota 2003, "Discrete Convex Analysis", chapter 6).
    """
    singles = single_moves(integers)
    if not equalities[:, integers].any():
        first, second = _sample(np.column_stack(np.triu_indices(len(singles), 1)), _MOST_MOVES).T
        return _of_length(singles[first] + singles[second], 2)
    weights = equalities.any(axis=1) / np.abs(equalities).max(axis=1).clip(min=np.finfo(float).tiny)
    matrix = equalities * weights[:, np.newaxis]
    freedom = integers.sum() - np.linalg.matrix_rank(matrix[:, integers])
    moves, halves = singles[:0], [singles[:0], singles]  # `halves[k]` has all moves of length k
    for length in range(2, _LONGEST + 1):
        if len(halves) <= math.ceil(length / 2):
            if len(halves[-1]) * len(singles) > _MOST_HALVES:
                break
            longer = (halves[-1][:, np.newaxis] + singles).reshape(-1, integers.size)
            halves.append(np.unique(_of_length(longer, len(halves)), axis=0))
        balanced = _balanced_sums(halves[length // 2], halves[math.ceil(length / 2)], matrix)
        moves = np.vstack([moves, _sample(np.unique(_of_length(balanced, length), axis=0), _MOST_MOVES)])
        spanning = np.vstack([moves, singles[~(singles @ matrix.T).any(axis=1)]])
        has_enough = len(moves) >= _ENOUGH or np.isin(matrix, (-1, 0, 1)).all()
        if has_enough and len(spanning) and np.linalg.matrix_rank(spanning) == freedom:
            return moves
    return np.vstack([moves, _long_exchanges(integers, matrix)])


def _of_length(moves: Array, length: int) -> Array:
    return np.asarray(moves[np.abs(moves).sum(axis=1) == length])


def _sample(rows: NDArray[Any], most: int) -> NDArray[Any]:
    return rows if len(rows) <= most else np.random.default_rng(0).choice(rows, most, replace=False)


def _balanced_sums(left: Array, right: Array, matrix: Array) -> Array:
    """The sums of a left and a right move that change no row of the matrix."""
    by_change = defaultdict(list)
    for index, change in enumerate((right @ matrix.T).round(10).tolist()):
        by_change[tuple(change)].append(index)
    changes = map(tuple, (-left @ matrix.T).round(10).tolist())
    pairs = np.array(
        [(i, j) for i, change in enumerate(changes) for j in by_change[change]], np.intp
    ).reshape(-1, 2)
    first, second = _sample(pairs, _MOST_SUMS).T
    return np.asarray(left[first] + right[second])


def _long_exchanges(integers: Mask, matrix: Array) -> Array:
    """For weights 137 and 251, that is 251 of the first variable for 137 of the second."""
    moves, row = [], matrix[matrix[:, integers].any(axis=1)][0]
    for i, j in itertools.islice(
        itertools.permutations(np.flatnonzero(integers & (row != 0)), 2), _MOST_MOVES
    ):
        ratio, move = Fraction(row[i] / row[j]).limit_denominator(10_000), np.zeros(integers.size)
        move[[i, j]] = ratio.denominator, -ratio.numerator
        moves += [move, -move] if i < j else []
    return np.array(moves).reshape(-1, integers.size)
