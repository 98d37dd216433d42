"""What a restart strategy is given, and what it must do.

A run goes from a start to convergence. It is one search, or several that follow each other up. A restart
strategy chooses those searches, and says when a run is over.

`OuterLoop` makes any strategy handle constraints and integers. `Safeguards` adds what `minimize` and `create`
do for a user's function.
"""

import dataclasses
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ..engine.archive import Archive
from ..engine.job import Job, Outcome, Workload
from ..numerics.arrays import Array
from ..problem.evaluation import Sample
from ..problem.problem import Problem
from ..problem.space import Space
from ..searches.base import Search, Start
from ..searches.options import SomeOptions

_MAX_WIDENING = 1e9


@dataclass
class StartSampler:
    """Makes the `Start` of each search: x0 at first, and then uniform points of the restart region."""

    archive: Archive
    problem: Problem  # a background run has a copy with its own merit
    space: Space
    rng: np.random.Generator
    workload: Workload = field(default_factory=Workload)
    tol_fun: float | None = None  # if set, it replaces the solver's option of that name
    is_at_x0: bool = False  # it starts at the caller's x0, or at the best known point
    is_first_run: bool = False  # of all that a call of `minimize` or `create` makes
    has_used_x0: bool = False
    _widening: float = 1.0

    @classmethod
    def of(cls, archive: Archive, rng: np.random.Generator) -> "StartSampler":
        """With the problem's own start and step sizes."""
        return cls(archive, archive.problem, archive.problem.space, rng)

    def in_space(self, space: Space) -> "StartSampler":
        """For another strategy on the same problem, which begins at the x0 of `space`."""
        return StartSampler(self.archive, self.problem, space, self.rng, self.workload, self.tol_fun)

    @property
    def batch_size(self) -> int:
        return self.workload.batch_size

    @property
    def known(self) -> list[Sample]:
        """The known points, if it starts at the best of them."""
        return self.archive.known if self.is_at_x0 else []

    def with_tol_fun(self, options: SomeOptions) -> SomeOptions:
        return options if self.tol_fun is None else dataclasses.replace(options, tol_fun=self.tol_fun)

    def at(self, point: Array) -> Start:
        space = self.space
        return Start(
            point.copy(), space.step_size, space.low, space.high, self.rng, self.batch_size, space.box
        )

    def draw(self) -> Start:
        """The next start. While no point has had a value, the region doubles with each draw."""
        widening = 1.0 if self.archive.is_informative else self._widening
        point = self.space.random_start(self.rng, widening) if self.has_used_x0 else self.space.start
        self.has_used_x0, self._widening = True, min(2 * widening, _MAX_WIDENING)
        return self.at(point)


class RestartStrategy(Job):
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

    def next_search(self, outcome: Outcome | None) -> Search:
        following = outcome and self.continue_run(outcome)
        if isinstance(following, Search):
            return following
        if following:
            self.runs, self.last_stop = self.runs + 1, following.stop
        return self.start_run()

    @property
    def space(self) -> Space:
        return self.starts.space

    def values_of(self, samples: list[Sample], distances: Array) -> list[float]:
        if (problem := self.starts.problem).has_only_bounds:
            return super().values_of(samples, distances)
        merits: list[float] = problem.merit(samples, distances).tolist()
        return merits


StrategyFactory = Callable[[StartSampler], RestartStrategy]
