"""Runs a search without an engine."""

import numpy as np

from coco_acid.solvers.numerics.noise import NoiseModel, Resolution
from coco_acid.solvers.searches.base import Start

EXACT = Resolution(NoiseModel(), 1e-12)


def start_at(point, seed=0, step_size=1.0):
    side = np.full(len(point), 5.0)
    return Start(np.array(point, float), step_size, -side, side, np.random.default_rng(seed))


def run(search, function):
    """The stop, and the evaluations until then."""
    evaluations = stop = 0
    while not stop:
        evaluations += len(search.points)
        stop = search.tell(np.array([function(x) for x in search.points]))
    return stop, evaluations
