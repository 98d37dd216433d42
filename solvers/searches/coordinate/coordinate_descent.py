"""Coordinate descent by adaptive dichotomy, with or without Adaptive Encoding (Loshchilov 2011)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Annotated

import numpy as np

from ...numerics.arrays import Array
from ...numerics.jit import light_kernel, subroutine, without_dispatch
from ...numerics.linalg import is_below_overflow
from ..base import Search, Start, Stop, TellPair
from ..options import POSITIVE, NonNegative, Options, Range
from ..patience import elitist_patience
from .cma_encoding import AXES, LENGTHS, CMAEncoding, Encoding, Scaling, update_encoding

# Each array argument makes a kernel call slower, so the state is packed into two arrays.
# The first two rows of `vectors` are for the next points. These rows follow, and then the encoding's state.
_PARENT, _STEP_SIZES, _SWEEP = 2, 3, 4  # from `_SWEEP` on, 2d rows hold the points of the current sweep
# These are the first entries of `numbers`. The sweep's values follow, and then the encoding's constants.
_POINTS_PER_STEP, _K_SUCC, _K_UNSUCC, _PATIENCE, _TOLERANCE = range(5)
_SLOT, _PARENT_VALUE, _REFERENCE, _IDLE, _SWEEP_VALUES = range(5, 10)


@dataclass(frozen=True)
class CDOptions(Options):
    tol_fun: NonNegative = 1e-25
    k_succ: Annotated[float, POSITIVE] = 2.0  # multiplies an axis's step size after a success
    k_unsucc: Annotated[float, Range(0, 1, is_open=True)] = 0.5  # and after a failure
    sequential: bool = False  # "ms": skip the second point if the first one succeeds


@dataclass(frozen=True)
class ACiDOptions(CDOptions):
    c1: Annotated[float | None, Range(0, 0.5)] = None  # the rank-one learning rate, by default 0.5/d
    cmu: Annotated[float | None, Range(0, 0.5)] = None  # the rank-µ one, by default 0.5/d^cmu_exponent
    cmu_exponent: NonNegative = 1.0


def acid_encoding(dimension: int, options: ACiDOptions) -> CMAEncoding:
    """Algorithm 2, line 3, with µ = d: the better half of a sweep's 2d points."""
    rates = (
        dimension**-0.5,
        0.5 / dimension if options.c1 is None else options.c1,
        0.5 * dimension**-options.cmu_exponent if options.cmu is None else options.cmu,
    )
    return CMAEncoding(dimension, np.full(dimension, 1 / dimension), rates, Scaling.UNIT)


class CoordinateDescent(Search):
    """Algorithm 3. A sweep has 2d slots: 2i steps back along axis i, and 2i + 1 steps forward.

    A step is only two evaluations, so all of it, with the stopping rule, is one kernel call.
    """

    def __init__(self, start: Start, options: CDOptions) -> None:
        dimension = start.point.size
        if isinstance(options, ACiDOptions):
            encoding = acid_encoding(dimension, options)
            state, constants = encoding.state, encoding.constants
        else:
            state, constants = Encoding(dimension).state, np.empty(0)
        self._count = 1 if options.sequential else 2
        self._vectors = np.concatenate([np.zeros((_SWEEP + 2 * dimension, dimension)), state])
        self._vectors[_PARENT], self._vectors[_STEP_SIZES] = start.point, start.step_size
        patience = elitist_patience(dimension, options.tol_fun)
        settings = self._count, options.k_succ, options.k_unsucc, patience.limit, patience.tolerance
        self._numbers = np.concatenate([np.zeros(_SWEEP_VALUES + 2 * dimension), constants])
        self._numbers[:_SWEEP_VALUES] = *settings, -1, math.inf, math.inf, 0
        self.points = start.point[np.newaxis].copy()

    def current_step_size(self) -> float:
        """The mean of the steps along its axes."""
        size = self.points.shape[1]
        return float(self._vectors[_STEP_SIZES] @ self._vectors[_SWEEP + 2 * size + LENGTHS] / size)

    def tell(self, values: Array | list[float]) -> int:
        self.points = self._vectors[: self._count]
        return _direct_step()(self._vectors, self._numbers, values[0], values[-1])

    tell_list = tell

    def tell_pair_function(self) -> TellPair | None:
        return partial(_direct_step(), self._vectors, self._numbers) if len(self.points) == 2 else None


@cache
def _direct_step() -> Callable[[Array, Array, float, float], int]:
    return without_dispatch(_step, np.empty((2, 2)), np.empty(2), 0.0, 0.0)


@light_kernel
def _step(vectors: Array, numbers: Array, first: float, second: float) -> int:
    """Take the values of the points, and put the next points in their place."""
    points, sweep_end = vectors[: int(numbers[_POINTS_PER_STEP])], _SWEEP + 2 * vectors.shape[1]
    sweep, encoding = vectors[_SWEEP:sweep_end], vectors[sweep_end:]
    if numbers[_SLOT] < 0:
        numbers[_PARENT_VALUE], numbers[_SLOT] = first, 0
    else:
        _select(points, first, second, vectors, numbers)
    if _has_stalled(numbers, len(points)):
        return Stop.TOL_FUN.value
    if numbers[_SLOT] == 2 * vectors.shape[1]:  # lines 22 to 24
        numbers[_SLOT] = 0
        end = _SWEEP_VALUES + 2 * vectors.shape[1]
        values, constants = numbers[_SWEEP_VALUES:end], numbers[end:]
        if constants.size and not update_encoding(encoding, constants, sweep, values, 1.0):
            return Stop.DEGENERATE.value
    _propose(points, int(numbers[_SLOT]), vectors, encoding)
    return Stop.RUNNING.value if is_below_overflow(points) else Stop.DIVERGED.value


@subroutine
def _propose(points: Array, slot: int, vectors: Array, encoding: Array) -> None:
    """Lines 8 to 10."""
    axis = slot // 2
    for row in range(len(points)):
        step = vectors[_STEP_SIZES, axis] * encoding[LENGTHS, axis] * (1.0 if (slot + row) % 2 else -1.0)
        for i in range(vectors.shape[1]):
            points[row, i] = vectors[_PARENT, i] + step * encoding[AXES + axis, i]


@subroutine
def _select(points: Array, first: float, second: float, vectors: Array, numbers: Array) -> None:
    """Lines 11 to 21."""
    slot, success = int(numbers[_SLOT]), False
    for row in range(len(points)):
        numbers[_SWEEP_VALUES + slot] = value = second if row else first
        is_better = value < numbers[_PARENT_VALUE]
        for i in range(vectors.shape[1]):
            vectors[_SWEEP + slot, i] = points[row, i]
            if is_better:
                vectors[_PARENT, i] = points[row, i]
        if is_better:
            numbers[_PARENT_VALUE], success = value, True
        slot += 1
    if success and slot % 2:  # the skipped point ranks last
        for i in range(vectors.shape[1]):
            vectors[_SWEEP + slot, i] = vectors[_PARENT, i]
        numbers[_SWEEP_VALUES + slot] = math.inf
        slot += 1
    if slot % 2 == 0:
        vectors[_STEP_SIZES, slot // 2 - 1] *= numbers[_K_SUCC] if success else numbers[_K_UNSUCC]
    numbers[_SLOT] = slot


@subroutine
def _has_stalled(numbers: Array, evaluations: int) -> bool:
    """The same rule as `Patience.runs_out`."""
    if numbers[_REFERENCE] - numbers[_PARENT_VALUE] > numbers[_TOLERANCE]:
        numbers[_REFERENCE], numbers[_IDLE] = numbers[_PARENT_VALUE], 0
    else:
        numbers[_IDLE] += evaluations
    return bool(numbers[_IDLE] >= numbers[_PATIENCE])
