"""Evaluates a few points around the start, to tell the merit function how much f and the constraints vary."""

import numpy as np

from ...numerics.arrays import Array
from ...problem.evaluation import Sample
from ...problem.merit import AugmentedLagrangian
from ...problem.space import Space
from ..base import SampleSearch, Stop

_POINTS = 8


class MeritProbe(SampleSearch):
    def __init__(self, space: Space, merit: AugmentedLagrangian, rng: np.random.Generator) -> None:
        shifts = rng.standard_normal((_POINTS, space.dimension)) / np.sqrt(space.dimension)
        placed = space.to_caller(space.start + space.step_size * shifts)
        self.points, self._merit = space.x0[np.newaxis] if placed is None else placed, merit

    def _on_samples(self, samples: list[Sample]) -> int:
        columns = np.array([[sample.value, *sample.constraint_values] for sample in samples]).T
        spreads = np.array([_spread(column[np.isfinite(column)]) for column in columns])
        self._merit.calibrate(float(spreads[0]), spreads[1:])
        return Stop.FINISHED


def _spread(values: Array) -> float:
    return float(2 * np.median(np.abs(values - np.median(values))) or np.ptp(values)) if values.size else 0.0
