"""Polytopes, and finite differences whose points stay inside one."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from .arrays import Array, Mask
from .quadratic_programs import shortest_vector

_INDEPENDENT = 1e-4  # a unit step adds a direction if this much of it lies outside the span of the others


class Polytope(NamedTuple):
    """The steps with lower <= matrix·step <= upper."""

    matrix: Array
    lower: Array
    upper: Array

    def holds(self, steps: Array) -> Mask:
        values = steps @ self.matrix.T
        return np.asarray(((self.lower <= values) & (values <= self.upper)).all(axis=-1))

    def joined(self, other: "Polytope") -> "Polytope":
        return Polytope(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))

    def nearest(self, step: Array) -> Array:
        values = self.matrix @ step
        found = shortest_vector(self.matrix, self.lower - values, self.upper - values)
        return step if found is None else step + found[0]


def stencil(steps: Array, polytope: Polytope, is_central: bool) -> Array:
    """The steps at which to take forward or central differences.

    A step that leaves the polytope is reversed or, if that fails too, projected onto it.
    """
    both = np.vstack([steps, -steps])
    fits = polytope.holds(both).reshape(2, -1)
    if not is_central and fits.any(axis=0).all():
        return np.where(fits[0, :, np.newaxis], steps, -steps)
    lengths = np.linalg.norm(both, axis=1, keepdims=True)
    both = np.array(
        [step if fit else polytope.nearest(step) for step, fit in zip(both, fits.flat, strict=True)]
    )
    if is_central:
        return np.asarray(both[np.linalg.norm(both / lengths, axis=1) > _INDEPENDENT])
    triangle, order = linalg.qr((both / lengths).T, mode="r", pivoting=True)
    return np.asarray(both[order[: np.count_nonzero(np.abs(np.diag(triangle)) > _INDEPENDENT)]])


def slopes(steps: Array, rises: Array) -> tuple[Array, int]:
    """Least-squares gradients, one for each column of `rises`, and the rank of the steps that were used.

    `rises` holds the changes of several functions over each step. Steps with a non-finite one are left out.
    """
    lengths = np.linalg.norm(steps, axis=1, keepdims=True)
    usable = np.isfinite(rises).all(axis=1) & (lengths[:, 0] > 0)
    if not usable.any():
        return np.zeros((rises.shape[1], steps.shape[1])), 0
    gradients, _, rank, _ = np.linalg.lstsq(
        (steps / lengths)[usable], (rises / lengths)[usable], _INDEPENDENT / 10
    )
    return np.asarray(gradients.T), int(rank)
