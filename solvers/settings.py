"""What a caller of `minimize` or `create` has asked for, checked and as plain data."""

import dataclasses
import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .batch_engine import BatchEngine
from .careful_plan import Care, CarefulPlan
from .checks import as_batch_size, as_integrality, as_start_and_bounds, as_step_sizes, as_switch
from .course import Leg
from .known import Evaluation, Known
from .noisy_engine import NoisyEngine
from .options import override
from .record import Record
from .registry import find_solver
from .restricted_engine import engine_for
from .restrictions.constraints import Constraint, read_constraints
from .restrictions.terms import Terms
from .space import Space
from .stepper import Stepper


@dataclass(frozen=True)
class Settings:
    method: str
    x0: list[float]
    sigma0: list[float] | None
    bounds: list[list[float]]
    options: dict[str, Any]
    integers: list[bool] | None = None
    constraints: list[Constraint] = field(default_factory=list)
    constraint_tol: float | None = None
    batch_size: int | None = None
    noisy: bool = False

    @classmethod
    def checked(
        cls,
        method: str,
        x0: Any,
        sigma0: Any,
        bounds: Any,
        options: Mapping[str, Any] | None,
        integrality: Any = None,
        batch_size: Any = None,
        noisy: Any = False,
    ) -> "Settings":
        solver = find_solver(method)
        chosen = override(solver.name, solver.defaults, options)
        start, lower, upper = as_start_and_bounds(x0, bounds)
        steps = None if sigma0 is None else as_step_sizes(sigma0, lower < upper).tolist()
        integers, lower, upper = as_integrality(integrality, lower, upper)
        solver.check_size(start.size, bool(integers.any()))
        return cls(
            solver.name,
            np.where(integers, np.rint(start).clip(lower, upper) + 0.0, start).tolist(),
            steps,
            np.column_stack([lower, upper]).tolist(),
            {name: getattr(chosen, name) for name in options or ()},
            integers.tolist() if integers.any() else None,
            batch_size=as_batch_size(batch_size, start.size),
            noisy=as_switch("noisy", noisy),
        )

    def constrained(self, constraints: Any, tolerance: Any) -> tuple["Settings", list[Any]]:
        """These settings with constraints, and the functions of the nonlinear ones."""
        if tolerance is not None and not (
            isinstance(tolerance, numbers.Real) and 0 <= float(tolerance) < math.inf
        ):
            raise ValueError(f"constraint_tol must be a number of at least 0, not {tolerance!r}")
        plain, functions = read_constraints(constraints, len(self.x0))
        find_solver(self.method).check_size(len(self.x0), bool(plain))
        tolerance = None if tolerance is None else float(tolerance)
        return dataclasses.replace(self, constraints=plain, constraint_tol=tolerance), functions

    def engine(
        self,
        rng: np.random.Generator,
        evaluations: Iterable[Evaluation] | None = None,
        earlier: Record | None = None,
        first_leg: Leg | None = None,
    ) -> Stepper:
        """`evaluations` are known ones, `earlier` is a record to go on with, and `first_leg` replaces x0."""
        make_policy = find_solver(self.method).configured(self.options)
        integers = np.array(self.integers or [False] * len(self.x0))
        space, terms = Space(self.x0, self.sigma0, self.bounds, integers=integers), None
        if self.constraints or self.integers:
            terms = Terms(space, integers, self.constraints, self.constraint_tol)
            terms.memory.is_on = not self.noisy
        known = None if evaluations is None else Known(evaluations, space, integers, terms)
        care = Care(self.sigma0 is None, self.options.get("tol_fun"), self.batch_size or 1, self.noisy)
        plan = CarefulPlan(space, make_policy, rng, care, terms, known)
        if earlier:
            vars(plan.record).update(vars(earlier))
        core = engine_for(plan, first_leg)
        engine = BatchEngine(core, self.batch_size) if self.batch_size else core
        return NoisyEngine(engine, core, space.bounds, self.batch_size) if self.noisy else engine
