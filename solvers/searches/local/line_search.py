"""A line search by parabolas, for a direction whose slope is known roughly."""

import bisect
import math

_LEAST_FACTOR = 0.05
_GROW_AT_MOST = 10.0
_STRAIGHT = 1e-4  # the line is straight if the slope predicts the first trial to within this share
_GROW_IF_STRAIGHT = 100.0


def _parabola(steps: list[float], values: list[float]) -> tuple[float, float]:
    """The vertex of the parabola through three points, and its depth below the middle one; NaN if none."""
    left = (values[1] - values[0]) / (steps[1] - steps[0])
    right = (values[2] - values[1]) / (steps[2] - steps[1])
    curvature = (right - left) / (steps[2] - steps[0])
    if not 0 < curvature < math.inf:
        return math.nan, math.nan
    offset = -(left + curvature * (steps[1] - steps[0])) / (2 * curvature)
    return steps[1] + offset, curvature * offset * offset


class LineSearch:
    """Goes on while a further trial is predicted to add the share `worthwhile` to the gain.

    It proposes no step above `longest`.
    """

    def __init__(self, value: float, slope: float, worthwhile: float, longest: float = math.inf) -> None:
        self._steps, self._values = [0.0], [value]
        self._slope = slope
        self._worthwhile, self._longest = worthwhile, longest
        self.best_step, self.best_value, self.first_value = 0.0, value, value
        self.trials = 0
        self.is_straight = False  # the first step fell just as the slope predicts

    def add(self, step: float, value: float) -> None:
        if not self.trials:
            self.is_straight = (
                abs(value - self._values[0] - self._slope * step) < -_STRAIGHT * self._slope * step
            )
        position = bisect.bisect(self._steps, step)
        if step != self._steps[position - 1]:
            self.trials += 1
            self._steps.insert(position, step)
            self._values.insert(position, value)
            if value < self.best_value:
                self.best_step, self.best_value = step, value

    def proposal(self) -> float | None:
        """The next step to try, or None to settle for `best_step`."""
        steps = self._steps
        best = steps.index(self.best_step)
        proposal = self._backtrack() if best == 0 else self._refine(best)
        if proposal is not None and proposal > self._longest:
            proposal = self._longest
        return (
            proposal if proposal is not None and 0 < proposal < math.inf and proposal not in steps else None
        )

    def _vertex_from_slope(self) -> tuple[float, float]:
        step = self._steps[1]
        curvature = ((self._values[1] - self._values[0]) / step - self._slope) / step
        if not 0 < curvature < math.inf:
            return math.nan, math.nan
        vertex = -self._slope / (2 * curvature)
        return vertex, curvature * (vertex - step) * (vertex - step)

    def _backtrack(self) -> float:
        vertex, _ = self._vertex_from_slope()
        shortest = self._steps[1] * _LEAST_FACTOR
        return vertex if vertex > shortest else shortest

    def _refine(self, best: int) -> float | None:
        steps, values, step = self._steps, self._values, self.best_step
        is_last = best == len(steps) - 1
        if len(steps) == 2 and self.is_straight:
            return _GROW_IF_STRAIGHT * step
        if len(steps) == 2:
            vertex, predicted_gain = self._vertex_from_slope()
        elif is_last:
            vertex, predicted_gain = _parabola(steps[-3:], values[-3:])
            predicted_gain -= values[-2] - values[-1]
        else:
            vertex, predicted_gain = _parabola(steps[best - 1 : best + 2], values[best - 1 : best + 2])
            if best == 1 and steps[2] > 3 * step:  # the far point says less than the slope does
                vertex, predicted_gain = self._vertex_from_slope()
                if not vertex < steps[2]:
                    vertex, predicted_gain = math.sqrt(step * steps[2]), math.inf
        if math.isnan(vertex):
            return _GROW_AT_MOST * step if is_last else None
        if predicted_gain <= self._worthwhile * (values[0] - self.best_value):
            return None
        return min(vertex, _GROW_AT_MOST * step)
