"""Adaptive Encoding around any search (Hansen 2008, Definition 1)."""

import math
from collections.abc import Iterable
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ...numerics.arrays import Array
from ...problem.evaluation import as_value
from ..cma.parameters import selection_mass
from .cma_encoding import CMAEncoding, Encoding, Scaling


class Recoding:
    """Rewrites a search's state for a new coordinate system. Each method takes one vector, or one a row."""

    def __init__(self, old: Encoding, new: Encoding) -> None:
        self._old, self._new = old, new

    def positions(self, points: ArrayLike) -> Array:
        """For parents, means and other places."""
        shift = self._old.mean - self._new.mean
        return self._new.decode(self._old.encode(np.asarray(points, dtype=np.float64)) + shift)

    def steps(self, vectors: ArrayLike) -> Array:
        """For velocities and other differences of places."""
        return self._new.decode(self._old.encode(np.asarray(vectors, dtype=np.float64)))

    def directions(self, vectors: ArrayLike) -> Array:
        """For vectors that must keep their length, like a step-size path (equation 15)."""
        turned: Array = np.asarray(vectors) @ self._old.axes @ self._new.axes.T
        return turned


class EncodableSearch(Protocol):
    def ask(self) -> ArrayLike: ...
    def tell(self, points: Array, values: Array) -> None: ...
    def recode(self, change: Recoding) -> None: ...


def hansen_weights(parents: int) -> Array:
    """Section 5.1."""
    weights: Array = math.log(parents + 1) - np.log(np.arange(1.0, parents + 1))
    return weights / float(weights.sum())


def hansen_rates(dimension: int, weights: Array, alpha_c: float) -> tuple[float, float, float]:
    """c_p, c_1 and c_µ of section 5.1."""
    mass = selection_mass(weights)
    rank_one = min(1.0, alpha_c * 0.2 / ((dimension + 1.3) ** 2 + mass))
    rank_mu = alpha_c * 0.2 * (mass - 2 + 1 / mass) / ((dimension + 2) ** 2 + 0.2 * mass)
    return dimension**-0.5, rank_one, min(rank_mu, 1 - rank_one)


class AdaptiveEncoding:
    """Makes a search independent of the coordinate system, by learning one for it to work in.

    The search needs three methods: `ask()` returns points as rows, `tell(points, values)` takes them back
    with their values, and `recode(change)` rewrites its state after the coordinates have changed, for
    instance `self.mean = change.positions(self.mean)`. `change.steps` does the same for differences of
    positions, and `change.directions` for vectors that keep their length.

    `alpha_c` multiplies the learning rates: 1 is cautious, and 10 is about as fast as CMA-ES.
    """

    def __init__(self, search: EncodableSearch, *, alpha_c: float = 1.0) -> None:
        for method in ("ask", "tell", "recode"):
            if not callable(getattr(search, method, None)):
                raise TypeError(f"the search needs ask(), tell() and recode(), and lacks {method}()")
        if not 0 < alpha_c < math.inf:
            raise ValueError(f"alpha_c must be positive, not {alpha_c!r}")
        self._search = search
        self._alpha_c = alpha_c
        # Positions are decoded relative to the latest mean, which keeps their precision far from zero.
        self._frame: Encoding | None = None
        self._learner: CMAEncoding | None = None
        self._pending: tuple[Array, Array, Encoding] | None = None
        self._popsize = 0

    def ask(self) -> Array:
        """The search's next points, in the function's own coordinates."""
        if self._pending is None:
            decoded = np.array(self._search.ask(), dtype=np.float64)
            if decoded.ndim != 2 or len(decoded) < max(1, self._popsize // 2):
                raise ValueError(
                    "the search's ask() must return points as rows, and at least half as many as at first, "
                    f"not an array of shape {decoded.shape}"
                )
            self._popsize = self._popsize or len(decoded)
            frame = self._frame or Encoding(decoded.shape[1])
            self._pending = decoded, frame.mean + frame.encode(decoded), frame
        return self._pending[1].copy()

    def tell(self, points: ArrayLike, values: Iterable[Any]) -> None:
        """Pass the values on to the search, adapt the coordinates, and have the search recode itself."""
        if self._pending is None or not np.array_equal(points, self._pending[1]):
            raise ValueError("tell() needs the points of the last ask(), unchanged and in the same order")
        numbers = np.array([as_value(value) for value in values])
        if len(numbers) != len(self._pending[1]):
            raise ValueError(f"tell() needs {len(self._pending[1])} value(s), but got {len(numbers)}")
        self._advance(np.where(np.isnan(numbers), np.inf, numbers))

    def _advance(self, values: Array) -> bool:
        """Return False, and keep the coordinates as they are, if no new ones could be learned."""
        assert self._pending is not None
        (decoded, points, frame), self._pending = self._pending, None
        learned = self._learn(points, values)
        self._search.tell(decoded, values)
        if learned is None:
            return False
        self._frame = Encoding(points.shape[1])
        self._frame.state[:] = learned.state[: len(self._frame.state)]
        self._search.recode(Recoding(frame, self._frame))
        return True

    def _learn(self, points: Array, values: Array) -> Encoding | None:
        """The update U. Subclasses put others in its place."""
        if self._learner is None:
            dimension, weights = points.shape[1], hansen_weights(max(1, len(points) // 2))
            rates = hansen_rates(dimension, weights, self._alpha_c)
            self._learner = CMAEncoding(dimension, weights, rates, Scaling.MEDIAN)
        return self._learner if self._learner.update(points, values) else None
