"""The search history of Yamaguchi and Akimoto (2017), sections 2.2 to 2.4.

It follows the prose, not Algorithm 1: distributions are recorded and compared only in a generation that
crosses a target from above. The pseudo-code does both in every generation, and then almost never stops a run.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array
from ...numerics.jit import kernel
from ...numerics.linalg import dot, solve_lower
from ..base import Search, Stop
from ..options import Count, NonNegative
from .cmaes import CMAES
from .parameters import CMAOptions, CMAParameters

TARGETS = 11  # n_σ^target
_STOPS_BEFORE_SHRINKING = 2  # n_σ^dec
_MAX_RUNS_KEPT = 200
_MAX_FLOATS_KEPT = 10_000_000
_LOG_10 = math.log(10)


@dataclass(frozen=True)
class KLOptions(CMAOptions):
    kl_threshold: NonNegative = 2.0  # δ_KL^thre
    kl_checks: Count = 2  # n_KL^check


class Gaussian(NamedTuple):
    mean: Array
    factor: Array  # the covariance's lower Cholesky factor


@kernel
def kl_divergence(mean0: Array, factor0: Array, mean1: Array, factor1: Array) -> float:
    """KL(N0 ‖ N1): equation 2, with its misprinted trace term corrected to Tr(Σ1⁻¹Σ0)."""
    dimension = mean0.size
    vector = np.empty(dimension)
    for i in range(dimension):
        vector[i] = mean1[i] - mean0[i]
    solve_lower(factor1, vector)
    total = dot(vector, vector, dimension) - dimension
    for column in range(dimension):
        for i in range(dimension):
            vector[i] = factor0[i, column]
        solve_lower(factor1, vector)
        total += dot(vector, vector, dimension)
        total += 2 * math.log(factor1[column, column] / factor0[column, column])
    return total / 2


def normalisation(parameters: CMAParameters) -> float:
    """α of equation 1, which makes the distributions of different population sizes comparable."""
    return parameters.mu_eff / (parameters.dimension - 1 + parameters.mu_eff)


class SearchHistory:
    """What past runs looked like as their normalised deviation fell past each power of ten."""

    def __init__(self, step_size: float, first: CMAParameters, options: KLOptions) -> None:
        self._options = options
        self._first_step_size = step_size
        self._first_target = step_size / normalisation(first)  # T_σ[0]
        self._log_first_target = math.log(self._first_target)
        self._start_level = 0
        kept = max(1, min(_MAX_RUNS_KEPT, _MAX_FLOATS_KEPT // (TARGETS * first.dimension**2)))
        self._past: list[deque[Gaussian]] = [deque(maxlen=kept) for _ in range(TARGETS)]  # T_N
        self._current: dict[int, Gaussian] = {}  # S_N
        self._overlaps: list[int] = []  # J_reach
        self._stops: list[int] = []  # J_stop

    def level(self, log_deviation: float) -> int:
        """The index of the lowest target at or above this deviation; -1 above them all."""
        decades = (self._log_first_target - log_deviation) / _LOG_10 + 1e-12  # a start on a target is on it
        return -1 if decades < 0 else int(decades) if decades < TARGETS else TARGETS - 1

    def cross(self, level: int, distribution: Gaussian) -> bool:
        """Record a crossing from above, and return whether the run retraces an earlier one."""
        self._current[level] = distribution
        threshold = self._options.kl_threshold
        if not any(kl_divergence(*past, *distribution) <= threshold for past in self._past[level]):
            self._overlaps = []
        elif self._overlaps and self._overlaps[-1] >= level:  # the same target again is no second check
            self._overlaps = [level]
        else:
            self._overlaps.append(level)
        return self._is_retracing()

    def end_run(self) -> None:
        """Algorithm 1, lines 28 to 34."""
        for level, distribution in self._current.items():
            self._past[level].append(distribution)
        self._stops = [*self._stops, self._overlaps[0]] if self._is_retracing() else []
        self._stops = self._stops[-_STOPS_BEFORE_SHRINKING:]
        if len(self._stops) == _STOPS_BEFORE_SHRINKING and len(set(self._stops)) == 1:
            self._start_level, self._stops = self._stops[0], []
        self._current, self._overlaps = {}, []

    def next_step_size(self, parameters: CMAParameters) -> float:
        """Algorithm 1, line 36."""
        deviation = self._first_target * 10.0**-self._start_level
        return min(self._first_step_size, deviation * normalisation(parameters))

    def _is_retracing(self) -> bool:
        return len(self._overlaps) >= self._options.kl_checks


class RunWithHistory(Search):
    """A CMA-ES run that reports its crossings to a history, and stops when that says so."""

    def __init__(self, search: CMAES, history: SearchHistory) -> None:
        self.points = search.points
        self._search = search
        self._history = history
        self._normalisation = normalisation(search.parameters)
        self._log_normalisation = math.log(self._normalisation)
        self._level = history.level(search.log_deviation - self._log_normalisation)  # a start is no crossing

    def current_step_size(self) -> float:
        return self._search.step_size

    def tell(self, values: Array) -> int:
        search = self._search
        if stop := search.tell(values):
            return stop
        previous = self._level
        self._level = level = self._history.level(search.log_deviation - self._log_normalisation)
        if level > previous:
            factor = search.factor * (search.step_size / self._normalisation)
            if self._history.cross(level, Gaussian(search.mean.copy(), factor)):
                return Stop.RETRACED
        return 0
