"""What a restart strategy is given, and what it must do.

A run goes from a start to convergence. It is one search, or several that follow each other up. A restart
strategy chooses those searches, and says when a run is over.

Two strategies wrap another one: `OuterLoop` makes it handle constraints and integers, and `Safeguards` adds
what `minimize` and `create` do for a user's function.
"""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ...numerics.arrays import Array
from ...problem.known import OtherPoints
from ...problem.problem import Problem
from ...problem.space import Space
from ...searches.base import Search, Start, Stop
from ...searches.options import SomeOptions
from ..incumbent import Incumbent
from ..optimality.check_result import CheckResult, Optimality

_MAX_WIDENING = 1e9


@dataclass
class Outcome:
    """What a search, or a whole run, has done."""

    stop: Stop = Stop.RUNNING
    evaluations: int = 0
    best_value: float = math.inf  # the lowest number that it was told, which under constraints is a merit
    steps: int = 0
    best_point: Array | None = None  # in its own coordinates. Valid only with `Search.reports_best_point`
    last_point: Array | None = None  # a point of its last step, in the caller's variables

    def add_steps(self, steps: int, evaluations: int) -> None:
        self.steps += steps
        self.evaluations += evaluations


@dataclass
class Workload:
    """How the caller evaluates points. The engine keeps this up to date."""

    batch_size: int = 1  # the number of points that are evaluated at once
    is_asynchronous: bool = False  # points are asked for while others are pending
    budget: int | None = None  # the evaluations that the caller has allowed, if that was stated


@dataclass
class StartSampler:
    """Makes the `Start` of each search: x0 at first, and then uniform points of the restart region."""

    problem: Problem
    space: Space
    rng: np.random.Generator
    incumbent: Incumbent  # the best point of this strategy's runs. The engine keeps it up to date
    workload: Workload = field(default_factory=Workload)
    tol_fun: float | None = None  # if set, it replaces the solver's option of that name
    known: list[tuple[Array, float]] = field(default_factory=list)  # points of `space` and values, best first
    others: OtherPoints | None = None  # set only for the strategy that makes the very first run
    has_used_x0: bool = False
    _widening: float = 1.0

    @classmethod
    def of(cls, problem: Problem, rng: np.random.Generator) -> "StartSampler":
        """With the problem's own start and step sizes."""
        return cls(problem, problem.space, rng, Incumbent(problem.space.x0))

    def in_space(self, space: Space) -> "StartSampler":
        """For another strategy on the same problem, which begins at the x0 of `space`."""
        return StartSampler(self.problem, space, self.rng, self.incumbent, self.workload, self.tol_fun)

    @property
    def batch_size(self) -> int:
        return self.workload.batch_size

    def with_tol_fun(self, options: SomeOptions) -> SomeOptions:
        return options if self.tol_fun is None else dataclasses.replace(options, tol_fun=self.tol_fun)

    def at(self, point: Array) -> Start:
        space = self.space
        return Start(
            point.copy(), space.step_size, space.low, space.high, self.rng, self.batch_size, space.box
        )

    def draw(self) -> Start:
        """The next start. While no point has had a value, the region doubles with each draw."""
        widening = 1.0 if self.incumbent.is_informative else self._widening
        point = self.space.random_start(self.rng, widening) if self.has_used_x0 else self.space.start
        self.has_used_x0, self._widening = True, min(2 * widening, _MAX_WIDENING)
        return self.at(point)


class RestartStrategy(ABC):
    handles_constraints = False  # True if it needs no `OuterLoop` for constraints and integers
    has_long_runs = False  # True if a run may go on long after it has found its minimum

    def __init__(self, starts: StartSampler) -> None:
        self.starts = starts
        self.last_run: Outcome | None = None

    @abstractmethod
    def start_run(self) -> Search:
        """The first search of a new run."""

    def continue_run(self, outcome: Outcome) -> Search | Outcome:
        """A search has stopped. Return the next search of the same run, or the outcome of the whole run."""
        self.last_run = outcome
        return outcome

    @property
    def space(self) -> Space:
        """The coordinates of the search that it returned last."""
        return self.starts.space

    @property
    def check_result(self) -> CheckResult:
        """What it knows of the optimality of its incumbent."""
        return CheckResult(Optimality.UNCHECKED)


StrategyFactory = Callable[[StartSampler], RestartStrategy]
