"""The Hessian of the Lagrangian, by Powell's damped BFGS update (Nocedal and Wright 2006, procedure 18.2)."""

import numpy as np

from ..jit import Array

_OPTIMISM = 5.0  # the first Hessian is so much flatter than the first step shows; shortening a step is cheap
_MAX_CONDITION = 1e12
_DAMPED = 0.2  # of the expected curvature: the least that an update takes on


class Hessian:
    """Kept as its eigenvalues, `curvatures`, and its eigenvectors, the columns of `axes`."""

    def __init__(self, size: int, rng: np.random.Generator) -> None:
        self.axes = np.linalg.qr(rng.standard_normal((size, size))).Q  # oblique, so that no slope is zero
        self.curvatures = np.ones(size)
        self.is_learned = False

    def forget(self, curvature: float | None = None) -> None:
        self.curvatures[:] = curvature or np.exp(np.log(self.curvatures).mean())
        self.is_learned = False

    def rise(self, steps: Array) -> Array:
        """What the curvature adds over a step, or over each of several."""
        return np.asarray(np.square(steps @ self.axes) @ self.curvatures / 2)

    def inverse_root(self, boldness: float) -> Array:
        """Of the Hessian divided by `boldness`."""
        return np.asarray(self.axes * np.sqrt(boldness / self.curvatures))

    def learn(self, move: Array, change: Array) -> None:
        """From the change of the gradient over a move."""
        curvature = move @ change
        if not self.is_learned and curvature > 0:
            self.curvatures[:] = curvature / (move @ move) / _OPTIMISM
        matrix = (self.axes * self.curvatures) @ self.axes.T
        expected = matrix @ move
        bend = move @ expected
        if curvature < _DAMPED * bend:
            share = (1 - _DAMPED) * bend / (bend - curvature)
            change, curvature = share * change + (1 - share) * expected, _DAMPED * bend
        matrix += np.outer(change, change / curvature) - np.outer(expected, expected / bend)
        if np.isfinite(matrix).all():
            curvatures, self.axes = np.linalg.eigh(matrix)
            self.curvatures, self.is_learned = np.maximum(curvatures, curvatures[-1] / _MAX_CONDITION), True
