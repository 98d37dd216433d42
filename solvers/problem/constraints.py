"""Turns SciPy's three forms of a constraint into functions and plain limits, and checks what they return."""

import dataclasses
import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from ..numerics.arrays import Array, Mask
from .evaluation import Evaluation, Returned
from .signatures import signature_of


@dataclass(frozen=True)
class Constraint:
    """lower <= values <= upper, as plain data. A list with one entry applies to every value."""

    place: int  # its index in the caller's list
    lower: list[float]
    upper: list[float]
    keep_feasible: list[bool]
    matrix: list[list[float]] | None = None  # None for a nonlinear constraint

    def __str__(self) -> str:
        return f"constraints[{self.place}]"

    def is_broken_by(self, values: Array) -> bool:
        """Whether f must not be called. As in SciPy, `keep_feasible` means nothing for an equality."""
        holds = (self.lower <= values) & (values <= self.upper)
        return bool((~holds & self.keep_feasible & np.less(self.lower, self.upper)).any())


def call_with(function: Callable[..., Any], args: tuple[Any, ...], x: Array) -> Any:
    """For `functools.partial`. Unlike a lambda, that can be pickled and sent to a worker."""
    return function(x, *args)


def read_constraints(given: Any, size: int) -> tuple[list[Constraint], list[Any]]:
    """The constraints, and the functions of the nonlinear ones."""
    if given is None:
        return [], []
    items = list(given) if np.iterable(given) and not isinstance(given, Mapping | str) else [given]
    pairs = [_read_one(place, item, size) for place, item in enumerate(items)]
    return [constraint for constraint, _ in pairs], [
        f for constraint, f in pairs if constraint.matrix is None
    ]


def _as_arguments(function: Callable[..., Any], args: Any) -> tuple[Any, ...]:
    """SciPy unpacks any sequence. Here an array stays whole if the function takes one argument after x."""
    if isinstance(args, tuple | list):
        return tuple(args)
    if not np.iterable(args) or (signature := signature_of(function)) is None:
        return (args,)
    try:
        bound = signature.bind(None, args)
    except TypeError:
        return tuple(args)
    has_star = any(
        signature.parameters[name].kind is inspect.Parameter.VAR_POSITIONAL for name in bound.arguments
    )
    return tuple(args) if has_star else (args,)


def _read_one(place: int, item: Any, size: int) -> tuple[Constraint, Any]:
    name = f"constraints[{place}]"
    if isinstance(item, Mapping):
        kind = str(item.get("type")).lower()
        if kind not in {"eq", "ineq"}:
            raise ValueError(f"{name} needs the type 'eq' or 'ineq', not {item.get('type')!r}")
        function, args = item.get("fun"), item.get("args", ())
        if callable(function) and (args := _as_arguments(function, args)):
            function = partial(call_with, function, args)
        return Constraint(place, [0.0], [0.0 if kind == "eq" else math.inf], [False]), function
    if not isinstance(item, LinearConstraint | NonlinearConstraint | Bounds):
        raise TypeError(
            f"{name} must be a dictionary, a LinearConstraint or a NonlinearConstraint, not {item!r}"
        )
    try:
        lower, upper, keep = np.broadcast_arrays(*np.atleast_1d(item.lb, item.ub, item.keep_feasible))
        constraint = Constraint(place, [*map(float, lower)], [*map(float, upper)], [*map(bool, keep)])
    except (TypeError, ValueError):
        raise ValueError(
            f"{name}: lb, ub and keep_feasible must be numbers, or vectors of one length"
        ) from None
    for low, high in zip(constraint.lower, constraint.upper, strict=True):
        if not low <= high or low == math.inf or high == -math.inf:
            raise ValueError(f"{name} has the limits ({low:g}, {high:g}), between which no number lies")
    if isinstance(item, NonlinearConstraint):
        return constraint, item.fun
    given: Any = np.eye(size) if isinstance(item, Bounds) else item.A
    matrix = np.array(given.toarray() if hasattr(given, "toarray") else given, dtype=np.float64)
    if matrix.shape[1:] != (size,) or len(constraint.lower) not in {1, len(matrix)}:
        raise ValueError(f"{name} has a matrix of shape {matrix.shape}, which doesn't fit {size} variable(s)")
    if not np.isfinite(matrix).all():
        raise ValueError(f"{name} has a matrix that isn't finite")
    return dataclasses.replace(constraint, matrix=matrix.tolist()), None


def as_constraint_values(constraint: Constraint, returned: Any) -> Array:
    if returned is None:
        raise TypeError(f"{constraint} returned None instead of numbers; is a return statement missing?")
    try:
        if np.iscomplexobj(returned) or isinstance(returned, str):
            raise TypeError
        values = np.array(returned, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError):
        raise TypeError(f"{constraint} must return real numbers, not {returned!r}") from None

    is_like_dictionary = constraint.lower == [0] and constraint.upper in ([0], [math.inf])
    if values.ndim > 1 and values.size not in values.shape and not is_like_dictionary:  # SLSQP flattens those
        raise ValueError(
            f"{constraint} must return a number or a vector, not an array of shape {values.shape}"
        )
    if len(constraint.lower) not in {1, values.size} and not is_failure(values):
        raise ValueError(
            f"{constraint} returned {values.size} value(s), but has limits for {len(constraint.lower)}"
        )
    is_truth = _truth_values(returned).ravel()
    return _with_truths_as_numbers(constraint, values.ravel(), is_truth) if is_truth.any() else values.ravel()


def _truth_values(returned: Any) -> Mask:
    """Which entries are True or False. NumPy would turn them into 1 and 0 in a list that also has numbers."""
    if isinstance(returned, list | tuple):
        return np.array([_truth_values(item) for item in returned], bool)
    array = np.asarray(returned)
    if array.dtype == object:
        return np.array([isinstance(item, bool | np.bool_) for item in array.flat]).reshape(array.shape)
    return np.full(array.shape, array.dtype == bool)


def _with_truths_as_numbers(constraint: Constraint, values: Array, is_truth: Mask) -> Array:
    """True is met and False is broken. Limits that exclude the number 1 say the opposite, and are refused."""
    lower, upper = (np.broadcast_to(limit, values.shape) for limit in (constraint.lower, constraint.upper))
    for row in np.flatnonzero(is_truth & ~((lower <= 1) & (upper >= 1))):
        raise TypeError(
            f"{constraint} returned True or False, and its limits ({lower[row]:g}, {upper[row]:g}) leave it "
            "unclear which of them means met. Return a number, such as b - a in place of a <= b, or use a "
            "constraint of the type 'ineq', which is met where its function is True"
        )
    return np.where(is_truth & (values == 0), np.where(lower > -np.inf, lower - 1, upper + 1), values)


def is_failure(values: Array) -> bool:
    """Whether a constraint returned a single NaN, which stands for a vector of NaN of any length."""
    return values.size == 1 and math.isnan(values.item())


def as_evaluations(
    caller: str, constraints: Sequence[Constraint], points: Array, values: list[Returned], entries: Any
) -> list[Evaluation]:
    """Join points, values and constraint values as a caller passes them to `tell` or `known`.

    `entries` has one item per point: what the nonlinear constraint returned, or a sequence of that if there
    are several.
    """
    nonlinear = [constraint for constraint in constraints if constraint.matrix is None]
    if not nonlinear:
        if entries is not None:
            raise ValueError(f"{caller} got constraint values, but the problem has no nonlinear constraint")
        return [value.at(point) for point, value in zip(points, values, strict=True)]
    rows = [[entry] if len(nonlinear) == 1 else entry for entry in entries] if np.iterable(entries) else []
    if [np.iterable(row) and len(list(row)) for row in rows] != [len(nonlinear)] * len(values):
        wanted = f"{len(nonlinear)} constraint(s) at each of {len(values)} point(s)"
        raise ValueError(f"{caller} needs the values of {wanted}")
    return [
        value.at(point, tuple(map(as_constraint_values, nonlinear, row)))
        for point, value, row in zip(points, values, rows, strict=True)
    ]
