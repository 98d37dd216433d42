"""The step of sequential quadratic programming: a quadratic's minimum under linearised constraints."""

from typing import NamedTuple

import numpy as np

from ....numerics.arrays import Array
from ....numerics.polytope import Polytope
from ....numerics.quadratic_programs import shortest_vector

_STEP_COST = 1e-3  # the weight of a step's length against the violation that it leaves
_EASING = 1e-3  # relaxed limits get this share of extra room, so that the step can still lower f


class SQPStep(NamedTuple):
    vector: Array
    multipliers: Array  # of the soft rows; positive at an upper limit
    is_consistent: bool  # whether it meets the linearised constraints


def constrained_step(gradient: Array, root: Array, soft: Polytope, hard: Polytope) -> SQPStep | None:
    """`root`·`root`ᵀ is the inverse Hessian. The step always stays in the `hard` polytope.

    If no step meets the `soft` rows too, their limits are relaxed as far as the least violating step needs,
    as in the method of Byrd and Omojokun.
    """
    newton = -root @ (gradient @ root)
    for is_consistent in True, False:
        matrix, lower, upper = soft.joined(hard)
        values = matrix @ newton
        if found := shortest_vector(matrix @ root, lower - values, upper - values):
            return SQPStep(newton + root @ found[0], found[1][: len(soft.matrix)], is_consistent)
        if not is_consistent or (restoring := _least_violating(soft, hard)) is None:
            break
        reached = soft.matrix @ restoring
        now = np.zeros(len(soft.matrix)).clip(soft.lower, soft.upper)
        room = _EASING * np.abs(reached) * (now != 0)
        soft = Polytope(
            soft.matrix, np.minimum(soft.lower, reached - room), np.maximum(soft.upper, reached + room)
        )
    return None if restoring is None else SQPStep(restoring, np.zeros(len(soft.matrix)), False)


def _least_violating(soft: Polytope, hard: Polytope) -> Array | None:
    count, size = soft.matrix.shape
    lengths = np.linalg.norm(soft.matrix, axis=1)
    is_movable = lengths > 0
    slacks = _STEP_COST * np.diag(lengths)
    matrix = np.block([[soft.matrix, slacks], [hard.matrix, np.zeros((len(hard.matrix), count))]])
    lower = np.concatenate([np.where(is_movable, soft.lower, -np.inf), hard.lower])
    upper = np.concatenate([np.where(is_movable, soft.upper, np.inf), hard.upper])
    found = shortest_vector(matrix, lower, upper)
    return None if found is None else found[0][:size]
