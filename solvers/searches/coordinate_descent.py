"""Coordinate descent by adaptive dichotomy, with or without Adaptive Encoding (Loshchilov 2011)."""

import math
from dataclasses import dataclass

import numpy as np

from ..jit import Array, kernel
from ..linalg import assign
from ..options import Options
from .base import Search, Start, Stop, elitist_patience
from .encoding import CMAEncoding, Scaling


@dataclass(frozen=True)
class CDOptions(Options):
    tol_fun: float = 1e-25
    k_succ: float = 2.0
    k_unsucc: float = 0.5
    sequential: bool = False  # "ms": skip the second point if the first one succeeds


@dataclass(frozen=True)
class ACiDOptions(CDOptions):
    c1: float | None = None  # 0.5/d
    cmu: float | None = None  # 0.5/d^cmu_exponent
    cmu_exponent: float = 1.0


def acid_encoding(dimension: int, options: ACiDOptions) -> CMAEncoding:
    """Algorithm 2, line 3, with µ = d: the better half of a sweep's 2d points."""
    rates = (
        dimension**-0.5,
        0.5 / dimension if options.c1 is None else options.c1,
        0.5 * dimension**-options.cmu_exponent if options.cmu is None else options.cmu,
    )
    return CMAEncoding(dimension, np.full(dimension, 1 / dimension), rates, Scaling.UNIT)


class CoordinateDescent(Search):
    """Algorithm 3. A sweep has 2d slots: 2i steps back along axis i, and 2i + 1 steps forward."""

    def __init__(self, start: Start, options: CDOptions) -> None:
        dimension = start.point.size
        self._encoding = acid_encoding(dimension, options) if isinstance(options, ACiDOptions) else None
        self._axes = self._encoding.axes if self._encoding else np.eye(dimension)
        self._lengths = self._encoding.lengths if self._encoding else np.ones(dimension)
        self._k_succ, self._k_unsucc = options.k_succ, options.k_unsucc
        self._patience = elitist_patience(dimension, options.tol_fun)
        self._parent = start.point
        self._parent_value = math.inf
        self._step_sizes = np.full(dimension, start.step_size)
        self._sweep = np.zeros((2 * dimension, dimension))
        self._sweep_values = np.empty(2 * dimension)
        self._slot, self._slots = -1, 2 * dimension
        self._offspring = np.empty((1 if options.sequential else 2, dimension))
        self.points = start.point[np.newaxis].copy()

    def tell(self, values: Array) -> int:
        if self._slot < 0:
            self._parent_value, self.points = float(values[0]), self._offspring
            return self._begin_sweep()
        self._slot, self._parent_value = _step(
            self.points,
            values,
            self._slot,
            self._parent,
            self._parent_value,
            self._step_sizes,
            self._k_succ,
            self._k_unsucc,
            self._axes,
            self._lengths,
            self._sweep,
            self._sweep_values,
        )
        if self._patience.runs_out(self._parent_value, len(values)):
            return Stop.NO_GAIN
        if self._slot < self._slots:
            return 0
        if self._encoding and not self._encoding.update(self._sweep, self._sweep_values):
            return Stop.DEGENERATE
        return self._begin_sweep()

    def _begin_sweep(self) -> int:
        self._slot = 0
        _propose(self.points, 0, self._parent, self._step_sizes, self._axes, self._lengths)
        return 0


@kernel
def _propose(points: Array, slot: int, parent: Array, step_sizes: Array, axes: Array, lengths: Array) -> None:
    """Lines 8 to 10."""
    axis = slot // 2
    for row in range(len(points)):
        step = step_sizes[axis] * lengths[axis] * (1.0 if (slot + row) % 2 else -1.0)
        for i in range(parent.size):
            points[row, i] = parent[i] + step * axes[axis, i]


@kernel
def _step(
    points: Array,
    values: Array,
    slot: int,
    parent: Array,
    parent_value: float,
    step_sizes: Array,
    k_succ: float,
    k_unsucc: float,
    axes: Array,
    lengths: Array,
    sweep: Array,
    sweep_values: Array,
) -> tuple[int, float]:
    """Lines 11 to 21, then the sweep's next points. Returns the next slot and the parent's value."""
    axis = slot // 2
    success = False
    for row in range(len(points)):
        assign(sweep[slot], points[row])
        sweep_values[slot] = values[row]
        slot += 1
        if values[row] < parent_value:
            assign(parent, points[row])
            parent_value, success = values[row], True
    if success and slot % 2:  # the skipped point ranks last
        assign(sweep[slot], parent)
        sweep_values[slot] = math.inf
        slot += 1
    if slot % 2 == 0:
        step_sizes[axis] *= k_succ if success else k_unsucc
    if slot < len(sweep):
        _propose(points, slot, parent, step_sizes, axes, lengths)
    return slot, parent_value
