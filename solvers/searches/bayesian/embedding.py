"""The positions at which the models see the caller's points."""

import math

import numpy as np

from ...numerics.arrays import Array
from ...problem.space import Space

CHOICE_DISTANCE = 1.5  # between any two options of a choice, in step sizes


class Embedding:
    """A real or an integer is one coordinate, in units of its step size. A choice has one for each option.

    Those are all zero but for the chosen option, so the options have no order.
    """

    def __init__(self, space: Space) -> None:
        self._space, is_ordered = space, ~space.choices[space.free]
        self._ordered, self._step_sizes = space.free[is_ordered], space.step_sizes[is_ordered]
        self._blocks: dict[int, slice] = {}  # the coordinates of each choice, by its variable
        self.size = self._ordered.size
        for variable in space.free[~is_ordered].tolist():
            self._blocks[variable] = slice(self.size, self.size + int(space.bounds[variable, 1]) + 1)
            self.size = self._blocks[variable].stop
        self.is_ordered = np.arange(self.size) < self._ordered.size
        self.is_integer = np.append(
            space.integers[self._ordered], np.zeros(self.size - self._ordered.size, bool)
        )
        self.is_real = self.is_ordered & ~self.is_integer
        self.lower, self.upper = np.zeros(self.size), np.full(self.size, CHOICE_DISTANCE / math.sqrt(2))
        self.lower[self.is_ordered], self.upper[self.is_ordered] = self._ordered_part(space.bounds.T)

    def _ordered_part(self, points: Array) -> Array:
        return np.asarray(self._space.scaled(points)[:, self._ordered] / self._step_sizes)

    def positions(self, points: Array) -> Array:
        positions = np.zeros((len(points), self.size))
        positions[:, self.is_ordered] = self._ordered_part(points)
        for variable, block in self._blocks.items():
            options = np.arange(block.stop - block.start)
            positions[:, block] = self.upper[block] * (points[:, variable, np.newaxis] == options)
        return positions

    def relaxed_points(self, positions: Array) -> Array:
        """Their integers aren't rounded."""
        points, is_logarithmic = (
            np.tile(self._space.x0, (len(positions), 1)),
            self._space.logarithmic[self._ordered],
        )
        scaled = positions[:, self.is_ordered] * self._step_sizes
        scaled[:, is_logarithmic] = 10 ** scaled[:, is_logarithmic]
        points[:, self._ordered] = scaled
        for variable, block in self._blocks.items():
            points[:, variable] = positions[:, block].argmax(axis=1)
        return points

    def points(self, positions: Array) -> Array:
        points = self.relaxed_points(positions)
        return np.asarray(np.where(self._space.integers, np.rint(points), points).clip(*self._space.bounds.T))

    def rounded(self, positions: Array) -> Array:
        """With whole numbers, and one option of each choice."""
        return positions if self.is_real.all() else self.positions(self.points(positions))

    def slopes(self, point: Array) -> Array:
        """How each of the caller's variables, by row, changes with each coordinate."""
        slopes, is_logarithmic = np.zeros((point.size, self.size)), self._space.logarithmic[self._ordered]
        units = np.where(is_logarithmic, math.log(10) * point[self._ordered], 1.0)
        slopes[self._ordered, np.arange(units.size)] = units * self._step_sizes
        return slopes

    def other_options(self, position: Array) -> Array:
        """The positions that differ from this one in one choice."""
        point = self.points(position[np.newaxis])[0]
        changes = [
            (i, option) for i, block in self._blocks.items() for option in range(block.stop - block.start)
        ]
        return self._changed(point, changes)

    def next_integers(self, position: Array) -> Array:
        """The positions that differ from this one by 1 in one integer."""
        point, integers = (
            self.points(position[np.newaxis])[0],
            self._ordered[self.is_integer[self.is_ordered]],
        )
        return self._changed(point, [(i, point[i] + step) for i in integers for step in (-1, 1)])

    def _changed(self, point: Array, changes: list[tuple[int, float]] | list[tuple[int, int]]) -> Array:
        points = np.tile(point, (len(changes), 1))
        for row, (variable, number) in zip(points, changes, strict=True):
            row[variable] = np.clip(number, *self._space.bounds[variable])
        return self.positions(points[(points != point).any(axis=1)])
