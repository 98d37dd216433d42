"""An experiment's settings, and its division into tasks."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .solver_spec import SolverSpec

# Shares of the budget that a typical solver uses, times the function's own cost. They only order and time.
_FUNCTION_COSTS = dict.fromkeys((3, 4, 7, 15, 16, 17, 18, 19, 20, 21, 22, 24), 1.0) | {13: 0.5, 23: 2.0}


@dataclass(frozen=True)
class Experiment:
    name: str
    solver: SolverSpec
    options: dict[str, Any]
    suite: str
    instances: tuple[int, ...]
    budget: float  # evaluations per dimension
    seed: int


@dataclass(frozen=True)
class Task:
    """One function in one dimension, with all instances."""

    experiment: Experiment
    function: int
    dimension: int

    @property
    def name(self) -> str:
        return f"f{self.function:02d}_d{self.dimension:02d}"

    @property
    def budget(self) -> int:
        return int(round(self.experiment.budget * self.dimension, 6))

    @property
    def expected_cost(self) -> float:
        evaluations = self.budget * len(self.experiment.instances)
        return _FUNCTION_COSTS.get(self.function, 0.08) * evaluations * (1 + self.dimension / 20)

    def seed(self, instance: int, attempt: int) -> int:
        """Depends on nothing but the experiment's seed and the ids. Fits every library: 1 to 2³¹ - 1."""
        entropy = self.function, self.dimension, instance, attempt
        state = np.random.SeedSequence(self.experiment.seed, spawn_key=entropy).generate_state(1)
        return 1 + int(state[0]) % (2**31 - 1)
