"""Models of f, of each constraint that may matter, and of where calls fail."""

import math
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array, Indices
from ...numerics.gaussian_process import GaussianProcess
from ...problem.problem import Problem
from .embedding import Embedding
from .observations import Observations

_ITERATIONS, _FIRST_ITERATIONS = 2, 8  # of the hyperparameters in a fit, and in one to many new points
_MANY_POINTS = 80  # under noise, one more then changes the hyperparameters little
_MOST_ROWS = 20  # the constraints that are nearest to their limits get a model
_REACH = 2.0  # a limit is ignored if it is this many times further away than the values have ranged
_TUNED_POINTS = 400  # summed over the constraints whose hyperparameters change in one fit. They take turns
_LINEAR_ROOM = 1e-4  # of the unit. The gate moves a point that breaks a linear constraint by so little
_FAILURES = -1  # stands for a row in the keys of the models


class LinearRow:
    """A linear constraint, with the methods of a model. It is exact, and not linear in logarithms."""

    def __init__(self, weights: Array, models: "Models") -> None:
        self._weights, self._models = weights, models
        self._slope = float(np.linalg.norm(self.mean_and_gradient(0 * models.centre)[1]))

    def _points(self, shifts: Array) -> Array:
        return self._models.embedding.relaxed_points(self._models.to_positions(shifts))

    def mean_and_gradient(self, shift: Array) -> tuple[float, Array]:
        point = self._points(shift[np.newaxis])[0]
        gradient = self._weights @ self._models.embedding.slopes(point) * self._models.unit
        return float(self._weights @ point), gradient

    def predict(self, shifts: Array) -> tuple[Array, Array]:
        return self._points(shifts) @ self._weights, np.full(len(shifts), _LINEAR_ROOM * self._slope)


class Limit(NamedTuple):
    """A constraint, in the warped values of its model."""

    model: GaussianProcess | LinearRow
    lower: float
    upper: float

    @property
    def is_equality(self) -> bool:
        return self.lower == self.upper


class Models:
    """They take shifts from `centre`, in multiples of `unit`, which is the median distance of their points.

    Each keeps its hyperparameters from one fit to the next.
    """

    centre: Array
    unit: float

    def __init__(self, embedding: Embedding, problem: Problem, count: int, is_noisy: bool) -> None:
        """They are fitted to the `count` nearest points."""
        self.embedding, self._problem, self._count = embedding, problem, count
        self.objective, self.is_noisy = GaussianProcess(embedding.size, is_noisy), is_noisy
        self.has_objective = False  # there is none while f has had only one value
        self.limits: list[Limit] = []
        self._row_models: dict[int, GaussianProcess] = {}
        self._fitted = self._turn = 0  # the points at the last fit, and the next constraint to be tuned

    def to_positions(self, shifts: Array) -> Array:
        return self.centre + self.unit * shifts

    def to_shifts(self, positions: Array) -> Array:
        return (positions - self.centre) / self.unit

    def fit(self, data: Observations, centre: Array) -> None:
        count, dimension = len(data.values), self._problem.space.dimension
        usual = 1 if self.is_noisy and count > _MANY_POINTS else _ITERATIONS
        iterations = _FIRST_ITERATIONS if count > 2 * self._fitted + dimension + 1 else usual
        self.centre, self._fitted = centre, count
        self.chosen = chosen = data.nearest(centre, self._count)
        distances = np.linalg.norm(data.positions[chosen] - centre, axis=1)
        self.unit = float(np.median(distances)) or float(distances.max()) or 1.0
        shifts = self.to_shifts(data.positions[chosen])
        self.has_objective = self.objective.fit(shifts, data.values[chosen], iterations)
        self.limits = self._limits(data, chosen, shifts, iterations)

    def _limits(self, data: Observations, chosen: Indices, shifts: Array, iterations: int) -> list[Limit]:
        constraints, limits = self._problem.constraints, []
        columns = {
            row: (data.rows[chosen, row], constraints.lower[row], constraints.upper[row])
            for row in self._rows_that_matter(data.rows[chosen])
        }
        if data.has_failed[chosen].any():
            columns[_FAILURES] = data.distances_to_edge(chosen), -math.inf, 0.0
        tuned = max(1, _TUNED_POINTS // len(chosen))
        for place, (row, (values, lower, upper)) in enumerate(columns.items()):
            is_new = row not in self._row_models
            if is_new:
                self._row_models[row] = GaussianProcess(self.embedding.size)
            model, has_turn = self._row_models[row], (place - self._turn) % len(columns) < tuned
            steps = _FIRST_ITERATIONS if is_new and has_turn else iterations * has_turn
            if model.fit(shifts, values, steps, (lower, upper)):
                limits.append(Limit(model, model.warped(lower), model.warped(upper)))
        self._turn += tuned
        for row in range(constraints.nonlinear_rows, data.rows.shape[1]):
            weights = constraints.matrix[row - constraints.nonlinear_rows]
            limits.append(Limit(LinearRow(weights, self), constraints.lower[row], constraints.upper[row]))
        return limits

    def _rows_that_matter(self, table: Array) -> list[int]:
        """Among the nonlinear ones. The table's first line is the centre."""
        constraints, rooms = self._problem.constraints, {}
        for row, column in enumerate(table.T[: constraints.nonlinear_rows]):
            if (values := column[np.isfinite(column)]).size and (extent := np.ptp(values)):
                room = np.minimum(values - constraints.lower[row], constraints.upper[row] - values) / extent
                if room.min() < _REACH:
                    rooms[row] = room[0]
        return sorted(sorted(rooms, key=rooms.__getitem__)[:_MOST_ROWS])
