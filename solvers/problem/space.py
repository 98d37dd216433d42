"""The map from the space that searches see to the caller's variables.

Searches see no bounds, no fixed variables, and one step size for all axes. To keep a point within a bound,
the axis is reflected there, and a parabola rounds the corner of the reflection. We call this a fold. An
optimum on a bound then becomes an ordinary smooth minimum, so no search needs its own rule for bounds.
With `log_scale`, all this applies to the logarithm of a variable.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..numerics.arrays import MAX_COORDINATE, Array, Indices, Mask
from ..numerics.jit import kernel, subroutine
from ..numerics.linalg import is_below_overflow

_WIDEST_RANGE = 1e100  # wider bounds stand for "no bound" and say nothing about the scale
_SHORTEST_STEP = 1 / MAX_COORDINATE
_LEAST_INTEGER_STEP = 0.5  # shorter steps would seldom reach the next whole number
_INTEGER_MARGIN = 1e-6  # an integer's fold needs no parabola, since the variable is rounded anyway
# A search may end a finite difference away from a bound. That is at most this share of a step size, or of
# the distance from x0 to the bound if that shows a smaller scale.
_ON_BOUND = 1e-6
_NEARBY = 3.0  # steps from a new start. With steps of |x0|/4, restarts then keep the signs of x0


def unbounded_steps(start: Array) -> Array:
    """The default step sizes of variables that lack a bound."""
    return np.maximum(1.0, np.abs(start) / 4)


class Space:
    """A start, step sizes and bounds, both as the caller states them and as searches see them.

    In the caller's variables:
        x0, bounds: The start, and a (low, high) row per variable.
        free: The indices of the variables that aren't fixed by their bounds.
        choices: True for the integers that only number some options, from 0 on, and have no order.
        step_sizes: One for each free variable. Those of `logarithmic` variables are in decades.

    As searches see them:
        start, step_size: The start, and the one step size of all axes.
        low, high: The region in which restarts begin. It is `region` if that is given, or else the bounds,
            or the surroundings of x0 where a bound is missing.
        box: The lower and upper corner at which axes are reflected, or None without bounds.
        interior: The corners of a slightly smaller box, within which nothing is folded.
        limits: The corners of the bounds themselves, for `folded` points.
    """

    def __init__(
        self,
        x0: Array,
        sigma0: ArrayLike | None = None,
        bounds: Array | None = None,
        region: tuple[Array, Array] | None = None,
        integers: Mask | None = None,
        logarithmic: Mask | None = None,
        choices: Mask | None = None,
    ) -> None:
        self.bounds = np.tile([-np.inf, np.inf], (len(x0), 1)) if bounds is None else bounds
        lower, upper = self.bounds.T
        self.x0 = np.clip(x0, lower, upper)
        free = lower + 1e-300 < upper  # a narrower range has no room for a step
        self.integers = np.zeros(free.size, bool) if integers is None else integers
        self.choices = np.zeros(free.size, bool) if choices is None else choices
        self.is_integer = is_integer = self.integers[free]
        if is_integer.any():  # the first and last whole number get as much of the axis as the others
            lower, upper = lower - self.integers / 2, upper + self.integers / 2
        self.logarithmic = np.zeros(free.size, bool) if logarithmic is None else logarithmic
        self._logarithms = np.flatnonzero(self.logarithmic & free)
        lower, upper = self.scaled(lower), self.scaled(upper)
        self.free = np.flatnonzero(free)
        self.dimension = len(self.free)
        start = self.scaled(self.x0)[free]
        self._lower = np.where(lower > -MAX_COORDINATE, lower, -np.inf)[free]
        self._upper = np.where(upper < MAX_COORDINATE, upper, np.inf)[free]
        self._limits = np.array([lower[free], upper[free]])
        ranges = self._upper - self._lower
        boxed = ranges < _WIDEST_RANGE

        if sigma0 is None:
            step_sizes = np.where(boxed, ranges / 4, unbounded_steps(start))
        else:
            step_sizes = np.minimum(np.broadcast_to(sigma0, free.shape)[free], ranges / 2)
        self.step_sizes = step_sizes = np.maximum(
            step_sizes, _LEAST_INTEGER_STEP * is_integer / self._units_at(self.x0)[free]
        )
        self.step_size = float(step_sizes.max()) if self.dimension else 1.0
        self._scales = step_sizes / self.step_size
        self._margins = np.where(is_integer, _INTEGER_MARGIN, np.minimum(ranges / 20, step_sizes))
        self.is_identity = bool(np.isinf(self.bounds).all() and (self._scales == 1).all())

        self._region = region or (
            np.where(boxed, self._lower, np.maximum(self._lower, start - 2 * step_sizes)),
            np.where(boxed, self._upper, np.minimum(self._upper, start + 2 * step_sizes)),
        )
        self.interior = np.array([self._lower + self._margins, self._upper - self._margins]) / self._scales
        self.limits = np.array([self._lower, self._upper]) / self._scales
        box = np.array([self._lower - self._margins, self._upper + self._margins]) / self._scales
        self.box = box if np.isfinite(box).any() else None
        self.start = self._to_search(start)
        self.low, self.high = map(self._to_search, self._region)

    def around(self, point: Array, step_sizes: Array) -> "Space":
        """The same variables with another start and other step sizes. Restarts stay close to that start."""
        sigma0 = np.ones(point.size)
        sigma0[self.free] = step_sizes = np.clip(step_sizes, _SHORTEST_STEP, MAX_COORDINATE / 100)
        point = np.clip(point, -0.9 * MAX_COORDINATE, 0.9 * MAX_COORDINATE)
        centre, reach = self.scaled(point)[self.free], _NEARBY * step_sizes
        region = np.maximum(self._lower, centre - reach), np.minimum(self._upper, centre + reach)
        return self._with(point, sigma0, region)

    def moved_to(self, point: Array, has_default_steps: bool) -> "Space":
        """The space that the caller would have got with `point` as x0."""
        sigma0 = None if has_default_steps else self.all_step_sizes
        return self._with(point, sigma0, None)

    def narrowed(self, factor: float) -> "Space":
        """The space with shorter steps, but the same region for restarts."""
        return self._with(self.x0, factor * self.all_step_sizes, self._region)

    def _with(self, x0: Array, sigma0: Array | None, region: tuple[Array, Array] | None) -> "Space":
        return Space(x0, sigma0, self.bounds, region, self.integers, self.logarithmic, self.choices)

    def with_integers_fixed(self) -> "Space":
        bounds = np.where(self.integers[:, np.newaxis], self.x0[:, np.newaxis], self.bounds)
        if not self.is_integer.any():
            return self
        return Space(self.x0, self.all_step_sizes, bounds, logarithmic=self.logarithmic)

    def scaled(self, points: Array) -> Array:
        """The caller's points, with logarithms in place of the variables that are searched by them."""
        if not self._logarithms.size:
            return points
        scaled = points.copy()
        scaled[..., self._logarithms] = np.log10(points[..., self._logarithms])
        return scaled

    def allows(self, points: Array) -> Mask:
        """Whether each of the caller's points keeps to the bounds and the integrality."""
        is_whole = ~self.integers | (points == np.rint(points))
        return np.asarray((is_whole & (points == points.clip(*self.bounds.T))).all(axis=-1))

    def active_mask(self, point: Array) -> Indices:
        """-1 for a variable on its lower bound, 1 on its upper one, and otherwise 0. A choice has none."""
        steps, from_start = self.in_caller_units(self.all_step_sizes, point), np.abs(self.bounds.T - self.x0)
        scales = np.where(from_start > 0, np.minimum(from_start, steps), steps)
        is_on = np.abs(self.bounds.T - point) <= _ON_BOUND * scales + 4 * np.spacing(np.abs(point))
        return np.asarray(np.where(is_on[0], -1, is_on[1]) * ~self.choices)

    def shifts(self, points: Array, origin: Array) -> Array:
        """How far the caller's points are from `origin` on the free axes, in the units of `step_sizes`."""
        return np.asarray((self.scaled(points) - self.scaled(origin))[..., self.free])

    def in_caller_units(self, step_sizes: Array, point: Array) -> Array:
        """Turn decades into lengths at this point, of at most the variable's own size."""
        lengths = step_sizes * self._units_at(point)
        return np.where(self.logarithmic, np.minimum(lengths, point), lengths)

    def _units_at(self, point: Array) -> Array:
        return np.where(self.logarithmic, math.log(10) * point, 1.0)

    @property
    def all_step_sizes(self) -> Array:
        """A step size for every variable. Fixed ones get 1."""
        steps = np.ones(self.x0.size)
        steps[self.free] = self.step_sizes
        return steps

    @property
    def integer_spacing(self) -> Array:
        """The distance between whole numbers as searches see it, on the axes where it is even. Else 0."""
        return np.asarray((self.is_integer & ~self.logarithmic[self.free]) / self._scales)

    def to_search(self, point: Array) -> Array:
        return self._to_search(self.scaled(point)[self.free])

    def folded(self, point: Array) -> Array:
        """A search's point as the function gets it, but still in the search's units."""
        placed, axes = np.empty((1, point.size)), np.arange(point.size)
        _place(point[np.newaxis], point, axes, self._scales, self._limits, self._margins, placed)
        return np.asarray(placed[0] / self._scales)

    def unfolded(self, folded: Array) -> Array:
        """It takes a point, or several as rows. Those beyond a bound are moved onto it."""
        return self._to_search((folded * self._scales).clip(self._lower, self._upper))

    def random_start(self, rng: np.random.Generator, widening: float = 1.0) -> Array:
        """A uniform point of the restart region, after that is made `widening` times as wide."""
        low, high = self._region
        if widening > 1:
            extra = (widening - 1) * (high - low) / 2
            low, high = np.maximum(low - extra, self._lower), np.minimum(high + extra, self._upper)
        return self._to_search(np.minimum(low + (high - low) * rng.random(self.dimension), high))

    def to_caller(self, points: Array) -> Array | None:
        """The points in the caller's variables, possibly the same array. None if any is about to overflow."""
        if not is_below_overflow(points):
            return None
        if self.is_identity:
            return points
        placed = np.empty((len(points), self.x0.size))
        _place(points, self.x0, self.free, self._scales, self._limits, self._margins, placed)
        if (axes := self._logarithms).size:
            if placed[:, axes].max() >= math.log10(MAX_COORDINATE):
                return None
            placed[:, axes] = (10 ** placed[:, axes]).clip(*self.bounds[axes].T)
        if len(points) == 1 and points.tobytes() == self.start.tobytes():
            placed[0] = self.x0  # mapping x0 to the search and back would round it
        return placed

    def _to_search(self, x: Array) -> Array:
        unfolded = x.copy()
        if self.is_identity:
            return unfolded
        for bound, inward in ((self._lower, 1.0), (self._upper, -1.0)):
            distance = np.maximum(inward * (x - bound), 0.0)  # a point may have been rounded across its bound
            near = distance < self._margins
            *_, axes = near.nonzero()
            margins = self._margins[axes]
            unfolded[near] = bound[axes] + inward * (2 * np.sqrt(margins * distance[near]) - margins)
        return np.asarray(unfolded / self._scales)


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
