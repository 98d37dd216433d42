"""Single steps from the points of the front, which fill it in and polish it."""

import numpy as np

from .front import Front

_LARGEST_SCALE = 1.4  # of the difference that a mutation adds
_DIFFERENTIAL_SHARE = 0.8  # of the mutations. The others change one variable
_DECADES = 2.5  # the lengths of those range over so many, from the step size down


def interpolate(front: Front, count: int) -> None:
    """Evaluate the midpoints of the largest gaps. A Pareto set is mostly a curve, so they lie close to it."""
    for _ in range(count):
        if (index := front.take_largest_gap()) is None:
            return
        front.evaluate((front.points[index] + front.points[index + 1]) / 2)


def mutate(front: Front, rng: np.random.Generator, step_size: float, count: int) -> None:
    """Most mutations add the difference of two nearby points, and so follow the shape of the Pareto set."""
    points = front.points
    for kind, place, reach, first, second, length in rng.random((count, 6)).tolist():
        last = len(points) - 1
        parent = int(place * len(points))
        if last > 2 and kind < _DIFFERENTIAL_SHARE:
            reach = 1 + len(points) ** reach / 2
            one = min(max(parent + round(reach * (2 * first - 1)), 0), last)
            other = min(max(one + round(reach * (2 * second - 1)), 0), last)
            other = abs(one - 1) if other == one else other
            front.evaluate(points[parent] + _LARGEST_SCALE * length * (points[one] - points[other]))
        else:
            child = points[parent].copy()
            child[int(first * child.size)] += step_size * 10 ** (-_DECADES * length) * rng.standard_normal()
            front.evaluate(child)
