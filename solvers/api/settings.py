"""What a caller of `minimize` or `create` has asked for, checked and as plain data."""

import dataclasses
import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..problem.constraints import Constraint, read_constraints
from ..problem.evaluation import Evaluation
from ..problem.loss import Loss
from ..problem.variables import Variables
from ..registry import find_solver
from ..searches.options import override
from .arguments import (
    as_batch_size,
    as_integrality,
    as_known,
    as_log_scale,
    as_named_start,
    as_named_step_sizes,
    as_start_and_bounds,
    as_step_sizes,
    as_switch,
)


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
    logarithmic: list[bool] | None = None
    has_residuals: bool = False
    variables: Variables | None = None  # if they have names. The fields above hold their bounds and kinds too
    loss_name: str = "linear"
    f_scale: float = 1.0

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
        log_scale: Any = None,
        residuals: Any = False,
        variables: Any = None,
        loss: Any = "linear",
        f_scale: Any = 1.0,
    ) -> "Settings":
        solver = find_solver(method)
        chosen = override(solver.name, solver.defaults, options)
        if named := None if variables is None else Variables(variables):
            for name, given in ("bounds", bounds), ("integrality", integrality), ("log_scale", log_scale):
                if given is not None:
                    raise ValueError(f"variables can't be combined with {name}: Real and Integer state that")
            x0, sigma0 = as_named_start(x0, named), as_named_step_sizes(sigma0, named)
            bounds, integrality, log_scale = named.bounds, named.integers, named.logarithmic
        elif isinstance(x0, Mapping):
            raise ValueError("x0 may be a dictionary only together with variables=")
        start, lower, upper = as_start_and_bounds(x0, bounds, named.names if named else None)
        logarithmic = as_log_scale(log_scale, lower, upper)
        if x0 is None:
            start[logarithmic] = (np.sqrt(lower[logarithmic]) * np.sqrt(upper[logarithmic])).clip(
                lower[logarithmic], upper[logarithmic]
            )
        steps = None if sigma0 is None else as_step_sizes(sigma0, lower < upper).tolist()
        integers, lower, upper = as_integrality(integrality, lower, upper)
        solver.check_size(start.size, bool(integers.any()))
        if Loss(loss, f_scale) != Loss() and not residuals:
            raise ValueError("loss and f_scale apply to residuals, and so need residuals=True")
        return cls(
            solver.name,
            np.where(integers, np.rint(start).clip(lower, upper) + 0.0, start).tolist(),
            steps,
            np.column_stack([lower, upper]).tolist(),
            {name: getattr(chosen, name) for name in options or ()},
            integers.tolist() if integers.any() else None,
            batch_size=as_batch_size(batch_size, start.size),
            noisy=as_switch("noisy", noisy),
            logarithmic=logarithmic.tolist() if logarithmic.any() else None,
            has_residuals=as_switch("residuals", residuals),
            variables=named,
            loss_name=loss,
            f_scale=float(f_scale),
        )

    @property
    def loss(self) -> Loss | None:
        return Loss(self.loss_name, self.f_scale) if self.has_residuals else None

    def with_constraints(self, constraints: Any, tolerance: Any) -> tuple["Settings", list[Any]]:
        """These settings with constraints, and the functions of the nonlinear ones."""
        if tolerance is not None and not (
            isinstance(tolerance, numbers.Real) and 0 <= float(tolerance) < math.inf
        ):
            raise ValueError(f"constraint_tol must be a number of at least 0, not {tolerance!r}")
        plain, functions = read_constraints(constraints, len(self.x0))
        if self.variables:
            _check_has_no_choice(plain, self.variables)
        find_solver(self.method).check_size(len(self.x0), bool(plain))
        tolerance = None if tolerance is None else float(tolerance)
        return dataclasses.replace(self, constraints=plain, constraint_tol=tolerance), functions

    def known_evaluations(self, known: Any) -> Iterable[Evaluation]:
        return as_known(known, len(self.x0), self.constraints, self.loss, self.variables)

    def as_plain_data(self) -> dict[str, Any]:
        """A choice's options stay the caller's own objects."""
        data = dataclasses.asdict(dataclasses.replace(self, variables=None))
        return data | {"variables": self.variables and self.variables.as_plain_data()}

    @classmethod
    def from_plain_data(cls, data: dict[str, Any]) -> "Settings":
        constraints = [Constraint(**fields) for fields in data.get("constraints", ())]
        variables = Variables.from_plain_data(data["variables"]) if data.get("variables") else None
        data = data | {"constraints": constraints, "variables": variables}
        return cls(**data)


def _check_has_no_choice(constraints: list[Constraint], variables: Variables) -> None:
    for constraint in constraints:
        for place in np.flatnonzero(np.any(constraint.matrix or [[0]], axis=0) & variables.choices):
            name = variables.names[place]
            raise ValueError(f"{constraint} has a weight for {name!r}, but a choice is no number")
