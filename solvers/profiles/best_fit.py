"""The fit that is profiled: its minimum, its variance, and the scales of its parameters."""

import math
from collections.abc import Generator
from typing import TypeVar

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult, milp
from scipy.special import stdtrit

from ..api.build import build_problem
from ..api.settings import Settings
from ..numerics.arrays import EPSILON, Array
from ..problem.evaluation import Evaluation, Sample
from ..problem.residuals import counts_as_data

Found = TypeVar("Found")
Evaluating = Generator[Array, list[Evaluation], Found]

_REPEATS = 4  # of the first call, if that differs from the result
_SAME = 1e-9  # of the value. Another processor may round differently
_NOISES = 5.0  # a difference of so many deviations of the noise is real
_LOWER = 0.01  # of s². A smaller gain would move the ends by about a thousandth
_MOST_ELONGATED = 30.0  # a step size is at most this many times the error that its parameter has alone
_ON_LIMIT = 1e-5  # of the distance that the minimum has from it
_WITHOUT_ERROR = 0.1  # the step size of a parameter without one, as a share of its size


class BestFit:
    """Attributes:
    quantile: The value of tau at the ends of an interval.
    rise: How far the value lies above the minimum there.
    noise: The deviation of the value, by noise or rounding.
    errors: A guess at each parameter's standard error, in decades where it is logarithmic.
    step_sizes: In the same units, for fitting it again.
    """

    def __init__(self, settings: Settings, result: OptimizeResult, level: float) -> None:
        self.settings, self.problem, self.result = settings, build_problem(settings), result
        self.point, self.value, self.level = np.array(result["x"], float), float(result["fun"]), level
        domain, space = self.problem.domain, self.problem.space
        residuals, jacobian = np.asarray(result["residuals"]), np.nan_to_num(result["jac"])
        data, parameters = residuals[counts_as_data(residuals, jacobian)], domain.freedom(domain.continuous)
        if data.size <= parameters:
            raise ValueError(
                f"a profile needs more residuals than parameters, not {data.size} for {parameters}"
            )
        self.problem.residual_count = residuals.size
        rounding = EPSILON * float(np.linalg.norm(np.abs(jacobian) @ np.abs(self.point)))
        self.noise = rounding * (rounding + 2 * math.sqrt(self.value / data.size))
        self.variance = self.problem.loss.variance(data, self.value, parameters)
        if not self.variance > 0:
            cause = (
                "the loss discounts nearly all residuals, so raise f_scale"
                if self.value
                else "the fit is exact"
            )
            raise ValueError(f"the residuals show no variance to base intervals on: {cause}")
        self.quantile = float(stdtrit(data.size - parameters, (1 + level) / 2))
        self.rise = self.quantile**2 * self.variance

        self.units = np.where(space.logarithmic, math.log(10) * self.point, 1.0)
        defaults = np.minimum(
            space.all_step_sizes, np.where(self.point, np.abs(self.point / self.units), np.inf)
        )
        with np.errstate(all="ignore"):
            alone = math.sqrt(self.variance) / np.linalg.norm(jacobian, axis=0) / self.units
        alone = np.where(alone < math.inf, alone, _WITHOUT_ERROR * defaults)
        errors = np.asarray(result["stderr"]) / self.units
        has_error = (errors > 0) & (errors < math.inf)
        self.errors = np.where(
            has_error, errors, np.where(errors == math.inf, _WITHOUT_ERROR * defaults, alone)
        )
        self.step_sizes = np.minimum(np.minimum(self.errors, _MOST_ELONGATED * alone), space.all_step_sizes)

    def confirm(self) -> Evaluating[None]:
        """Raises unless the function and the arguments give the result's value. Measures any noise."""
        samples = [Sample.of(one) for one in (yield self.point[np.newaxis])]
        self.problem.assess(samples)
        self._slacks, values = self._slacks_at(samples[0]), [samples[0].value]
        if abs(values[0] - self.value) <= _SAME * self.value + _NOISES * self.noise:
            return
        values += [self._value_of(one) for one in (yield np.tile(self.point, (_REPEATS, 1)))]
        usable = np.array([value for value in values if value < math.inf] or [math.inf])
        middle = float(np.median(usable))
        with np.errstate(invalid="ignore"):
            gaps = np.sort(np.abs(usable - middle))  # the largest may be that of an outlier
        self.noise = max(self.noise, 2 * float(gaps[-2:][0]))
        if not abs(middle - self.value) <= _SAME * self.value + _NOISES * float(gaps[-1] + self.noise):
            raise ValueError(
                f"the value at result.x is {middle:.10g}, but result.fun is {self.value:.10g}. Give "
                "profile the function, args, loss and f_scale of the fit"
            )

    def _value_of(self, evaluation: Evaluation) -> float:
        self.problem.check_residuals([evaluation])
        return Sample.of(evaluation).value

    def _slacks_at(self, sample: Sample) -> Array:
        """To the lower limits and to the upper ones: those of the variables, then of the rows."""
        rows, domain = self.problem.constraints, self.problem.domain
        values = np.append(sample.point, sample.constraint_values)
        return np.array(
            [values - np.append(domain.lower, rows.lower), np.append(domain.upper, rows.upper) - values]
        )

    def has_new_limit(self, sample: Sample, held: int) -> bool:
        """Whether a bound or a constraint is active there, but not at the minimum."""
        space, slacks = self.problem.space, self._slacks_at(sample)
        if slacks.shape != self._slacks.shape:
            return False
        tolerances = np.append(0 * self.point, self.problem.constraints.tolerances)
        is_new = (slacks < _ON_LIMIT * self._slacks) & (self._slacks > tolerances)
        # A logarithmic variable can come that near to its bound, and yet be decades away.
        is_new[:, : self.point.size] &= ~space.choices & (space.active_mask(sample.point) != 0)
        is_new[:, held] = False
        return bool(is_new.any())

    def tau(self, value: float) -> float:
        return math.sqrt(max(value - self.value, 0.0) / self.variance)

    def is_beaten_by(self, value: float) -> bool:
        return value < self.value - _LOWER * self.variance - _NOISES * self.noise

    def tangent(self, index: int) -> Array:
        """How all parameters move with this one in a linear model, in the units of `errors`."""
        with np.errstate(all="ignore"):
            column = np.asarray(self.result["cov"])[:, index] / self.units
            return np.asarray(np.nan_to_num(column / column[index], posinf=0.0, neginf=0.0))

    def linear_limit(self, index: int, side: int) -> float:
        """How far the bounds and the linear constraints let a parameter go."""
        domain = self.problem.domain
        bound = float((domain.upper if side > 0 else domain.lower)[index])
        if not domain.matrix[:, index].any():
            return bound
        # The solver's tolerances are absolute, so it gets moves in step sizes.
        steps = np.where(domain.integers, 1.0, self.errors * self.units)
        matrix, values = domain.matrix * steps, domain.matrix @ self.point
        lengths = np.maximum(np.linalg.norm(matrix, axis=1), 1e-300)
        rooms = (
            np.minimum(domain.row_lower - values, 0) / lengths,
            np.maximum(domain.row_upper - values, 0) / lengths,
        )
        found = milp(
            -side * np.eye(steps.size)[index],
            integrality=domain.integers,
            bounds=Bounds((domain.lower - self.point) / steps, (domain.upper - self.point) / steps),
            constraints=LinearConstraint(matrix / lengths[:, np.newaxis], *rooms),
        )
        if found.x is None:
            return bound
        move = float(found.x[index] * steps[index])
        if abs(bound - self.point[index]) <= (1 + _SAME) * abs(move):
            return bound
        return float(self.point[index] + (round(move) if domain.integers[index] else (1 - _SAME) * move))
