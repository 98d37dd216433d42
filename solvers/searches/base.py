"""What every search is given, and what it promises."""

import math
from abc import ABC, abstractmethod
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..checks import MAX_COORDINATE
from ..jit import Array, kernel


class Stop(IntEnum):
    """Why a run ended. Kernels return the plain value, which is cheaper to hand to Python."""

    RUNNING = 0
    NO_GAIN = 1
    NO_STEP = 2
    STAGNATED = 3
    DEGENERATE = 4
    DIVERGED = 5
    RETRACED = 6
    CUT_SHORT = 7
    STALLED = 8
    OUTDONE = 9
    PAUSED = 10

    @property
    def reason(self) -> str:
        return _REASONS[self]


_REASONS = {
    Stop.RUNNING: "the run goes on",
    Stop.NO_GAIN: "the values stopped changing",
    Stop.NO_STEP: "the steps became too small to matter",
    Stop.STAGNATED: "the values stopped improving",
    Stop.DEGENERATE: "the search distribution degenerated",
    Stop.DIVERGED: "the steps grew without limit",
    Stop.RETRACED: "the run retraced an earlier one",
    Stop.CUT_SHORT: "the run used up its share of the budget",
    Stop.STALLED: "the method found no way on",
    Stop.OUTDONE: "the run levelled out above an earlier one",
    Stop.PAUSED: "the run waits for its next turn",
}
CONVERGED = frozenset({Stop.NO_GAIN, Stop.NO_STEP, Stop.STAGNATED})


class Start(NamedTuple):
    """Where a run begins. The search may keep and change `point`."""

    point: Array
    step_size: float
    low: Array  # the start region, which doesn't confine the search
    high: Array
    rng: np.random.Generator
    width: int = 1  # the points that the caller evaluates at once
    walls: Array | None = None  # the lower and upper corner beyond which bounds mirror the function


def whole_batches(popsize: int, width: int) -> int:
    """The nearest population that fills its last batch."""
    return width * max(round(popsize / width), math.ceil(min(popsize, 4) / width))


class Search(ABC):
    """Offers `points`, one per row, takes their values, and then offers the next ones."""

    points: Array
    turn = math.inf  # the evaluations after which the engine pauses it
    reports_best_point = False  # True if its outcome needs one, which costs a copy at each gain
    checks_reach = False  # True if `tell` applies `within_reach` itself, which saves the engine a call

    @abstractmethod
    def tell(self, values: Array) -> int:
        """Take the values, which may be infinite but not NaN. Return a `Stop`, or 0 to go on."""

    def tell_list(self, values: list[float]) -> int:
        """What the engine calls. A search of one or two points a step can do without the array."""
        return self.tell(np.array(values))


class Batch(Search):
    """Points that are evaluated once."""

    def __init__(self, points: Array) -> None:
        self.points = points

    def tell(self, values: Array) -> int:
        return Stop.CUT_SHORT


@kernel
def within_reach(points: Array) -> bool:
    outside = 0
    for row in range(points.shape[0]):
        for i in range(points.shape[1]):
            outside += not abs(points[row, i]) < 10 * MAX_COORDINATE
    return outside == 0


class Patience:
    """Runs out when the best value has gained at most `tolerance` in `limit` evaluations."""

    def __init__(self, limit: int, tolerance: float) -> None:
        self.limit = self._left = limit
        self.tolerance = tolerance
        self._reference = math.inf

    def runs_out(self, best_value: float, evaluations: int) -> bool:
        if self._reference - best_value > self.tolerance:
            self._reference, self._left = best_value, self.limit
            return False
        self._left -= evaluations
        return self._left <= 0


def elitist_patience(dimension: int, tolerance: float) -> Patience:
    """The restart rule of Loshchilov 2011, section 3.1."""
    return Patience(10 + int(20 * dimension**1.5), tolerance)


def generational_patience(dimension: int, popsize: int, tolerance: float) -> Patience:
    return Patience(30 * popsize + 300 * dimension, tolerance)
