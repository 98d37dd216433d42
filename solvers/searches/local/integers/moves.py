"""The short moves of the integer variables that keep to the linear equalities."""

import itertools
import math
from collections import defaultdict
from fractions import Fraction

import numpy as np

from ....numerics.arrays import Array, Indices, Mask

_MOST_MOVES = 3000  # of one length. Beyond that, a random sample of them is taken
_MOST_HALVES = 20_000
_LONGEST = 6  # in the 1-norm


def single_moves(integers: Mask) -> Array:
    axes = np.eye(integers.size)[integers]
    return np.vstack([axes, -axes])


def compound_moves(integers: Mask, equalities: Array, rng: np.random.Generator) -> Array:
    """Moves of two integers, and as many longer ones as it takes to span all that the equalities allow.

    For a total, these are the exchanges of one unit between two variables. A separable convex function is
    then at its minimum if no exchange gains (Murota 2003, "Discrete Convex Analysis", chapter 6).
    """
    singles = single_moves(integers)
    if not equalities[:, integers].any():
        return _sums(singles, *np.triu_indices(len(singles), 1), rng)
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
        balanced = _balanced_sums(halves[length // 2], halves[math.ceil(length / 2)], matrix, rng)
        moves = np.vstack([moves, np.unique(_of_length(balanced, length), axis=0)])
        spanning = np.vstack([moves, singles[~(singles @ matrix.T).any(axis=1)]])
        if len(spanning) and np.linalg.matrix_rank(spanning) == freedom:
            return moves
    return np.vstack([moves, _long_exchanges(integers, matrix)])


def _of_length(moves: Array, length: int) -> Array:
    return np.asarray(moves[np.abs(moves).sum(axis=1) == length])


def _sums(moves: Array, first: Indices, second: Indices, rng: np.random.Generator) -> Array:
    chosen = _sample(len(first), rng)
    sums = moves[first[chosen]] + moves[second[chosen]]
    return np.asarray(sums[sums.any(axis=1)])


def _sample(count: int, rng: np.random.Generator) -> Indices:
    return np.arange(count) if count <= _MOST_MOVES else rng.choice(count, _MOST_MOVES, replace=False)


def _balanced_sums(left: Array, right: Array, matrix: Array, rng: np.random.Generator) -> Array:
    """The sums of a left and a right move that change no row of the matrix."""
    by_change = defaultdict(list)
    for index, change in enumerate((right @ matrix.T).round(10).tolist()):
        by_change[tuple(change)].append(index)
    changes = map(tuple, (-left @ matrix.T).round(10).tolist())
    pairs = np.array(
        [(i, j) for i, change in enumerate(changes) for j in by_change[change]], np.intp
    ).reshape(-1, 2)
    first, second = pairs[_sample(len(pairs), rng)].T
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
