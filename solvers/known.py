"""Evaluations that were made before the search. Any number are taken in, and the best few are kept."""

import itertools
import math
import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from .checks import MAX_COORDINATE, as_value
from .jit import Array, Mask
from .logs.reading import evaluations_in
from .record import Record
from .restrictions.constraints import Constraint, as_measurement, as_measurements
from .restrictions.terms import Terms
from .space import Space
from .stepper import note, scores

Evaluation = tuple[Array, Any]  # a point, and its value or `Measurement`

_KEPT = 200
_MOST_FLOATS = 1_000_000
_ROUNDING = 1e-14  # of a bound: a spreadsheet keeps 15 digits
_LEAST_SPREAD = 1e-3  # of the steps: closer points are likely to be differences, which say nothing of scale


class Known:
    """`points` are the best feasible ones, in order."""

    def __init__(
        self, evaluations: Iterable[Evaluation], space: Space, integers: Mask, terms: Terms | None
    ) -> None:
        size, record, stream = space.x0.size, Record(space.x0.copy()), iter(evaluations)
        kept = max(2, min(_KEPT, _MOST_FLOATS // size))
        self.points, self.values = np.empty((0, size)), np.empty(0)
        self.has_x0, strays = False, 0
        while chunk := list(itertools.islice(stream, kept)):
            given = np.array([point for point, _ in chunk])
            points = given.clip(*space.bounds.T) + 0.0
            is_allowed = (np.abs(points - given) <= _ROUNDING * np.abs(points)) & (
                np.abs(points) < MAX_COORDINATE
            )
            is_allowed = (is_allowed & (~integers | (points == np.rint(points)))).all(axis=1)
            strays += len(chunk) - int(is_allowed.sum())
            points, values = points[is_allowed], [value for _, value in itertools.compress(chunk, is_allowed)]
            note(record, terms, points, values)
            self.has_x0 |= bool((points == space.x0).all(axis=1).any())
            self._keep_best(points, scores(terms, points, values), kept)
            for point, value in zip(points, values, strict=True) if terms else ():
                assert terms
                terms.memory.keep(point.tobytes(), as_measurement(value))
        if strays:
            warnings.warn(
                f"{strays} known point(s) lie outside the bounds or break the integrality, and are left out",
                stacklevel=2,
            )
        self.record = record
        record.evaluations = record.skipped = record.nan_count = 0

    def __bool__(self) -> bool:
        """Whether any point is worth starting from."""
        return self.record.best_value < math.inf or not self.record.is_feasible

    def _keep_best(self, points: Array, values: Array, count: int) -> None:
        points, values = np.concatenate([self.points, points]), np.concatenate([self.values, values])
        order = np.argsort(values, kind="stable")[: min(count, np.count_nonzero(values < np.inf))]
        self.points, self.values = points[order], values[order]

    def spread(self, space: Space) -> float:
        """How far the best points lie from the start, in steps; 1 if they are too few to tell."""
        count = 3 * space.dimension + 3
        if len(self.points) < count:
            return 1.0
        shifts = (self.points[:count] - space.x0)[:, space.free] / space.step_sizes
        return float(np.clip(np.sqrt(np.mean(np.square(shifts))), _LEAST_SPREAD, 1.0))

    def samples(self, space: Space) -> list[tuple[Array, float]]:
        """As searches see them."""
        return list(zip(map(space.to_search, self.points), self.values.tolist(), strict=True))


def read_known(known: Any, size: int, constraints: Sequence[Constraint]) -> Iterator[Evaluation]:
    """The argument `known`, checked."""
    if isinstance(known, str | os.PathLike):
        return evaluations_in(known, size, constraints)
    if not (isinstance(known, tuple | list) and len(known) in {2, 3}):
        raise TypeError(f"known must be (points, values) or the path of a log, not {type(known).__name__}")
    try:
        points = np.array(known[0], np.float64)
        values = [as_value(value) for value in (known[1] if np.iterable(known[1]) else [known[1]])]
    except (TypeError, ValueError) as error:
        raise ValueError(f"known must hold an array of points and a number for each: {error}") from None
    if points.size == len(values) * size and points.ndim < 2 and (size == 1 or len(values) < 2):
        points = points.reshape(-1, size)
    if points.shape != (len(values), size):
        raise ValueError(
            f"known has points of shape {points.shape}, but {len(values)} value(s) of {size} variable(s) "
            f"need {(len(values), size)}, a point per row"
        )
    if not np.isfinite(points).all():
        raise ValueError(f"known point {np.isfinite(points).all(axis=1).argmin()} isn't finite")
    entries = known[2] if len(known) == 3 else None
    caller = "known=(points, values, constraint_values)"
    return zip(points, as_measurements(caller, constraints, values, entries), strict=True)
