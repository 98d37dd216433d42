"""Gauss-Newton steps that move the integers too, for as long as the model asks for other whole numbers."""

import numpy as np

from ....numerics.arrays import Array, Mask
from ....problem.evaluation import Sample
from ....problem.problem import Problem
from ...base import Stop
from .gauss_newton import GaussNewton, Trial
from .subproblem import Subproblem

_MOST_STEPS = 10  # for each variable
_PATIENCE = 2  # steps in a row that keep the integers


def modelled_integers(problem: Problem) -> Mask:
    """A choice has no slope, and an equality leaves an integer no move of its own."""
    domain = problem.domain
    is_tied = domain.matrix[domain.row_lower == domain.row_upper].any(axis=0)
    return np.asarray(domain.integers & ~problem.space.choices & ~is_tied)


class MixedGaussNewton(GaussNewton):
    """It treats the integers as continuous, rounds them, and solves for the other variables again.

    It stops with `FINISHED`. Other searches must then refine the point.
    """

    _unmoved = 0

    def _movable_at(self, point: Array) -> Mask:
        return super()._movable_at(point) | modelled_integers(self._problem)

    def _begin_at(self, start: Sample) -> int:
        self._earlier = []  # their integers may not have changed
        return super()._begin_at(start)

    def _offer_differences(self) -> int:
        """An integer moves by at least 1."""
        coordinates, centre = self._coordinates, self._known[0].place
        here, signs = coordinates.points(centre[np.newaxis]), np.sign(self._differences)
        neighbours = np.tile(here, (len(signs), 1))
        neighbours[:, coordinates.axes] += signs * coordinates.is_integer
        least = np.abs(coordinates.of(neighbours.clip(*self._problem.space.bounds.T)) - centre)
        is_own = np.abs(self._differences / self._scales).argmax(axis=1)[:, np.newaxis] == np.arange(
            centre.size
        )
        return self._offer(signs * np.maximum(np.abs(self._differences), least * is_own))

    def _propose(self, subproblem: Subproblem) -> int:
        region, coordinates = subproblem.region, self._coordinates
        centre, step = region.centre, subproblem.solve(1.0)
        self._value = subproblem.merit(0 * step)
        place = coordinates.rounded(centre + region.moves(step))
        has_moved = (place != centre)[coordinates.is_integer].any()
        self._unmoved = 0 if has_moved else self._unmoved + 1
        region.hold(coordinates.is_integer, place)
        step = region.steps_to(place)
        step = subproblem.solve(max(1.0, float(np.linalg.norm(step))), step)
        self._trials = [trial := Trial.of(subproblem, step)]
        is_over = self._unmoved > _PATIENCE or self._steps > _MOST_STEPS * step.size
        return (
            Stop.FINISHED
            if is_over or not trial.predicted_gain > 0
            else self._offer(region.moves(step[np.newaxis]))
        )
