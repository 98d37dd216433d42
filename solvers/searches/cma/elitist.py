"""Single-parent elitist evolution strategies: the (1+1)-ES, and (1+1)- and (1+2ms)-CMA-ES."""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ...numerics.arrays import Array
from ...numerics.jit import kernel
from ...numerics.linalg import assign, dot
from ..base import Search, Start, Stop
from ..options import NonNegative, Options, Range
from ..patience import elitist_patience

_SUCCESS_CEILING = 0.44  # p_thresh. At a higher success rate, steps are too short to teach the covariance


@dataclass(frozen=True)
class ElitistOptions(Options):
    tol_fun: NonNegative = 1e-25


@dataclass(frozen=True)
class OneFifthOptions(ElitistOptions):
    alpha: Annotated[float | None, Range(1, is_open=True)] = None  # the growth on success, by default 2^(1/d)


class OneFifthES(Search):
    """Kern 2004, equations 1 to 3."""

    def __init__(self, start: Start, options: OneFifthOptions) -> None:
        dimension = start.point.size
        self._growth = options.alpha or 2 ** (1 / dimension)
        self._shrinkage = self._growth**-0.25
        self._rng = start.rng
        self._parent = start.point
        self._parent_value = math.inf
        self._step_size = start.step_size
        self._patience = elitist_patience(dimension + 2, options.tol_fun)  # its step size adapts slowly
        self._is_first = True
        self.points = start.point[np.newaxis].copy()

    def current_step_size(self) -> float:
        return self._step_size

    def tell(self, values: Array | list[float]) -> int:
        value = float(values[0])
        accepted = value <= self._parent_value and value < math.inf
        if accepted:
            self._parent_value = value
        if not self._is_first:
            self._step_size *= self._growth if accepted else self._shrinkage
        self._is_first = False
        if accepted:
            self._parent[:] = self.points[0]
        self._rng.standard_normal(out=self.points)
        _shift_and_scale(self.points, self._parent, self._step_size)
        return Stop.TOL_FUN if self._patience.runs_out(self._parent_value, 1) else 0

    tell_list = tell


@kernel
def _shift_and_scale(points: Array, parent: Array, step_size: float) -> None:
    for i in range(parent.size):
        points[0, i] = parent[i] + step_size * points[0, i]


class ElitistCMA(Search):
    """(1+1)-CMA-ES: a smoothed success rule, and rank-one updates of the Cholesky factor.

    If `mirrored`, a failed step is tried again in the opposite direction, and the pair is one iteration.
    """

    def __init__(self, start: Start, options: ElitistOptions, mirrored: bool) -> None:
        dimension = start.point.size
        self._mirrored = mirrored
        self._may_mirror = False
        self._rng = start.rng
        self._parent = start.point
        self._parent_value = math.inf
        self._step_size = start.step_size
        offspring = 2 if mirrored else 1
        self._target_rate = self._success_rate = 1 / (5 + math.sqrt(offspring) / 2)
        self._smoothing = self._target_rate * offspring / (2 + self._target_rate * offspring)  # c_p
        self._damping = 1 + dimension / (2 * offspring)
        self._factor = np.eye(dimension)
        self._path = np.zeros(dimension)
        self._step = np.zeros(dimension)
        self._patience = elitist_patience(dimension, options.tol_fun)
        self._is_first = True
        self.points = start.point[np.newaxis].copy()

    def current_step_size(self) -> float:
        return self._step_size

    def tell(self, values: Array | list[float]) -> int:
        value = float(values[0])
        success = value <= self._parent_value and value < math.inf
        if success:
            self._parent_value = value
        if self._patience.runs_out(self._parent_value, 1):
            return Stop.TOL_FUN
        if self._may_mirror and not success:
            self._may_mirror = False
            _mirror(self._step, self._parent, self._step_size, self.points)
            return 0
        if not self._is_first:
            self._adapt(success)
        self._is_first, self._may_mirror = False, self._mirrored
        self._rng.standard_normal(out=self._step)
        _mutate(self._step, self._factor, self._parent, self._step_size, self.points)
        return 0

    tell_list = tell

    def _adapt(self, success: bool) -> None:
        share = success / 2 if self._mirrored else success  # at most one of a mirrored pair succeeds
        self._success_rate += self._smoothing * (share - self._success_rate)
        excess = (self._success_rate - self._target_rate) / (1 - self._target_rate)
        self._step_size *= math.exp(excess / self._damping)
        if success:
            stalled = self._success_rate > _SUCCESS_CEILING
            _learn(self.points, self._step, stalled, self._parent, self._path, self._factor)


@kernel
def _mutate(step: Array, factor: Array, parent: Array, step_size: float, points: Array) -> None:
    """Turn the normal numbers in `step` into a step of the learned shape, and take it."""
    for i in range(parent.size - 1, -1, -1):
        step[i] = dot(factor[i], step, i + 1)
        points[0, i] = parent[i] + step_size * step[i]


@kernel
def _mirror(step: Array, parent: Array, step_size: float, points: Array) -> None:
    for i in range(parent.size):
        step[i] = -step[i]
        points[0, i] = parent[i] + step_size * step[i]


@kernel
def _learn(points: Array, step: Array, stalled: bool, parent: Array, path: Array, factor: Array) -> None:
    """Accept the offspring, and set C to decay·C + rate·p·pᵀ by Givens rotations of its factor."""
    dimension = parent.size
    path_rate, rate = 2 / (dimension + 2), 2 / (dimension**2 + 6)  # c_c, c_cov
    path_variance = path_rate * (2 - path_rate)
    root_decay = math.sqrt(1 - rate + stalled * rate * path_variance)
    assign(parent, points[0])
    remainder = np.empty(dimension)
    for i in range(dimension):
        path[i] = (1 - path_rate) * path[i] + (not stalled) * math.sqrt(path_variance) * step[i]
        remainder[i] = math.sqrt(rate) * path[i]
    for j in range(dimension):
        radius = math.hypot(root_decay * factor[j, j], remainder[j])
        cosine, sine = root_decay * factor[j, j] / radius, remainder[j] / radius
        for i in range(j, dimension):
            entry = root_decay * factor[i, j]
            factor[i, j] = cosine * entry + sine * remainder[i]
            remainder[i] = cosine * remainder[i] - sine * entry
