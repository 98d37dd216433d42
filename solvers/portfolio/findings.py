"""What the portfolio has measured about the function. Any part may read it."""

import math
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from ..jit import Array
from ..noise import Noise
from ..restrictions.terms import Sample
from ..searches.base import Search
from .probe import Probe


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
    paused: Search | None = None  # a descent that can go on from here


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
    calm: float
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
    is_stochastic: bool = False  # a point has given two values
    camp: Camp | None = None
    opening_value: float = math.inf  # where the first descent ended
    probe: Probe | None = None  # tells whether the function is separable, and whether it is rugged
    # Under constraints or with integers, in the caller's variables:
    incumbent: Sample | None = None
    multipliers: Array = field(default_factory=lambda: np.empty(0))  # at the incumbent, if they are known
    spot: Spot | None = None
    has_smooth_basins: bool = False  # a descent has reached the bottom of one
