"""Limited-memory BFGS (Liu and Nocedal 1989) on differences along the axes, at a cost linear in d."""

import math
from collections import deque

import numpy as np

from ...numerics.arrays import Array
from ..axis_points import AxisPoints
from ..base import Start, Stop
from .bfgs import BFGS
from .bfgs_kernels import LEAST_COSINE
from .line_search import LineSearch

_MOST_PAIRS, _MEMORY_FLOATS = 200, 4_000_000  # a gradient costs d evaluations, so a long memory is cheap
_CENTRAL_WIDENING = 10.0  # lengths suit the highest curvature, and flatter axes need longer ones


class LimitedMemoryBFGS(BFGS):
    """Its `basis` is one fixed length for all axes.

    It can't correct the bias of forward differences. So when it gets stuck with those, it takes central ones.
    """

    _inverse_curvature = 1.0  # along the last step
    _is_stuck = False
    _can_batch_trials = False  # a gradient takes so many batches that the line search hardly counts
    _may_suspect = False  # it doesn't keep the points of its differences

    def _first_basis(self, start: Start) -> Array:
        self._pairs = deque[tuple[Array, Array, float]](
            maxlen=min(_MOST_PAIRS, _MEMORY_FLOATS // start.point.size)
        )
        return np.array(start.step_size)

    def curvature(self) -> Array | None:
        """One row, which stands for a diagonal."""
        size = self.point.size
        return np.full((1, size), self.last_move / math.sqrt(size)) if self._has_curvature else None

    def tell(self, values: Array) -> int:
        with np.errstate(all="ignore"):  # overflow ends the run
            if self._line is not None:
                return super().tell(values)
            if (differences := self._axis_points.take(values)) is not None:
                return self._on_differences(differences)
        self.points = self._axis_points.points
        return 0

    def _needs_central_differences(self) -> bool:
        return self._is_stuck or super()._needs_central_differences()

    def _differences_at(self, point: Array) -> Array:
        length = self._offset() * math.sqrt(self._inverse_curvature) * self.basis
        ahead = point + np.maximum(
            length * _CENTRAL_WIDENING**self._is_central, self._least_relative_move * np.abs(point)
        )
        self._offsets = (ahead - point) / self.basis
        positions = np.concatenate([ahead, point - (ahead - point)]) if self._is_central else ahead
        axes = np.arange(positions.size) % point.size
        self._axis_points = AxisPoints(point, axes, positions, batch_size=self._batch_size)
        return self._axis_points.points

    def _slopes(self, values: Array, value: float) -> Array:
        ahead, behind = np.split(values, 2) if self._is_central else (values, value)
        return np.asarray((ahead - behind) / ((1 + self._is_central) * self._offsets))

    def _gradient_norm(self, gradient: Array) -> float:
        return float(np.linalg.norm(gradient) / self.basis)

    def _update(self, gradient: Array) -> bool:
        step = self._last_step * self._direction / self.basis
        change = gradient - self._gradient
        curvature, squared_change = float(step @ change), float(change @ change)
        if not curvature > LEAST_COSINE * math.sqrt(step @ step) * math.sqrt(squared_change) > 0:
            return False
        self._pairs.append((step, change, curvature))
        self._inverse_curvature = curvature / squared_change
        return True

    def _set_direction(self, gradient: Array) -> None:
        """The two-loop recursion."""
        direction, shares = -gradient, []
        for step, change, curvature in reversed(self._pairs):
            shares.append(step @ direction / curvature)
            direction -= shares[-1] * change
        direction *= self._inverse_curvature
        for step, change, curvature in self._pairs:
            direction += (shares.pop() - change @ direction / curvature) * step
        self._direction = self.basis * direction
        self._predicted_gain = -float(gradient @ direction)
        self._length = float(self.basis * np.linalg.norm(direction))

    def _end_line_search(self, line: LineSearch, point: Array) -> int:
        was_central = self._is_central
        stop = super()._end_line_search(line, point)
        if stop not in {Stop.TOL_FUN, Stop.STALLED} or was_central or not self._has_curvature:
            return stop
        self._is_stuck, self._last_step = True, 0.0  # a change from a biased gradient would teach nothing
        self.points = self._differences_at(self.point)
        return 0
