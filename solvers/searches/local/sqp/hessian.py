"""The Hessian of the Lagrangian, by Powell's damped BFGS update (Nocedal and Wright 2006, procedure 18.2)."""

import numpy as np

from ....numerics.arrays import Array

# The first curvature is divided by this, since a step is cheaper to shorten than to lengthen.
_FIRST_FLATTENING = 5.0
_MAX_CONDITION = 1e12
_DAMPED = 0.2  # an update keeps at least this share of the curvature along the move


class Hessian:
    """Kept as its eigenvalues, `curvatures`, and its eigenvectors, the columns of `axes`."""

    def __init__(self, size: int, rng: np.random.Generator) -> None:
        self.axes = np.linalg.qr(rng.standard_normal((size, size))).Q  # rotated, so that no slope is zero
        self.curvatures = np.ones(size)
        self.is_updated = False

    def reset(self, curvature: float | None = None) -> None:
        self.curvatures[:] = curvature or np.exp(np.log(self.curvatures).mean())
        self.is_updated = False

    def rise(self, steps: Array) -> Array:
        """What the curvature adds over a step, or over each of several."""
        return np.asarray(np.square(steps @ self.axes) @ self.curvatures / 2)

    def inverse_root(self, flattening: float) -> Array:
        """A square root of the inverse, after the Hessian is divided by `flattening`."""
        return np.asarray(self.axes * np.sqrt(flattening / self.curvatures))

    def update(self, move: Array, change: Array) -> None:
        """`change` is that of the gradient over the move."""
        curvature = move @ change
        if not self.is_updated and curvature > 0:
            self.curvatures[:] = curvature / (move @ move) / _FIRST_FLATTENING
        matrix = (self.axes * self.curvatures) @ self.axes.T
        expected = matrix @ move
        bend = move @ expected
        if curvature < _DAMPED * bend:
            share = (1 - _DAMPED) * bend / (bend - curvature)
            change, curvature = share * change + (1 - share) * expected, _DAMPED * bend
        matrix += np.outer(change, change / curvature) - np.outer(expected, expected / bend)
        if np.isfinite(matrix).all():
            curvatures, self.axes = np.linalg.eigh(matrix)
            self.curvatures = np.maximum(curvatures, curvatures[-1] / _MAX_CONDITION)
            self.is_updated = True
