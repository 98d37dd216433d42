"""Turns what callers pass into plain floats and arrays, or says what is wrong with it."""

import math
import numbers
import os
from collections.abc import Iterable, Mapping, Sequence
from itertools import compress
from typing import Any, cast

import numpy as np
from scipy.optimize import Bounds

from ..calls.evaluators import Workers
from ..calls.loop import Limits
from ..numerics.arrays import EPSILON, MAX_COORDINATE, SINGLE_EPSILON, Array, Mask
from ..problem.constraints import Constraint, as_evaluations
from ..problem.evaluation import Evaluation, as_returned
from ..problem.loss import Loss
from ..problem.variables import Choice, Variables
from ..registry import MAX_DIMENSION
from ..storage.log_reader import evaluations_in
from ..storage.log_variables import Layout

_EVALUATIONS_PER_VARIABLE = 10_000  # the default budget
_LARGEST_BATCH, _MOST_BATCH_FLOATS = 10_000, 10_000_000

_BOUNDS_FORM = (
    "give scipy.optimize.Bounds(lows, highs) or one (low, high) pair per variable, like [(0, 1), (None, 5)]"
)

Seed = int | np.random.Generator | np.random.SeedSequence | None


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def as_count(name: str, value: Any, minimum: int) -> int:
    """A whole number, which may be written as 1e4."""
    if not (_is_number(value) and math.isfinite(value) and value == int(value) and value >= minimum):
        raise ValueError(f"{name} must be a whole number of at least {minimum}, not {value!r}")
    return int(value)


def as_generator(seed: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ValueError(f"seed must be a non-negative integer or a NumPy Generator, not {seed!r}") from None


def _as_floats(name: str, value: Any) -> Array:
    try:
        if np.iscomplexobj(value):
            raise TypeError
        return np.array(value, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a sequence of real numbers, not {value!r}") from None


def as_start(x0: Any) -> Array:
    start = _as_floats("x0", x0)
    if start.ndim != 1 or start.size == 0:
        raise ValueError(f"x0 must be a flat sequence of at least one number, not of shape {start.shape}")
    if not (np.abs(start) < MAX_COORDINATE).all():
        raise ValueError(f"x0 must be finite, and below {MAX_COORDINATE:g} in size, not {start}")
    if start.size > MAX_DIMENSION:
        raise ValueError(
            f"dimension {start.size} is above the limit of {MAX_DIMENSION} variables, where a gradient by "
            "differences takes minutes; write the gradient, and give it to SciPy's method 'L-BFGS-B' as jac"
        )
    return start


def as_step_sizes(sigma0: Any, free: Mask) -> Array:
    step_sizes = _as_floats("sigma0", sigma0)
    if step_sizes.shape not in {(1,), free.shape}:
        raise ValueError(
            f"sigma0 must be one number or {free.size}, one per variable, not of shape {step_sizes.shape}"
        )
    step_sizes = np.where(free, step_sizes, 1.0)  # a fixed variable's doesn't matter
    if not ((step_sizes > 0) & (step_sizes < MAX_COORDINATE)).all():
        raise ValueError(f"sigma0 must be positive, and below {MAX_COORDINATE:g}, not {sigma0!r}")
    return step_sizes


def as_bounds(bounds: Any, size: int | None) -> tuple[Array, Array]:
    """The lower and the upper bounds, infinite where there is none. Without `size`, they tell it."""
    if bounds is None:
        return np.full(size or 1, -np.inf), np.full(size or 1, np.inf)
    try:
        pairs = bounds
        if isinstance(bounds, Bounds):
            pairs = zip(*np.broadcast_arrays(bounds.lb, bounds.ub, np.empty(size or 1))[:2], strict=True)
        table = np.array(
            [(-np.inf if low is None else low, np.inf if high is None else high) for low, high in pairs],
            dtype=np.float64,
        )
    except (TypeError, ValueError):
        table = np.empty(0)
    if table.shape != (size or len(table), 2):
        raise ValueError(f"the bounds don't fit {size or 'the'} variable(s): {_BOUNDS_FORM}")
    for i in np.flatnonzero(~(table[:, 0] <= table[:, 1])):
        low, high = table[i]
        raise ValueError(f"bounds[{i}] is ({low:g}, {high:g}), but needs low <= high: {_BOUNDS_FORM}")
    return table[:, 0].copy(), table[:, 1].copy()


def as_start_and_bounds(
    x0: Any, bounds: Any, names: Sequence[str] | None = None
) -> tuple[Array, Array, Array]:
    """A start within the bounds, which is their centre if none is given, and the bounds."""
    if x0 is None:
        lower, upper = as_bounds(bounds, None)
        if not (np.abs([lower, upper]) < MAX_COORDINATE).all():
            raise ValueError("x0 may be left out only if every variable has two finite bounds")
        return as_start((lower + upper) / 2), lower, upper
    start = as_start(x0)
    lower, upper = as_bounds(bounds, start.size)
    inside = np.clip(start, lower, upper)
    with np.errstate(all="ignore"):
        # Allow for rounding: x0 may have passed through float32, or be a difference that should be zero.
        slack = SINGLE_EPSILON * np.abs(start) + 4 * EPSILON * np.fmin(1.0, upper - lower)
    for i in np.flatnonzero(np.abs(inside - start) > slack).tolist():
        key, hint = (repr(names[i]), "") if names else (i, f", and {_BOUNDS_FORM}")
        raise ValueError(
            f"x0[{key}] = {start[i]} is outside its bounds ({lower[i]}, {upper[i]}): "
            f"start with low <= x0 <= high{hint}"
        )
    return inside, lower, upper


def as_named_start(x0: Any, variables: Variables) -> Array:
    """A variable that `x0` leaves out starts at the centre of its bounds, or with its first option."""
    defaults = {}
    for name, kind in variables.kinds.items():
        if isinstance(kind, Choice):
            defaults[name] = 0.0
        elif max(abs(kind.low), abs(kind.high)) < MAX_COORDINATE:
            centre = math.sqrt(kind.low) * math.sqrt(kind.high) if kind.log else (kind.low + kind.high) / 2
            defaults[name] = min(max(centre, kind.low), kind.high)
        elif x0 is None:
            raise ValueError(f"x0 must give a start for {name!r}, since that lacks a finite bound")
    is_named = x0 is None or isinstance(x0, Mapping)
    if not is_named:
        variables.check_takes_rows("x0")
    start = as_start(variables.point("x0", x0 or {}, defaults) if is_named else x0)
    if start.size != len(variables.names):
        raise ValueError(f"x0 has {start.size} number(s), but there are {len(variables.names)} variable(s)")
    return start


def as_named_step_sizes(sigma0: Any, variables: Variables) -> Any:
    """A choice has no step size, so it needs no entry."""
    if not isinstance(sigma0, Mapping):
        return sigma0
    variables.check_names("sigma0", sigma0, compress(variables.names, np.logical_not(variables.choices)))
    return [
        len(kind.options) / 4 if isinstance(kind, Choice) else sigma0[name]
        for name, kind in variables.kinds.items()
    ]


def _as_mask(name: str, value: Any, size: int) -> Mask:
    given = np.asarray(False if value is None else value)
    if given.dtype.kind not in "biuf" or not np.isin(given, (0, 1)).all():
        raise ValueError(f"{name} must hold true or false for each variable, not {value!r}")
    if given.shape not in {(), (1,), (size,)}:
        raise ValueError(f"{name} has the shape {given.shape}, but there are {size} variable(s)")
    return np.broadcast_to(given, size).astype(bool)


def as_log_scale(log_scale: Any, lower: Array, upper: Array) -> Mask:
    logarithmic = _as_mask("log_scale", log_scale, lower.size)
    for i in np.flatnonzero(logarithmic & (lower <= 0)):
        raise ValueError(
            f"log_scale marks x[{i}], so its bounds must be positive, not ({lower[i]:g}, {upper[i]:g})"
        )
    return logarithmic


def as_integrality(integrality: Any, lower: Array, upper: Array) -> tuple[Mask, Array, Array]:
    """Which variables are integers, and the bounds, with those of integers rounded inwards."""
    integers = _as_mask("integrality", integrality, lower.size)
    whole_lower = np.where(integers, np.ceil(lower), lower)
    whole_upper = np.where(integers, np.floor(upper), upper)
    for i in np.flatnonzero(whole_lower > whole_upper):
        raise ValueError(
            f"x[{i}] is an integer, but no whole number lies in its bounds ({lower[i]:g}, {upper[i]:g})"
        )
    return integers, whole_lower + 0.0, whole_upper + 0.0


def as_switch(name: str, value: Any) -> bool:
    if not isinstance(value, numbers.Integral | np.bool_) or value not in {0, 1}:
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def as_batch_size(batch_size: Any, size: int, name: str = "batch_size") -> int | None:
    if batch_size is None:
        return None
    count = as_count(name, batch_size, 1)
    most = min(_LARGEST_BATCH, _MOST_BATCH_FLOATS // size)
    if count > most:
        raise ValueError(f"{name} {count} is above the limit of {most:,} for {size} variable(s)")
    return count


def as_workers(workers: Any) -> Workers:
    if workers is None:  # as in SciPy
        return 1
    if callable(workers) or hasattr(workers, "submit") or workers == -1:
        return cast(Workers, workers)
    return as_count("workers (or -1 for all cores)", workers, 1)


def as_limits(
    size: int, max_evals: Any, target: Any, max_restarts: Any, max_time: Any, eval_timeout: Any = None
) -> Limits:
    if target is not None and not (isinstance(target, numbers.Real) and target == target):
        raise ValueError(f"target must be a number, not {target!r}")
    if max_time is not None and not (_is_number(max_time) and max_time >= 0):
        raise ValueError(f"max_time must be a number of seconds, at least 0, not {max_time!r}")
    if eval_timeout is not None and not (_is_number(eval_timeout) and eval_timeout > 0):
        raise ValueError(f"eval_timeout must be a positive number of seconds, not {eval_timeout!r}")
    return Limits(
        _EVALUATIONS_PER_VARIABLE * size if max_evals is None else as_count("max_evals", max_evals, 1),
        runs=math.inf if max_restarts is None else as_count("max_restarts", max_restarts, 0) + 1,
        target=None if target is None else float(target),
        seconds=math.inf if max_time is None else float(max_time),
        has_default_budget=max_evals is None,
        seconds_per_call=math.inf if eval_timeout is None else float(eval_timeout),
    )


def as_points(name: str, given: Any, count: int, size: int, variables: Variables | None) -> Array:
    """`count` is the number of values that came with them."""
    given = variables.points(name, given) if variables else given
    try:
        points = np.array(given, np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold an array of points and a number for each: {error}") from None
    if points.size == count * size and points.ndim < 2 and (size == 1 or count < 2):
        points = points.reshape(-1, size)
    if points.shape != (count, size):
        raise ValueError(
            f"{name} has points of shape {points.shape}, but {count} value(s) of {size} variable(s) "
            f"need {(count, size)}, a point per row"
        )
    if not np.isfinite(points).all():
        raise ValueError(f"{name} point {np.isfinite(points).all(axis=1).argmin()} isn't finite")
    return points


def as_known(
    known: Any, size: int, constraints: Sequence[Constraint], loss: Loss | None, variables: Variables | None
) -> Iterable[Evaluation]:
    """A log is read only as the evaluations are taken, since it may not fit into memory.

    With residuals, a known point has either those or a single number, which is their sum of squares.
    A robust loss needs the residuals.
    """
    if known is None:
        return ()
    if isinstance(known, str | os.PathLike):
        return evaluations_in(known, Layout(size, variables, loss), constraints)
    if not (isinstance(known, tuple | list) and len(known) in {2, 3}):
        raise TypeError(f"known must be (points, values) or the path of a log, not {type(known).__name__}")
    try:
        given = known[1] if np.iterable(known[1]) else [known[1]]
        values = [as_returned(one, loss if np.iterable(one) else None) for one in given]
    except (TypeError, ValueError) as error:
        raise ValueError(f"known must hold an array of points and a number for each: {error}") from None
    sums = [value for value, residuals, _ in values if residuals is None and value and value < math.inf]
    if loss and loss.is_robust and sums:
        raise ValueError(f"with loss={loss.name!r}, known needs the residuals of each point, not their sum")
    if loss and min(sums, default=0) < 0:
        raise ValueError("with residuals=True, a known value is a sum of squares, and so can't be negative")
    points = as_points("known", known[0], len(values), size, variables)
    entries = known[2] if len(known) == 3 else None
    caller = "known=(points, values, constraint_values)"
    return as_evaluations(caller, constraints, points, values, entries)
