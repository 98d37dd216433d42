"""The latest evaluations, so that no point is evaluated twice under constraints or with integers."""

import itertools
import math
from collections import OrderedDict

import numpy as np

from ..numerics.arrays import Array
from ..problem.domain import Domain
from ..problem.evaluation import Evaluation
from .pending import Step

_MAX_BYTES = 2**27
_ENTRY_BYTES = 400  # what Python needs for an entry, besides its numbers
_ARRAY_BYTES = 120  # and for each further array
_UNVISITED_POINTS = 16


class EvaluationCache:
    """Beyond about 128 MiB, it forgets the points that were used longest ago."""

    def __init__(self, domain: Domain) -> None:
        self._domain, self._grid_size = domain, domain.grid_size
        self._entries: OrderedDict[bytes, Evaluation] = OrderedDict()

    def __len__(self) -> int:
        return len(self._entries)

    @property
    def is_complete(self) -> bool:
        """Whether it holds every point that the problem allows."""
        return len(self._entries) >= self._grid_size

    def add(self, asked: Array, evaluation: Evaluation) -> None:
        """`asked` is the point as it was handed out, before any rounding."""
        key = asked.tobytes()
        self._entries[key] = evaluation.without_residuals()
        size = (
            _ENTRY_BYTES + 2 * len(key) + sum(_ARRAY_BYTES + part.nbytes for part in evaluation.constraints)
        )
        if len(self._entries) * size > _MAX_BYTES:
            self._entries.popitem(last=False)

    def answer(self, step: Step) -> None:
        """Fill in the step's next rows, up to the first point that isn't cached."""
        while step.unasked and (key := step.points[step.unasked[0]].tobytes()) in self._entries:
            self._entries.move_to_end(key)
            step.received[step.unasked.popleft()] = self._entries[key]

    def unvisited_points(self, centre: Array, rng: np.random.Generator) -> Array:
        """A few points that aren't cached: random ones ever further from `centre`, or else a grid's next."""
        domain = self._domain
        ranges = np.minimum(domain.upper - domain.lower, np.maximum(np.abs(centre), 1e6))
        for share in np.geomspace(1e-6, 1, 13):
            normals = rng.standard_normal((_UNVISITED_POINTS, centre.size))
            shifts = np.maximum(share * ranges, domain.integers) * normals
            drawn = domain.repair(centre + shifts, moves_integers=False)[0]
            if new := {key: point for point in drawn if (key := point.tobytes()) not in self._entries}:
                return np.array(list(new.values()))
        if self._grid_size < math.inf:
            unvisited = (
                point for point in domain.lattice.all_points() if point.tobytes() not in self._entries
            )
            if found := list(itertools.islice(unvisited, max(_UNVISITED_POINTS, len(self._entries) // 20))):
                return np.array(found)
        elif domain.integers.any():  # nothing proves that all were seen, so spend the budget on a repeat
            return drawn[:1]
        self._grid_size = len(self._entries)  # the linear constraints allow no other point
        return drawn[:0]
