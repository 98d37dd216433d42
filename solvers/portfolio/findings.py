"""What the portfolio has measured about the function. Any part may read it."""

import math
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from ..jit import EPSILON, Array
from ..noise import Noise
from ..restrictions.terms import Sample
from ..searches.base import Search
from .probe import Probe
from .quasi_newton import Trial

_TIE = 1e5 * EPSILON  # of a value: how closely two runs in one basin agree
_RESULTS_KEPT = 15
_APART = 1e-5  # of the descent: two runs that end so far apart are in two basins


class Progress(Enum):
    NEW = auto()  # nothing is known of the slopes here
    DESCENDING = auto()
    STALLED = auto()
    CONVERGED = auto()
    SPENT = auto()  # no part has more to try here


@dataclass
class Lead:
    """The point that local methods work on."""

    point: Array
    value: float
    progress: Progress = Progress.NEW
    step: float = math.inf  # the length of the last steps
    curvature: Array | None = None  # rows that span the last steps, in the shape of the inverse Hessian
    samples: list[tuple[Array, float]] = field(default_factory=list)  # nearby points and their values
    is_gauged: bool = False  # whether the noise was read here
    is_creeping: bool = False  # a descent has stalled here before its gains had dwindled
    paused: Search | None = None  # a descent that can go on from here
    is_waiting: bool = False  # its descents take turns with other runs, and end if one of those gets lower


@dataclass
class Spot:
    """Where a search under constraints or with integers has ended, and what is left to try there."""

    point: Array
    needs_walk: bool = True
    needs_polish: bool = True


@dataclass
class Camp:
    """Where the best run under noise has stagnated."""

    mean: Array
    factor: Array
    step_size: float
    popsize: int
    level: float  # its median value
    least_confusion: float
    is_gaining: bool


@dataclass
class Findings:
    dimension: int
    noise: Noise = field(default_factory=Noise)
    lead: Lead | None = None  # None until x0 has a value
    evaluations: int = 0
    descents: int = 0  # that have ended
    best_value: float = math.inf
    best_point: Array | None = None
    earlier_best_value: float = math.inf  # before the last search
    is_stochastic: bool = False  # a point has given two values
    camp: Camp | None = None
    first_value: float = math.inf
    results: list[float] = field(default_factory=list)  # of the latest runs
    first_trial: Trial | None = None
    is_rugged: bool = False  # the slope at x0 was that of a ripple
    has_smooth_basins: bool = False  # a descent has reached the bottom of one
    has_several_basins: bool = False
    ridge_directions: Array | None = None  # rows along which the function is separable
    probe: Probe | None = None  # tells whether the function is separable, and whether it is rugged
    # Under constraints or with integers, in the caller's variables:
    incumbent: Sample | None = None
    multipliers: Array = field(default_factory=lambda: np.empty(0))  # at the incumbent, if they are known
    spot: Spot | None = None

    @property
    def descent(self) -> float:
        return self.first_value - self.best_value

    @property
    def spread(self) -> float:
        """How far a typical run ends above the best value."""
        return sorted(self.results)[len(self.results) // 2] - self.best_value if self.results else 0.0

    def tie(self, value: float) -> float:
        return _TIE * abs(value) + self.noise.at(value)

    def note(self, evaluations: int, value: float, point: Array | None) -> None:
        self.evaluations += evaluations
        self.earlier_best_value = self.best_value
        if value < self.best_value:
            self.first_value = value if self.best_value == math.inf else self.first_value
            self.best_value, self.best_point = value, point

    def add_result(self, value: float) -> None:
        if math.isfinite(value):
            self.results = [*self.results[1 - _RESULTS_KEPT :], value]
            self.has_several_basins |= abs(value - self.earlier_best_value) > _APART * self.descent
