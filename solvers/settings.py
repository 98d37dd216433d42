"""What a caller of `minimize` or `create` has asked for, checked and as plain data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .careful_plan import Care, CarefulPlan
from .checks import as_start_and_bounds, as_step_sizes
from .options import override
from .registry import find_solver
from .space import Space


@dataclass(frozen=True)
class Settings:
    method: str
    x0: list[float]
    sigma0: list[float] | None
    bounds: list[list[float]]
    options: dict[str, Any]

    @classmethod
    def checked(
        cls, method: str, x0: Any, sigma0: Any, bounds: Any, options: Mapping[str, Any] | None
    ) -> "Settings":
        solver = find_solver(method)
        chosen = override(solver.name, solver.defaults, options)
        start, lower, upper = as_start_and_bounds(x0, bounds)
        return cls(
            solver.name,
            start.tolist(),
            None if sigma0 is None else as_step_sizes(sigma0, lower < upper).tolist(),
            np.column_stack([lower, upper]).tolist(),
            {name: getattr(chosen, name) for name in options or ()},
        )

    def plan(self, rng: np.random.Generator) -> CarefulPlan:
        make_policy = find_solver(self.method).configured(self.options)
        care = Care(self.sigma0 is None, self.options.get("tol_fun"))
        return CarefulPlan(Space(self.x0, self.sigma0, self.bounds), make_policy, rng, care)
