"""The loss, which turns residuals into the value to minimise: the sum of f_scale²·rho(r²/f_scale²).

rho is one of the five functions of SciPy's `least_squares`. With "linear", the value is the sum of squares.
The others grow more slowly beyond `f_scale`, and so discount bad data points.
"""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import MAX_COORDINATE, Array


class _Shape(NamedTuple):
    """Functions of z = r²/f_scale²."""

    rho: Callable[[Array], Array]
    weight: Callable[[Array], Array]  # rho'(z)
    curvature: Callable[[Array], Array]  # rho'(z) + 2z·rho''(z)


_SHAPES = {
    "linear": _Shape(lambda z: z, np.ones_like, np.ones_like),
    "soft_l1": _Shape(
        lambda z: 2 * z / (np.sqrt(1 + z) + 1), lambda z: (1 + z) ** -0.5, lambda z: (1 + z) ** -1.5
    ),
    "huber": _Shape(
        lambda z: np.where(z <= 1, z, 2 * np.sqrt(z) - 1),
        lambda z: np.maximum(z, 1) ** -0.5,
        lambda z: np.where(z <= 1, 1.0, 0.0),
    ),
    "cauchy": _Shape(np.log1p, lambda z: 1 / (1 + z), lambda z: (2 / (1 + z) - 1) / (1 + z)),
    "arctan": _Shape(np.arctan, lambda z: 1 / (1 + z * z), lambda z: (4 / (1 + z * z) - 3) / (1 + z * z)),
}


@dataclass(frozen=True)
class Loss:
    name: str = "linear"
    scale: float = 1.0

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name in _SHAPES):
            raise ValueError(f"loss must be one of {', '.join(map(repr, _SHAPES))}, not {self.name!r}")
        if not (isinstance(self.scale, numbers.Real) and 1 / MAX_COORDINATE < self.scale < MAX_COORDINATE):
            raise ValueError(f"f_scale must be a positive number, not {self.scale!r}")

    @property
    def is_robust(self) -> bool:
        return self.name != "linear"

    def total(self, residuals: Array) -> float:
        """It is not finite if any residual isn't, even where rho is bounded."""
        with np.errstate(all="ignore"):
            squares = float(np.square(residuals).sum())
        if not (self.is_robust and squares < math.inf):
            return squares
        return self.scale**2 * float(self._apply(_SHAPES[self.name].rho, residuals).sum())

    def weights(self, residuals: Array) -> Array:
        """How much each residual counts, from 0 to 1. Times the residuals, they give half the gradient."""
        return self._apply(_SHAPES[self.name].weight, residuals)

    def curvatures(self, residuals: Array) -> Array:
        """Half the second derivative of the total by each residual. It may be negative."""
        return self._apply(_SHAPES[self.name].curvature, residuals)

    def _apply(self, function: Callable[[Array], Array], residuals: Array) -> Array:
        with np.errstate(all="ignore"):
            return function(np.minimum(np.square(residuals / self.scale), MAX_COORDINATE**2))

    def variance(self, residuals: Array, total: float, parameters: int) -> float:
        """s², which scales both the covariance and the rise of the total at the ends of an interval.

        For a robust loss it is the factor of Huber's estimate that statsmodels calls "H2".
        It is NaN if too few residuals lie where the loss is convex.
        """
        freedom = residuals.size - parameters
        if not self.is_robust:
            return total / freedom
        influences, curvatures = self.weights(residuals) * residuals, self.curvatures(residuals)
        if not (mean := float(curvatures.mean())) > 0:
            return math.nan
        correction = 1 + parameters / residuals.size * float(curvatures.var()) / mean**2
        return correction * float(influences @ influences) / freedom / mean
