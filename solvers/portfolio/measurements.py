"""What the portfolio has measured about the function. Stages communicate only through this."""

import math
from dataclasses import dataclass, field
from enum import Enum, Flag, auto

import numpy as np

from ..numerics.arrays import EPSILON, Array
from ..numerics.noise import NoiseModel
from ..problem.evaluation import Sample
from ..searches.base import Search
from ..searches.local.bfgs import Trial
from ..searches.local.integers.integer_search import Refit
from ..searches.probes.separability_probe import SeparabilityProbe

_TIE = 1e5 * EPSILON  # two runs in one basin agree to within this share of the value
_RESULTS_KEPT = 15
# Two runs have found different basins if their values differ by this share of the decrease so far.
_OTHER_BASIN = 1e-5
# A slope holds if a step changes f by this share of what the slope predicts. On a convex function, an uphill
# step always does.
SLOPE_HOLDS = 0.6


class Feature(Flag):
    """What a problem may have, and not every stage can handle."""

    NONE = 0
    INTEGERS = auto()
    CONSTRAINTS = auto()  # that bind; see `ConstraintSet.are_binding`


class IterateState(Enum):
    NEW = auto()  # nothing is known of the slopes here
    DESCENDING = auto()
    STALLED = auto()  # a descent stopped here without converging. `EstimateNoise` may send it on
    CONVERGED = auto()
    EXHAUSTED = auto()  # no stage has anything more to try here


@dataclass
class Iterate:
    """The point that the descents work on, and what one descent hands to the next."""

    point: Array
    value: float
    state: IterateState = IterateState.NEW
    step_length: float = math.inf  # of the last steps
    curvature: Array | None = None  # see `BFGS.curvature`
    neighbours: list[tuple[Array, float]] = field(default_factory=list)  # evaluated points, with their values
    has_noise_estimate: bool = False
    was_still_gaining: bool = False  # when the descent that led here stalled
    next_search: Search | None = None  # the descent to go on with, new or resumed
    # If False, descents from here go ahead of new runs. If True, they take turns with those, and are given up
    # as soon as one finds a lower value.
    shares_budget: bool = False
    is_among_ripples: bool = False  # at the start of a rugged function. It shares the budget after one turn


@dataclass
class LocalSolution:
    """Where the last search under constraints or with integers has ended, and what is left to try there."""

    point: Array  # in the caller's variables
    needs_integer_search: bool = True
    needs_sqp: bool = True
    has_stalled: bool = False  # the Gauss-Newton steps have stalled, so SQP goes on with the sum of squares


@dataclass
class NoisyRun:
    """The final state of a CMA-ES run on a stochastic function."""

    mean: Array
    factor: Array
    step_size: float
    popsize: int
    median_value: float
    least_uncertainty: float  # see `NoisyCMA`
    is_promising: bool  # it improved on the run before, and only the noise stopped it


@dataclass
class Measurements:
    """Points are in the coordinates of the portfolio's `Space`, unless a comment says otherwise."""

    dimension: int
    features: Feature = Feature.NONE

    # The progress so far:
    first_sample: Sample | None = None  # where the portfolio has begun again, if it has
    evaluations: int = 0
    first_value: float = math.inf  # the first finite one
    best_value: float = math.inf
    best_point: Array | None = None
    best_sample: Sample | None = None  # without features, it may be missing or lag behind `best_value`
    previous_best_value: float = math.inf  # before the last search
    results: list[float] = field(default_factory=list)  # the final values of the latest runs
    iterate: Iterate | None = None  # None until x0 has a value
    ended_descents: int = 0

    # The noise:
    noise: NoiseModel = field(default_factory=NoiseModel)
    is_stochastic: bool = False  # the same point has given two different values
    best_noisy_run: NoisyRun | None = None

    # The shape of the function:
    first_trial: Trial | None = None
    slope_share: float = 1.0  # how much a long step from x0 changed f, over what the slope predicted
    has_smooth_basins: bool = False  # a descent has reached the bottom of one
    has_several_basins: bool = False
    separability: SeparabilityProbe | None = None
    ridge_directions: Array | None = None  # rows along which the function is separable

    # Under constraints or with integers:
    multipliers: Array = field(default_factory=lambda: np.empty(0))  # at the best sample, if they are known
    local_solution: LocalSolution | None = None
    refits: dict[bytes, Refit] = field(default_factory=dict)  # see `IntegerSearch`

    @property
    def is_rugged(self) -> bool:
        """Whether the slope at x0 belongs to a ripple, and says little of the trend."""
        return self.slope_share < SLOPE_HOLDS

    @property
    def decrease(self) -> float:
        return self.first_value - self.best_value

    @property
    def spread(self) -> float:
        """How far the median run ends above the best value."""
        return sorted(self.results)[len(self.results) // 2] - self.best_value if self.results else 0.0

    def tie_tolerance(self, value: float) -> float:
        """Two values near this one count as equal if they differ by less than this."""
        return _TIE * abs(value) + self.noise.at(value)

    @property
    def survives_outliers(self) -> bool:
        """Whether the descent that is under way can go on, now that f is known to have outliers.

        It can't if they may have passed for noise, or have misled the search along the axes.
        """
        is_separable = bool(self.separability and self.separability.is_separable)
        if is_separable or self.noise.is_coarse_at(self.best_value):
            return False
        return bool(self.iterate and self.iterate.next_search)

    def add_search(self, evaluations: int, value: float, point: Array | None, sample: Sample | None) -> None:
        self.evaluations += evaluations
        if sample and not (self.best_sample and self.best_sample.rank <= sample.rank):
            self.best_sample = sample
        self.previous_best_value = self.best_value
        if value < self.best_value:
            self.first_value = value if self.best_value == math.inf else self.first_value
            self.best_value, self.best_point = value, point

    def add_result(self, value: float) -> None:
        if math.isfinite(value):
            self.results = [*self.results[1 - _RESULTS_KEPT :], value]
            self.has_several_basins |= abs(value - self.previous_best_value) > _OTHER_BASIN * self.decrease
