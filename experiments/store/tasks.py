"""An experiment's settings, and its division into tasks."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...postprocess.selection import evaluations_in
from ...postprocess.suites import SUITES
from ..adapters.solver_spec import SolverSpec
from ..adapters.suite_spec import SuiteSpec

OUTPUT_LOG = "output.txt"  # in a task's scratch folder: what the solver printed

# The relative cost of each bbob function for a typical solver. It only orders the tasks and paces the
# progress bar.
_FUNCTION_COSTS = dict.fromkeys((3, 4, 7, 15, 16, 17, 18, 19, 20, 21, 22, 24), 1.0) | {13: 0.5, 23: 2.0}


class Outliers(NamedTuple):
    """The probabilities with which cocoex's `Noisifier` makes a value far too high, or far too low."""

    p_add: float
    p_subtract: float = 0.0

    def __str__(self) -> str:
        return f"p_add={self.p_add} p_subtract={self.p_subtract}"


@dataclass(frozen=True)
class Experiment:
    name: str
    solver: SolverSpec
    options: dict[str, Any]
    suite: SuiteSpec
    instances: tuple[int, ...]
    budget: float  # evaluations per dimension
    seed: int
    timeout: float | None = None  # seconds for a task
    outliers: Outliers | None = None


@dataclass(frozen=True)
class Task:
    """One function in one dimension, with the instances that are to be run."""

    experiment: Experiment
    function: int
    dimension: int
    instances: tuple[int, ...]
    label: str = ""  # in COCO's files

    @property
    def name(self) -> str:
        return f"f{self.function:02d}_d{self.dimension:02d}"

    @property
    def full_name(self) -> str:
        return f"{self.experiment.name} {self.name}"

    @property
    def budget(self) -> int:
        return evaluations_in(self.experiment.budget, self.dimension)

    @property
    def size(self) -> float:
        """In evaluations of a small function, if no trial ends early."""
        return self.budget * len(self.instances) * (1 + self.dimension / 20)

    @property
    def expected_cost(self) -> float:
        is_like_bbob = self.experiment.suite.facts.groups == SUITES["bbob"].groups
        return self.size * (_FUNCTION_COSTS.get(self.function, 0.08) if is_like_bbob else 1.0)

    def seed(self, instance: int, attempt: int) -> int:
        return seed_for(self.experiment.seed, self.function, self.dimension, instance, attempt)


def seed_for(seed: int, *ids: int) -> int:
    """Depends on nothing but these numbers. Fits every library: 1 to 2³¹ - 1."""
    state = np.random.SeedSequence(seed, spawn_key=ids).generate_state(1)
    return 1 + int(state[0]) % (2**31 - 1)


class Failure(NamedTuple):
    """Why a task failed."""

    cause: str  # one line
    details: str
