"""The map from the unbounded, evenly scaled space that searches see to the caller's variables.

A bounded axis is folded like a mirror at each bound, and the fold is rounded by a parabola. An optimum on
a bound then becomes an ordinary smooth minimum, so no search needs a rule of its own for bounds.
"""

from typing import Any

import numpy as np

from .checks import MAX_COORDINATE, as_start_and_bounds, as_step_sizes
from .jit import Array, Indices, Mask, kernel, subroutine
from .searches.base import within_reach

_WIDEST_RANGE = 1e100  # wider bounds stand for "no bound" and say nothing about the scale
_SHORTEST_STEP = 1 / MAX_COORDINATE
_LEAST_INTEGER_STEP = 0.5
_INTEGER_MARGIN = 1e-6  # rounding smooths an integer's fold anyway
_NEARBY = 3.0  # steps; with steps of |x0|/4, restarts keep the signs of x0


def open_steps(start: Array) -> Array:
    """The default steps of variables without two bounds."""
    return np.maximum(1.0, np.abs(start) / 4)


class Space:
    """Bounds, fixed variables and scales. `start`, `step_size`, `low` and `high` are as searches see them,
    and so are `interior`, the box in which nothing is folded, and `walls`, where the mirrors stand.

    Restarts begin between `low` and `high`: in `region` if it is given, else in the bounds or near x0.
    """

    def __init__(
        self,
        x0: Any,
        sigma0: Any = None,
        bounds: Any = None,
        region: tuple[Array, Array] | None = None,
        integers: Mask | None = None,
    ) -> None:
        self.x0, lower, upper = as_start_and_bounds(x0, bounds)
        self.bounds = np.column_stack([lower, upper])
        free = lower + 1e-300 < upper  # a narrower range has no room for a step
        self._integers = np.zeros(free.size, bool) if integers is None else integers
        self.is_integer = is_integer = self._integers[free]
        if is_integer.any():  # the ends get as wide a share of the axis as the other whole numbers
            lower, upper = lower - self._integers / 2, upper + self._integers / 2
        self.free = np.flatnonzero(free)
        self.dimension = len(self.free)
        start = self.x0[free]
        self._lower = np.where(lower > -MAX_COORDINATE, lower, -np.inf)[free]
        self._upper = np.where(upper < MAX_COORDINATE, upper, np.inf)[free]
        self._limits = np.array([lower[free], upper[free]])
        ranges = self._upper - self._lower
        boxed = ranges < _WIDEST_RANGE

        if sigma0 is None:
            step_sizes = np.where(boxed, ranges / 4, open_steps(start))
        else:
            step_sizes = np.minimum(as_step_sizes(sigma0, free)[free], ranges / 2)
        step_sizes = np.maximum(step_sizes, _LEAST_INTEGER_STEP * is_integer)
        self.step_sizes = step_sizes  # of the free variables, in the caller's units
        self.step_size = float(step_sizes.max()) if self.dimension else 1.0
        self._scales = step_sizes / self.step_size
        self._margins = np.where(is_integer, _INTEGER_MARGIN, np.minimum(ranges / 20, step_sizes))
        self.is_identity = bool(np.isinf(self.bounds).all() and (self._scales == 1).all())

        self._region = region or (
            np.where(boxed, self._lower, np.maximum(self._lower, start - 2 * step_sizes)),
            np.where(boxed, self._upper, np.minimum(self._upper, start + 2 * step_sizes)),
        )
        self.interior = np.array([self._lower + self._margins, self._upper - self._margins]) / self._scales
        walls = np.array([self._lower - self._margins, self._upper + self._margins]) / self._scales
        self.walls = walls if np.isfinite(walls).any() else None
        self.start = self._to_search(start)
        self.low, self.high = map(self._to_search, self._region)

    def around(self, point: Array, step_sizes: Array) -> "Space":
        """The same variables with another start and other steps, and restarts within a few of those."""
        sigma0 = np.ones(point.size)
        sigma0[self.free] = step_sizes = np.clip(step_sizes, _SHORTEST_STEP, MAX_COORDINATE / 100)
        point = np.clip(point, -0.9 * MAX_COORDINATE, 0.9 * MAX_COORDINATE)
        centre, reach = point[self.free], _NEARBY * step_sizes
        region = np.maximum(self._lower, centre - reach), np.minimum(self._upper, centre + reach)
        return Space(point, sigma0, self.bounds, region, self._integers)

    def moved_to(self, point: Array, has_default_steps: bool) -> "Space":
        """As if `point` had been x0."""
        sigma0 = None if has_default_steps else self.all_step_sizes
        return Space(point, sigma0, self.bounds, integers=self._integers)

    def narrowed(self, factor: float) -> "Space":
        """With shorter steps, but the same region for restarts."""
        return Space(self.x0, factor * self.all_step_sizes, self.bounds, self._region, self._integers)

    def with_integers_fixed(self) -> "Space":
        bounds = np.where(self._integers[:, np.newaxis], self.x0[:, np.newaxis], self.bounds)
        return Space(self.x0, self.all_step_sizes, bounds) if self.is_integer.any() else self

    @property
    def all_step_sizes(self) -> Array:
        """With 1 for each fixed variable."""
        steps = np.ones(self.x0.size)
        steps[self.free] = self.step_sizes
        return steps

    @property
    def units(self) -> Array:
        """The length of 1 on each integer's axis, as searches see it, and 0 for the other variables."""
        return np.asarray(self.is_integer / self._scales)

    def to_search(self, point: Array) -> Array:
        return self._to_search(point[self.free])

    def random_start(self, rng: np.random.Generator, widening: float = 1.0) -> Array:
        low, high = self._region
        if widening > 1:
            extra = (widening - 1) * (high - low) / 2
            low, high = np.maximum(low - extra, self._lower), np.minimum(high + extra, self._upper)
        return self._to_search(np.minimum(low + (high - low) * rng.random(self.dimension), high))

    def to_caller(self, points: Array) -> Array | None:
        """The points in the caller's variables, possibly the same array. None if any has run away."""
        if not within_reach(points):
            return None
        if self.is_identity:
            return points
        placed = np.empty((len(points), self.x0.size))
        _place(points, self.x0, self.free, self._scales, self._limits, self._margins, placed)
        if len(points) == 1 and points.tobytes() == self.start.tobytes():
            placed[0] = self.x0  # exactly, without the rounding of the way there and back
        return placed

    def _to_search(self, x: Array) -> Array:
        unfolded = x.copy()
        if self.is_identity:
            return unfolded
        for bound, inward in ((self._lower, 1.0), (self._upper, -1.0)):
            distance = inward * (x - bound)
            near = distance < self._margins
            margins = self._margins[near]
            unfolded[near] = bound[near] + inward * (2 * np.sqrt(margins * distance[near]) - margins)
        return unfolded / self._scales


@subroutine
def _fold(x: float, lower: float, upper: float, margin: float) -> float:
    if lower + margin <= x <= upper - margin:
        return x
    left, right = lower - margin, upper + margin
    if x < left:
        x = 2 * left - x
    if x > right:
        beyond = (x - right) % (2 * (right - left))
        x = right - min(beyond, 2 * (right - left) - beyond)
    if x < lower + margin:
        x = lower + (x - left) * ((x - left) / (4 * margin))
    elif x > upper - margin:
        x = upper - (right - x) * ((right - x) / (4 * margin))
    return x


@kernel
def _place(
    points: Array, x0: Array, free: Indices, scales: Array, limits: Array, margins: Array, placed: Array
) -> None:
    for row in range(len(points)):
        for i in range(x0.size):
            placed[row, i] = x0[i]
        for i in range(free.size):
            lower, upper = limits[0, i], limits[1, i]
            x = _fold(points[row, i] * scales[i], lower, upper, margins[i])
            placed[row, free[i]] = min(x, upper) if x >= lower else lower
