"""What every search is given, and what it must do.

A search proposes `points`, one per row. Those are one step. It is then told their values, and either
proposes the next step or returns the reason why it has stopped. It may be pickled between any two steps.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array
from ..problem.evaluation import Sample, State


class Stop(IntEnum):
    """Why a search has stopped. `_REASONS` explains each.

    A search that has found a minimum should return one of `CONVERGED`, which has its point checked at once.

    Kernels return the plain integer, which is cheaper to hand to Python.
    """

    RUNNING = 0
    TOL_FUN = 1
    TOL_X = 2
    STAGNATED = 3
    DEGENERATE = 4
    DIVERGED = 5  # the engine also stops a search with this if its points are NaN or about to overflow
    RETRACED = 6
    FINISHED = 7  # for a search with a fixed amount of work. It says nothing of a minimum
    STALLED = 8
    CUT_OFF = 9
    PAUSED = 10
    SUSPICION = 11  # see `Search.suspect`. The search hasn't ended
    MISLED = 12  # by the engine: the search has used an outlier, or the constraints have begun to bind

    @property
    def reason(self) -> str:
        return _REASONS[self]


_REASONS = {
    Stop.RUNNING: "the run goes on",
    Stop.TOL_FUN: "the values stopped changing",
    Stop.TOL_X: "the steps became too small to matter",
    Stop.STAGNATED: "the values stopped improving",
    Stop.DEGENERATE: "the search distribution degenerated",
    Stop.DIVERGED: "the steps grew without limit",
    Stop.RETRACED: "the run retraced an earlier one",
    Stop.FINISHED: "the run made all the steps that were planned for it",
    Stop.STALLED: "the method found no step that lowers the value",
    Stop.CUT_OFF: "the run levelled out above an earlier one",
    Stop.PAUSED: "the run waits for its next turn",
    Stop.MISLED: "the run rested on a value or an assumption that proved wrong",
}
CONVERGED = frozenset({Stop.TOL_FUN, Stop.TOL_X, Stop.STAGNATED})


class Reliance(IntEnum):
    """Which values a search needs confirmed, on a function with outliers. Each level includes those above."""

    SLOPES = auto()  # those that differ steeply from their neighbours
    GAINS = auto()  # each new best value
    ALL = auto()
    STRICT = auto()  # each by several twins


class Suspicion(NamedTuple):
    """Some values that may be outliers, and their points in the search's coordinates."""

    points: Array
    values: list[float]
    tolerance: float  # a smaller error doesn't matter
    used: int  # so many of them, from the first on, belong to earlier steps
    expected: tuple[float, ...] = ()  # about what each would be without an outlier, if that is known
    least_twins: int = 1  # that test each

    @classmethod
    def of_difference(cls, points: Array, centre: float, end: float) -> "Suspicion":
        """For a wild finite difference. Without an outlier, the values at its two ends would nearly agree."""
        return cls(points, [centre, end], abs(end - centre) / 2, used=1, expected=(end, centre))


class Start(NamedTuple):
    """What a search begins with, in the coordinates of its `Space`. It may keep and change `point`."""

    point: Array
    step_size: float
    low: Array  # the corners of the region in which runs start. The search may leave it
    high: Array
    rng: np.random.Generator
    batch_size: int = 1  # the number of points that the caller evaluates at once
    box: Array | None = None  # the bounds, if any. A search may ignore them, since `Space` enforces them


TellPair = Callable[[float, float], int]


class Search(ABC):
    """A subclass sets `points` in its constructor and in `tell`. The other attributes are optional."""

    points: Array

    in_caller_variables = False  # True if `points` must not be mapped through a `Space`
    reliance = Reliance.SLOPES  # on values that are free of outliers
    needs_residuals = False  # True for a `SampleSearch` that reads them
    needs_samples = False  # True if it reads the archive's samples, of which the fast path makes only a few
    models_noise = False  # True if it estimates a `minimiser`
    needs_new_calls = False  # True if it repeats points to see their noise, so that no cache may answer
    takes_points_as_told = False  # True for a `SampleSearch` that must see how the caller has rounded them
    suspicion: Suspicion | None = None  # see `suspect`

    # Whoever makes the search may set these before the engine gets it.
    pause_after = math.inf  # evaluations, after which the engine stops it with `PAUSED`
    reports_best_point = False  # True to get the best point in its `Outcome`, at a copy for each gain
    start_sample: Sample | None = None  # if the first step is one point, which has been evaluated already
    retries_failures = False  # True if a call that has failed at random must not pass for an edge

    @abstractmethod
    def tell(self, values: Array) -> int:
        """Take the values of `points`, which may be infinite but not NaN. Return a `Stop`, or 0 to go on."""

    def tell_list(self, values: list[float]) -> int:
        """The engine calls this. A search with one or two points a step overrides it to save the array."""
        return self.tell(np.array(values))

    def current_step_size(self) -> float:
        """For reports: how far it now steps, in its own coordinates, or NaN if it has no such length."""
        return math.nan

    def minimiser(self) -> tuple[Array, int] | None:
        """The minimiser of a noisy function in the caller's variables, and the evaluations behind that."""
        return None

    def suspect(self, suspicion: Suspicion) -> int:
        """`tell` may return this once, before it has changed anything, to have some values tested.

        It is then told the same step again, without any outlier. If an earlier step held one, it is stopped.
        """
        self.suspicion = suspicion
        return Stop.SUSPICION

    def tell_pair_function(self) -> TellPair | None:
        """A faster `tell` that takes two values, for a search whose steps are all two points from now on.

        It must write the next points into the same array, and stop the search before they overflow.
        """
        return None


class SampleSearch(Search):
    """A search that needs more than one number per point, such as the values of the constraints."""

    in_caller_variables = needs_samples = True
    best: Sample | None = None

    def tell(self, values: Array) -> int:
        raise TypeError("this search needs whole samples; call tell_samples")

    def tell_samples(self, samples: list[Sample]) -> int:
        """Like `tell`. The samples' points may differ from `points`, since the gate moves them."""
        earlier = [self.best] if self.best and self.best.state is not State.RETRACTED else []
        self.best = min([*earlier, *samples], key=lambda sample: sample.rank)
        with np.errstate(all="ignore"):
            return self._on_samples(samples)

    @abstractmethod
    def _on_samples(self, samples: list[Sample]) -> int:
        """Set the next `points` and return 0, or return a `Stop`."""


class AsynchronousSearch(Search):
    """A search that can propose a point while others are pending, and takes the values in any order.

    A step is `batch_size` such points. While it is pending, free workers get spare points.
    """

    def __init__(self, batch_size: int) -> None:
        self._batch_size, self._stop = batch_size, 0
        self.points = np.array([self._propose() for _ in range(batch_size)])

    @abstractmethod
    def _propose(self) -> Array: ...

    @abstractmethod
    def _receive(self, point: Array, value: float) -> int:
        """Take the value of a proposed point. Return a `Stop`, or 0 to go on."""

    def spare_point(self) -> Array | None:
        return None if self._stop else self._propose()

    def tell_spare(self, point: Array, value: float) -> None:
        """If the search stops on this value, it says so at the end of its step."""
        self._stop = self._stop or self._receive(point, value)

    def tell(self, values: Array) -> int:
        for point, value in zip(self.points, values.tolist(), strict=True):
            stop = self._receive(point, value) if self._stop in {0, Stop.FINISHED} else 0
            self._stop = self._stop or stop
        if not self._stop:
            self.points = np.array([self._propose() for _ in range(self._batch_size)])
        return self._stop


class FixedPoints(Search):
    """Has some given points evaluated once."""

    reliance = Reliance.ALL

    def __init__(self, points: Array, in_caller_variables: bool = False) -> None:
        self.points, self.in_caller_variables = points, in_caller_variables

    def tell(self, values: Array) -> int:
        return Stop.FINISHED


def whole_batches(popsize: int, batch_size: int) -> int:
    """The multiple of the batch size that is nearest to `popsize`, but never a population below 4."""
    return batch_size * max(round(popsize / batch_size), math.ceil(min(popsize, 4) / batch_size))


def spread(points: Array) -> float:
    """The step size of a population: its mean standard deviation along the axes."""
    with np.errstate(all="ignore"):
        return float(points.std(axis=0).mean())
