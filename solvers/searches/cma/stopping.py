"""When a CMA-ES run is over: the rules of the tutorial's appendix."""

import math

import numpy as np

from ...numerics.arrays import EPSILON, Array, Indices
from ...numerics.jit import kernel, subroutine
from ..base import Stop

MAX_GROWTH = 1e20  # the tutorial's 1e4 would strand a caller whose first step is far too small
_GENERATIONS_KEPT = 4096


class ValueTrend:
    """The best and the median value of recent generations."""

    def __init__(self, dimension: int, popsize: int, tolerance: float) -> None:
        self.window = min(10 + math.ceil(30 * dimension / popsize), _GENERATIONS_KEPT)
        self.tolerance = tolerance
        self.log = np.empty((2, _GENERATIONS_KEPT))
        self._shortest_stagnation = 110 + self.window
        self.next_check = self._shortest_stagnation

    def latest(self, span: int, generations: int) -> Array:
        """Both series over the last `span` generations."""
        return self.log.take(np.arange(max(0, generations - span), generations), axis=1, mode="wrap")

    def has_stagnated(self, generations: int) -> bool:
        """Whether neither series is better at the end of the last fifth of the run than at its start."""
        span = min(max(self._shortest_stagnation, generations // 5), _GENERATIONS_KEPT)
        self.next_check = generations + span // 4
        recent = self.latest(span, generations)
        part = int(0.3 * span)
        before = np.sort(recent[:, :part])[:, part // 2]
        after = np.sort(recent[:, -part:])[:, part // 2]
        return bool((after >= before).all())


@subroutine
def values_settled(
    values: Array, order: Indices, log: Array, generation: int, window: int, tolerance: float
) -> bool:
    """Log this generation, then apply EqualFunValues and TolFun."""
    lowest = highest = values[order[0]]
    log[0, generation % _GENERATIONS_KEPT] = lowest
    log[1, generation % _GENERATIONS_KEPT] = values[order[order.size // 2]]
    if generation + 1 < window:
        return False
    for back in range(1, window):
        best = log[0, (generation - back) % _GENERATIONS_KEPT]
        lowest, highest = min(lowest, best), max(highest, best)
        if highest - lowest > tolerance:
            return False
    return bool(highest == lowest or max(highest, values[order[order.size - 1]]) - lowest <= tolerance)


@kernel
def recent_range(log: Array, generations: int, span: int) -> tuple[float, float]:
    """The lowest value and the highest median of the last `span` generations."""
    lowest, highest = math.inf, -math.inf
    for generation in range(generations - span, generations):
        lowest = min(lowest, log[0, generation % _GENERATIONS_KEPT])
        highest = max(highest, log[1, generation % _GENERATIONS_KEPT])
    return lowest, highest


@subroutine
def step_size_stop(mean: Array, covariance: Array, step_size: float, first_step_size: float) -> int:
    """NoEffectCoord, TolX and TolXUp."""
    widest = 0.0
    for i in range(mean.size):
        deviation = step_size * math.sqrt(covariance[i, i])
        if 0.4 * deviation <= EPSILON * abs(mean[i]):
            return Stop.TOL_X.value
        widest = max(widest, deviation)
    if widest < 1e-12 * min(1.0, first_step_size):
        return Stop.TOL_X.value
    return Stop.RUNNING.value if widest < MAX_GROWTH * first_step_size else Stop.DIVERGED.value
