"""What a job must do. A job is a source of searches, and a `Runner` runs those one after another.

The main job is the solver. Side jobs find something out about its best point: the optimality check, races
under noise, and error bars. Background jobs are further runs of the solver, for workers that would be idle.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

from ..numerics.arrays import Array
from ..problem.evaluation import Sample
from ..problem.space import Space
from ..searches.base import Search, Stop


@dataclass
class Outcome:
    """What a search, or a whole run, has done."""

    stop: Stop = Stop.RUNNING
    evaluations: int = 0
    best_value: float = math.inf  # the lowest number that it was told, which under constraints is a merit
    steps: int = 0
    best_point: Array | None = None  # in its own coordinates. Valid only with `Search.reports_best_point`
    last_point: Array | None = None  # a point of its last step, in the caller's variables
    best_sample: Sample | None = None  # the fast path makes one only of a point that is the best so far

    def add_steps(self, steps: int, evaluations: int) -> None:
        self.steps += steps
        self.evaluations += evaluations


@dataclass
class Workload:
    """How the caller evaluates points. The engine keeps this up to date."""

    batch_size: int = 1  # the number of points that are evaluated at once
    is_asynchronous: bool = False  # points are asked for while others are pending
    budget: int | None = None  # the evaluations that the caller has allowed, if that was stated

    @property
    def points_per_step(self) -> int:
        """For an `AsynchronousSearch`, which waits for the whole of each step."""
        return 1 if self.is_asynchronous else self.batch_size


class Job(ABC):
    runs = 0  # how many of the solver's runs have ended
    last_stop = Stop.RUNNING  # why the last of them ended

    @abstractmethod
    def next_search(self, outcome: Outcome | None) -> Search | None:
        """Take the outcome of its last search, and return the next one, or None to wait.

        A job that waits is asked again after each `tell`, without an outcome.
        """

    @property
    @abstractmethod
    def space(self) -> Space:
        """The coordinates of the search that it returned last."""

    def values_of(self, samples: list[Sample], distances: Array) -> list[float]:
        """The numbers that its search is told. `distances` are how far the gate has moved the points."""
        return [sample.value for sample in samples]

    @property
    def is_misled(self) -> bool:
        """True to stop its search, because that rests on an assumption which has proved wrong."""
        return False

    @property
    def patience(self) -> float:
        """How many evaluations the fast path may make before this job must be asked again."""
        return math.inf

    def observe(self, samples: list[Sample]) -> None:  # noqa: B027
        """A side job is shown the new samples of all other jobs, before those go on."""
