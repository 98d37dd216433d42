"""A few points around the start, which tell the merit how much f and each constraint vary."""

import numpy as np

from ..jit import Array
from ..searches.base import Stop
from ..space import Space
from .terms import InformedSearch, Sample, Terms

_POINTS = 8


class MeritSurvey(InformedSearch):
    def __init__(self, space: Space, terms: Terms, rng: np.random.Generator) -> None:
        shifts = rng.standard_normal((_POINTS, space.dimension)) / np.sqrt(space.dimension)
        placed = space.to_caller(space.start + space.step_size * shifts)
        self.points, self._merit = space.x0[np.newaxis] if placed is None else placed, terms.merit

    def _on_samples(self, samples: list[Sample]) -> int:
        columns = np.array([[sample.value, *sample.row_values] for sample in samples]).T
        spreads = np.array([_spread(column[np.isfinite(column)]) for column in columns])
        self._merit.calibrate(float(spreads[0]), spreads[1:])
        return Stop.CUT_SHORT


def _spread(values: Array) -> float:
    return float(2 * np.median(np.abs(values - np.median(values))) or np.ptp(values)) if values.size else 0.0
