"""The terms on which a restricted problem is searched, and the interface of searches that use them."""

import copy
import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..jit import Array, Mask
from ..searches.base import Search
from ..space import Space
from .constraints import Constraint, Measurement, as_measurement
from .memory import Memory
from .merit import AugmentedLagrangian
from .region import Region
from .rows import Rows

_SMALL = 0.04  # of its step: a start that may tell its variable's scale
_AS_GOOD_AS_ZERO = 1e-15


class Terms:
    def __init__(
        self, space: Space, integers: Mask, constraints: Sequence[Constraint], tolerance: float | None
    ) -> None:
        steps, sizes = space.all_step_sizes, np.abs(space.x0)
        is_small = (sizes > _AS_GOOD_AS_ZERO) & (sizes < _SMALL * steps) & ~integers
        self.rows = Rows(constraints, space.x0, np.where(is_small, sizes, steps), tolerance)
        # A small variable that weighs as much in a linear row as the others is small by nature.
        weights = np.abs(self.rows.matrix)
        with np.errstate(all="ignore"):
            reach = np.fmin.reduce(
                (weights @ np.where(sizes > _AS_GOOD_AS_ZERO, sizes, steps))[:, np.newaxis] / weights,
                initial=np.inf,
            )
        self.region = Region(
            space.bounds, integers, self.rows, np.where(is_small, np.minimum(reach, steps), steps)
        )
        self.merit = AugmentedLagrangian(self.rows)
        self.memory = Memory()
        self.has_constraints = bool(constraints)
        self.has_integers = bool(self.region.integers.any())

    def for_side_run(self) -> "Terms":
        """With multipliers of its own."""
        terms = copy.copy(self)
        terms.merit = copy.deepcopy(self.merit, {id(self.rows): self.rows})
        return terms

    def arrays(self, points: Array, measurements: Sequence[Measurement]) -> tuple[Array, Array]:
        """The values, NaN where f wasn't called, and those of the rows."""
        values = [math.nan if value is None else value for value, _ in measurements]
        return np.array(values), self.rows.table(points, measurements)

    def maxcv(self, point: Array, measured: Sequence[Any]) -> float:
        """The worst of repeated calls at one point."""
        table = self.rows.table(np.tile(point, (len(measured), 1)), [*map(as_measurement, measured)])
        return float(self.rows.excesses(table).max(initial=0.0))


class Sample(NamedTuple):
    """A point in the caller's variables, and all that is known of it."""

    point: Array
    value: float  # infinite if there is none
    row_values: Array
    violation: float  # zero if it is feasible

    @property
    def rank(self) -> tuple[float, float]:
        return self.violation, self.value


class InformedSearch(Search):
    """Works in the caller's variables, and is told the constraints' values instead of a merit."""

    best: Sample | None = None

    def tell(self, values: Array) -> int:
        raise TypeError("an informed search needs the whole samples")

    def inform(self, samples: list[Sample]) -> int:
        """Take the points as they were evaluated, which may be repaired ones. Return a `Stop`, or 0."""
        self.best = min([*filter(None, [self.best]), *samples], key=lambda sample: sample.rank)
        with np.errstate(all="ignore"):
            return self._on_samples(samples)

    @abstractmethod
    def _on_samples(self, samples: list[Sample]) -> int: ...
