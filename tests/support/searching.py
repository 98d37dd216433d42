"""Runs a search without an engine."""

import numpy as np

from coco_acid.solvers.numerics.noise import NoiseModel, Resolution
from coco_acid.solvers.searches.base import Start, Stop

EXACT = Resolution(NoiseModel(), 1e-12)


def start_at(point, seed=0, step_size=1.0):
    side = np.full(len(point), 5.0)
    return Start(np.array(point, float), step_size, -side, side, np.random.default_rng(seed))


def run(search, function):
    """The stop, and the evaluations until then."""
    evaluations = stop = 0
    while not stop:
        evaluations += len(search.points)
        values = np.array([function(x) for x in search.points])
        if (stop := search.tell(values)) == Stop.SUSPICION:  # there are no outliers here
            stop = search.tell(values)
    return stop, evaluations
