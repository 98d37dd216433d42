"""The derivative of the residuals along one direction, with a step length that suits their precision.

Four points and the centre give a polynomial of degree four. Its slope is the derivative, and the misfit of
lower degrees bounds the error, from noise and from curvature alike. The step is lengthened or shortened for
as long as that error falls.
"""

import math

import numpy as np

from ...numerics.arrays import Array

# The points are spaced unevenly. With even spacing, a rounded function could look straight.
_CENTRAL = np.array([0.0, 0.5137, -0.4721, 1.0, -0.9543])
_ONE_SIDED = np.array([0.0, 0.2361, 0.5137, 0.7321, 1.0])
POINTS = _CENTRAL.size - 1

FIRST_STEP = 5e-5  # of the direction
_FACTOR = 30.0  # from one step length to the next
_MOST_TRIES = 12
_POOR = 1 / _FACTOR  # while the relative error is larger, both longer and shorter steps are tried
_CURVATURE_NOISE = 3.0  # noise alone makes a curvature of about this many times the error
_PRECISE = 1e-7  # a relative error that needs no further try
_CUBIC_SHARE = 0.05  # of a parabola's misfit counts too, since that of a cubic may be small by chance


class Derivative:
    """Lengths are in units of `direction`. `room` is how far the bounds let it go backwards and forwards,
    and `lengths` are the shortest and the longest step.

    Attributes:
        positions: Where it wants the next evaluations. They are empty once it has finished.
        slopes: Of the residuals and then of the constraints' values. None if every try had a failed call.
        error: The norm of the error in the residuals' slopes.
        noise: The norm of the noise in the residuals, or of their terms of the fourth order.
        step: The step length that gave them.
        linear_range: The distance over which they would change by their own norm.
    """

    def __init__(
        self, direction: Array, room: tuple[float, float], lengths: tuple[float, float], first: float | None
    ) -> None:
        self.direction, self._room = direction, room
        self.slopes: Array | None = None
        self.error = self.noise = self.linear_range = self.relative_error = math.inf
        self._shortest, self._longest = lengths[0], min(lengths[1], max(room))
        self.step = self._first_step = min(first or FIRST_STEP, self._longest)
        self._tries, self._has_turned = 0, False
        self._offer(self.step)

    @property
    def is_one_sided(self) -> bool:
        return self.step > min(self._room)

    @property
    def is_precise(self) -> bool:
        return self.relative_error <= _PRECISE

    def _offer(self, step: float) -> None:
        (backwards, forwards), self._tried = self._room, step
        stencil = _CENTRAL if step <= min(self._room) else math.copysign(1, forwards - backwards) * _ONE_SIDED
        self.positions = step * stencil[1:] if step >= self._shortest else stencil[:0]

    def tell(self, changes: Array, residual_count: int) -> None:
        """`changes` has a row for each position, with the differences from the centre, or NaN."""
        self._tries += 1
        failures = self.positions[~np.isfinite(changes[:, :residual_count]).all(axis=1)]
        has_failed = bool(failures.size)
        is_at_edge = failures.size == POINTS // 2 and failures.prod() > 0 and self._tried <= min(self._room)
        if is_at_edge and self.slopes is None:  # as on a constraint with `keep_feasible`
            self._room = (self._room[0], 0.0) if failures[0] > 0 else (0.0, self._room[1])
            self._longest = min(self._longest, max(self._room))
            self._offer(self._tried)
            return
        is_better = not has_failed and self._fit(changes, residual_count)
        is_rising, is_poor = not self._has_turned, self.relative_error > _POOR
        if self.is_precise or self._tries >= _MOST_TRIES or (self._has_turned and not changes.any()):
            self.positions = self.positions[:0]
        elif is_rising and is_better and self._tried < self._longest:
            self._offer(min(_FACTOR * self._tried, self._longest))
        elif is_rising and (is_poor or self.step == self._first_step):
            self._has_turned = True
            self._offer(self._first_step / _FACTOR)
        elif not is_rising and (is_better or is_poor):
            self._offer(self._tried / _FACTOR)
        else:
            self.positions = self.positions[:0]

    def _fit(self, changes: Array, count: int) -> bool:
        """Keep this try if it is the best so far. No change at all calls for a longer step."""
        powers = np.vander(np.append(0.0, self.positions / self._tried), increasing=True)
        weights = np.linalg.inv(powers)[:, 1:]
        slopes, curvatures = weights[1:3] @ changes
        # The last two columns of Q are what a parabola and a cubic leave unexplained.
        cubic, quartic = np.linalg.norm(np.linalg.qr(powers).Q[1:, 3:].T @ changes[:, :count], axis=1)
        error = float(np.linalg.norm(weights[1]) * max(quartic, _CUBIC_SHARE * cubic))
        norm, curvature = (float(np.linalg.norm(row[:count])) for row in (slopes, curvatures))
        relative_error = error / norm if norm else math.inf
        is_lost_in_noise = min(relative_error, self.relative_error) > _POOR and not self._has_turned
        if is_best := self.slopes is None or relative_error < self.relative_error:
            self.slopes, self.error, self.step = slopes / self._tried, error / self._tried, self._tried
            self.relative_error, self.noise = relative_error, float(quartic)
            self.linear_range = self._tried * norm / max(2 * curvature - _CURVATURE_NOISE * error, 1e-300)
        return is_best or is_lost_in_noise
