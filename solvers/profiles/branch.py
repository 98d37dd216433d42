"""One side of one parameter's profile, which is followed from the minimum to the end of the interval."""

import math
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import MAX_COORDINATE
from ..problem.evaluation import Sample
from .best_fit import BestFit, Evaluating
from .refit import Refit
from .result import End

_FIRST_SHARE = 0.5  # of the distance that the standard error predicts
# A distance grows by at most the first factor. Far out, that factor itself grows up to the second.
_GROWTH, _LARGEST_GROWTH = 4.0, 30.0
_SHRINK = 30.0  # divides the distance if even the first node lies far outside the interval
# A profile that is still low after so many first steps, or decades, has no end.
_FAR, _FAR_DECADES = 1e6, 30.0
_PRECISION = 1e-3  # of tau. The secant then gives the end to about the square of that
_NARROW = 1e-4  # of the distance. If tau crosses its quantile within such a bracket, it jumps there
_MOST_NOISE = 0.1  # of the rise. With more noise than this in the value, no end is reliable
_LARGEST_SHIFT = 0.1  # of the distance. A secant that would move the end further isn't trusted
_MOST_REFITS = 80
_STEP_SHARE = 0.1  # a step size is at least this share of its parameter's predicted move


class LowerMinimum(Exception):
    def __init__(self, sample: Sample) -> None:
        self.sample = sample


class _Node(NamedTuple):
    distance: float  # of the held parameter from the minimum, in decades if it is logarithmic
    tau: float  # infinite if no feasible point had a value
    sample: Sample | None  # None at the minimum


class Branch:
    """`end` is where the interval ends, and `kind` says why it does there."""

    def __init__(self, fit: BestFit, index: int, side: int, rng: np.random.Generator) -> None:
        self.index, self.side, self.end, self.kind = index, side, math.nan, End.UNFINISHED
        self._fit, self._rng, self._space = fit, rng, fit.problem.space
        self._origin = self._space.scaled(fit.point)
        self._is_whole, self._is_logarithmic = self._space.integers[index], self._space.logarithmic[index]
        self._inside, self._latest = [_Node(0.0, 0.0, None)], [_Node(0.0, 0.0, None)]
        self._outside: list[_Node] = []  # the nearest comes last
        self._widths: list[float] = []  # of the brackets so far

    @property
    def samples(self) -> list[Sample]:
        """The best fits along the profile."""
        return [one.sample for one in self._inside + self._outside if one.sample and one.tau < math.inf]

    def follow(self) -> Evaluating[None]:
        fit, space, index = self._fit, self._space, self.index
        if space.choices[index] or index not in space.free:
            self.end, self.kind = (
                (math.nan, End.CHOICE) if space.choices[index] else (fit.point[index], End.BOUND)
            )
            return
        self._limit = fit.linear_limit(index, self.side)
        self._first = max(_FIRST_SHARE * fit.quantile * fit.errors[index], self._least_step(0.0))
        distance: float | None = self._first
        for _ in range(_MOST_REFITS):
            if distance is None:
                return
            distance = yield from self._visit(distance)

    # Distances

    def _parameter_at(self, distance: float) -> float:
        scaled = float(self._origin[self.index] + self.side * distance)
        value = 10 ** min(scaled, math.log10(MAX_COORDINATE) - 1) if self._is_logarithmic else scaled
        value = min(value, self._limit) if self.side > 0 else max(value, self._limit)
        return float(np.rint(value)) if self._is_whole else value

    def _distance_to(self, value: float) -> float:
        return abs(float((math.log10(value) if self._is_logarithmic else value) - self._origin[self.index]))

    def _parameter_of(self, node: _Node) -> float:
        return float((node.sample.point if node.sample else self._fit.point)[self.index])

    def _least_step(self, distance: float) -> float:
        """One that changes the parameter."""
        value = self._parameter_at(distance)
        if self._is_whole and (value + self.side > 0 or not self._is_logarithmic):
            return self._distance_to(value + self.side) - distance
        return 4 * math.ulp(max(abs(self._origin[self.index]), distance, float(self._is_logarithmic)))

    # The search for the end

    def _visit(self, distance: float) -> Evaluating[float | None]:
        """Fit at this distance. Returns the next one, or None once the end is known."""
        fit, value = self._fit, self._parameter_at(distance)
        if value == self._parameter_of(self._inside[-1]) == self._limit:
            is_bound = value in self._space.bounds[self.index]
            return self._end_at(value, End.BOUND if is_bound else End.CONSTRAINT)
        refit = yield from self._refit(value)
        is_last_try = bool(self._outside) and value == self._parameter_of(self._outside[-1])
        if is_last_try or self._is_at_quantile(refit.best) or fit.is_beaten_by(refit.best.feasible_value):
            yield from refit.verify()
        if fit.is_beaten_by(refit.best.feasible_value):
            raise LowerMinimum(refit.best)
        node = _Node(self._distance_to(value), fit.tau(refit.best.feasible_value), refit.best)
        if is_last_try:
            self._outside.pop()
        (self._inside if node.tau <= fit.quantile else self._outside).append(node)
        self._latest = [self._latest[-1], node]
        is_reliable = refit.is_verified and fit.noise <= _MOST_NOISE * fit.rise
        kind = End.LIMITED if fit.has_new_limit(refit.best, self.index) else End.FOUND
        kind = kind if is_reliable else End.UNVERIFIED
        if self._is_at_quantile(refit.best):
            shift = (self._secant(*self._latest) - node.distance) / node.distance
            return self._end_at(
                self._parameter_at(node.distance * (1 + shift * (abs(shift) < _LARGEST_SHIFT))), kind
            )
        if is_last_try and node.tau > fit.quantile:
            if node.tau == math.inf:
                kind = End.CONSTRAINT if refit.best.violation else End.FAILURE
            return self._end_at(self._parameter_of(self._inside[-1]), kind)
        return self._within_bracket() if self._outside else self._further_out()

    def _end_at(self, value: float, kind: End) -> float | None:
        self.end, self.kind = value, kind
        return None

    def _is_at_quantile(self, sample: Sample) -> bool:
        fit = self._fit
        error = abs(sample.feasible_value - fit.value - fit.rise)
        tolerance = 2 * _PRECISION * fit.rise + min(fit.noise, _MOST_NOISE * fit.rise)
        return not self._is_whole and error <= tolerance

    def _secant(self, first: _Node, second: _Node) -> float:
        """The distance at which their line reaches the quantile. It is infinite unless tau rises along it."""
        run, rise = second.distance - first.distance, second.tau - first.tau
        return (
            second.distance + (self._fit.quantile - second.tau) * run / rise
            if 0 < run * rise < math.inf
            else math.inf
        )

    def _further_out(self) -> float | None:
        distance = self._inside[-1].distance
        if distance > (_FAR_DECADES if self._is_logarithmic else _FAR * self._first):
            is_open = not abs(self._limit) < MAX_COORDINATE
            return (
                self._end_at(self.side * math.inf, End.NONE)
                if is_open
                else self._distance_to(self._limit) + distance
            )
        longest = min(max(_GROWTH, distance / self._first / _GROWTH), _LARGEST_GROWTH) * distance
        longest = min(longest, 2 * distance + 1) if self._is_logarithmic else longest
        return max(min(self._secant(*self._inside[-2:]), longest), distance + self._least_step(distance))

    def _within_bracket(self) -> float:
        """By the secant or, if that gains too slowly, by bisection.

        Once the bracket has closed, its outer end is fitted again, since it may have had a poor start.
        """
        low, high = self._inside[-1].distance, self._outside[-1].distance
        least = self._least_step(low)
        self._widths.append(width := high - low)
        if width < 1.5 * least or (width <= _NARROW * high and not self._is_whole):
            self._widths = []
            return high
        distance = self._secant(*self._latest)
        if not low < distance < high or (len(self._widths) > 3 and width > self._widths[-4] / 2):
            distance = low + width / (2 if low else _SHRINK)
        distance = max(distance, low + least)
        is_at_outer_end = self._parameter_at(distance) == self._parameter_of(self._outside[-1])
        return low + least if is_at_outer_end else distance

    # The fits

    def _refit(self, value: float) -> Evaluating[Refit]:
        """It starts where the last two points lead or, if f fails there, at the last of them."""
        fit, space = self._fit, self._space
        points = [node.sample.point if node.sample else fit.point for node in self._inside[-2:]]
        scaled = space.scaled(np.array(points))
        way = scaled[1] - scaled[0] if len(points) > 1 else fit.tangent(self.index)
        run = self.side * (self._distance_to(value) - self._inside[-1].distance)
        moves = np.where(space.choices, 0.0, way) * (run / way[self.index] if way[self.index] else 0.0)
        with np.errstate(over="ignore"):
            predicted = np.where(space.logarithmic, points[-1] * 10**moves, points[-1] + moves)
        predicted = np.where(space.integers, np.rint(predicted), predicted).clip(*space.bounds.T)
        step_sizes = np.maximum(fit.step_sizes, _STEP_SHARE * np.abs(moves))
        for start in predicted.clip(-MAX_COORDINATE / 10, MAX_COORDINATE / 10), points[-1].copy():
            start[self.index] = value
            refit = Refit(fit, self.index, start, step_sizes, self._rng)
            yield from refit.step()
            if refit.best.value < math.inf:
                break
        yield from refit.descend()
        return refit
