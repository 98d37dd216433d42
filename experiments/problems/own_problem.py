"""A user's `Problem` as a solver gets it: like a `cocoex.Problem`, with the integers first."""

import math
import reprlib
from array import array
from collections.abc import Callable
from typing import Any

import numpy as np

from ...postprocess.data import Array, Series
from ...postprocess.suites import FINAL_TARGET
from ..errors import ProblemError
from ..suite import Problem
from .variables import variables_of

_ROUNDING = 16 * np.finfo(float).eps  # of f_opt. A value may be so much lower, or by the final target


class OwnProblem:
    """Each point is moved within the bounds and onto whole numbers, and only a feasible one can be the best.

    A solver gets it through a `GuardedProblem`, which hides all that begins with an underscore.
    """

    number_of_objectives, index, largest_fvalues_of_interest = 1, 0, None

    def __init__(self, problem: Problem, suite: str, function: int, dimension: int, instance: int) -> None:
        self.suite, self.name = suite, problem_name(suite, function, dimension, instance)
        self.id = f"{suite}_f{function:03d}_i{instance:02d}_d{dimension:02d}"
        self.id_function, self.id_instance = function, instance
        self.id_triple = function, dimension, instance
        self.dimension = self.number_of_variables = dimension
        try:
            self._variables = variables = variables_of(problem, dimension)
            self._f_opt = _checked_optimum(problem.f_opt)
            if not (callable(problem.fun) and (problem.constraints is None or callable(problem.constraints))):
                raise TypeError("fun and constraints must each be one function of a point")
        except (ValueError, TypeError) as error:
            raise ProblemError(f"{self.name}: {error}") from None
        self.lower_bounds, self.upper_bounds = variables.lower, variables.upper
        self.number_of_integer_variables, self.has_stated_start = variables.integers, problem.x0 is not None

        self._fun, self._constraints = problem.fun, problem.constraints
        self.evaluations = self.evaluations_constraints = 0
        self.best_observed_fvalue1, self.final_target_hit = math.inf, False
        self._times, self._values = array("d"), array("d")  # of each new best value
        self._restarts: list[int] = []
        self._calls_outside = self._nans = 0
        self._last_constraints = b"", np.empty(0)  # a point, and the values there
        self.number_of_constraints = 0
        if self._constraints:
            self.number_of_constraints = self._constraints_at(variables.to_user(variables.start)).size

    @property
    def initial_solution(self) -> Array:
        return self._variables.start.copy()

    def initial_solution_proposal(self, restart_number: int | None = None) -> Array:
        """First the initial solution, and then uniform points from NumPy's global generator, as in cocoex."""
        if not (self.evaluations if restart_number is None else restart_number):
            return self.initial_solution
        return self._variables.admitted(np.random.uniform(self.lower_bounds, self.upper_bounds))  # noqa: NPY002

    def __call__(self, x: Any) -> float:
        point = self._point(x)
        self.evaluations += 1
        if point is None:
            return math.nan
        value = self._as_value(self._call("its function", self._fun, point), point)
        if value < self.best_observed_fvalue1 and self._is_feasible(point):
            self._note_best(value, point)
        self._nans += value != value
        return value

    def constraint(self, x: Any) -> Array | None:
        if not self._constraints:
            return None
        point = self._point(x)
        self.evaluations_constraints += 1
        if point is None:
            return np.full(self.number_of_constraints, math.nan)
        return self._constraints_at(point).copy()

    def recommend(self, x: Any) -> None:
        """Only evaluated points count."""

    @property
    def observers(self) -> list["OwnProblem"]:
        return [self]

    def signal_restart(self, problem: object) -> None:
        self._restarts.append(self.evaluations + self.evaluations_constraints)

    def _point(self, x: Any) -> Array | None:
        """In the user's order of the variables, or None if it has a NaN."""
        given, variables = np.asarray(x, float), self._variables
        if given.shape != (self.dimension,):
            raise ValueError("the point has a wrong shape")
        if not ((variables.least <= given) & (given <= variables.most)).all():
            self._calls_outside += 1
            if np.isnan(given).any():
                return None
        return variables.to_user(variables.admitted(given))

    def _call(self, subject: str, function: Callable[[Array], Any], point: Array) -> Any:
        try:
            return function(point.copy())
        except (Exception, SystemExit) as error:
            raise self._error(f"{subject} raised {type(error).__name__}: {error}", point) from error

    def _error(self, cause: str, point: Array) -> ProblemError:
        return ProblemError(f"{self.name}: {' '.join(cause.split())}, at x = {reprlib.repr(point.tolist())}")

    def _as_value(self, returned: Any, point: Array) -> float:
        if isinstance(returned, float):
            return float(returned)
        if (numbers := _as_numbers(returned)) is None or numbers.size != 1:
            raise self._error(f"its function returned {reprlib.repr(returned)}, and not one number", point)
        return float(numbers[0])

    def _constraints_at(self, point: Array) -> Array:
        """A solver asks for them just before or after f. That takes only one call of the user's function."""
        if (key := point.tobytes()) != self._last_constraints[0]:
            assert self._constraints
            returned = self._call("its constraints", self._constraints, point)
            numbers, count = _as_numbers(returned), self.number_of_constraints
            if numbers is None or not numbers.size or count not in {0, numbers.size}:
                expected = f"{count} number(s) as before" if count else "some numbers"
                cause = f"its constraints returned {reprlib.repr(returned)}, and not {expected}"
                raise self._error(cause, point)
            self._last_constraints = key, numbers
        return self._last_constraints[1]

    def _is_feasible(self, point: Array) -> bool:
        return not self._constraints or bool((self._constraints_at(point) <= 0).all())

    def _note_best(self, value: float, point: Array) -> None:
        if (f_opt := self._f_opt) is not None:
            if value < f_opt - max(FINAL_TARGET, _ROUNDING * abs(f_opt)):
                cause = (
                    f"its value {value!r} is below its f_opt of {f_opt!r}, which must be exact or left out"
                )
                raise self._error(cause, point)
            self.final_target_hit = value - f_opt <= FINAL_TARGET
        elif value == -math.inf:
            raise self._error("its function returned -inf", point)
        self.best_observed_fvalue1 = value
        self._times.append(self.evaluations + self.evaluations_constraints)
        self._values.append(value)

    def _errors(self) -> Series:
        values = np.array(self._values)
        return Series(
            np.array(self._times), values if self._f_opt is None else (values - self._f_opt).clip(min=0)
        )


def problem_name(suite: str, function: int, dimension: int, instance: int) -> str:
    return f"f{function} of {suite} in {dimension}-D, instance {instance}"


def _checked_optimum(f_opt: Any) -> float | None:
    if f_opt is None:
        return None
    if (numbers := _as_numbers(f_opt)) is None or numbers.size != 1 or not math.isfinite(numbers[0]):
        raise ValueError(f"f_opt must be a finite number or None, not {reprlib.repr(f_opt)}")
    return float(numbers[0])


def _as_numbers(returned: Any) -> Array | None:
    """NumPy alone would take None for NaN, a text for its number, and a masked value for what it hides."""
    try:
        items = np.ma.asarray(returned).ravel() if np.ma.isMaskedArray(returned) else np.ravel(returned)
        is_real = items.dtype.kind in "iuf" or (
            items.dtype == object and all(hasattr(i, "__float__") for i in items)
        )
        return np.asarray(np.ma.filled(items.astype(float), math.nan)) if is_real else None
    except (ValueError, TypeError, OverflowError):
        return None
