"""Slopes of f and of the constraints, from points that keep to a polytope."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..jit import Array
from .quadratic_programs import shortest_vector

_INDEPENDENT = 1e-4  # the least part of a unit step that must be new for it to tell another slope


class Polytope(NamedTuple):
    """lower <= matrix·step <= upper."""

    matrix: Array
    lower: Array
    upper: Array

    def holds(self, steps: Array) -> np.typing.NDArray[np.bool_]:
        values = steps @ self.matrix.T
        return np.asarray(((self.lower <= values) & (values <= self.upper)).all(axis=-1))

    def joined(self, other: "Polytope") -> "Polytope":
        return Polytope(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))

    def nearest(self, step: Array) -> Array:
        values = self.matrix @ step
        found = shortest_vector(self.matrix, self.lower - values, self.upper - values)
        return step if found is None else step + found[0]


def stencil(steps: Array, polytope: Polytope, is_central: bool) -> Array:
    """These steps, or their opposites too; or, if the polytope is in the way, others that span it."""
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
    """The shortest gradients, one a row, that fit the finite rises; and how many directions those span."""
    lengths = np.linalg.norm(steps, axis=1, keepdims=True)
    usable = np.isfinite(rises).all(axis=1) & (lengths[:, 0] > 0)
    if not usable.any():
        return np.zeros((rises.shape[1], steps.shape[1])), 0
    gradients, _, rank, _ = np.linalg.lstsq(
        (steps / lengths)[usable], (rises / lengths)[usable], _INDEPENDENT / 10
    )
    return np.asarray(gradients.T), int(rank)
