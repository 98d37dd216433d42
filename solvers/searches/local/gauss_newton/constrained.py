"""The Gauss-Newton subproblem under constraints, solved by sequential quadratic programming on the models.

Nonlinear constraints are modelled like the residuals, from the same points. Steps are judged by an exact
penalty function, as in `SQP`.
"""

from dataclasses import dataclass

import numpy as np

from ....numerics.arrays import EPSILON, Array
from ....numerics.polytope import Polytope
from ....numerics.residual_model import ResidualModel
from ....problem.constraint_set import ConstraintSet
from ....problem.loss import Loss
from ..sqp.linearisation import INWARD
from ..sqp.subproblem import SQPStep, constrained_step
from .region import Region
from .subproblem import Quadratic, Subproblem

_GAUSS_NEWTON_STEPS, _MOST_STEPS = 2, 10
_CONVERGED = 1e-5  # of the step's length
_SHIFTS, _NEAR_RADIUS = 6, 0.1  # the tries to bring a step within this share of the radius
_NO_SHIFT = 1e-3  # of the least curvature
_LONGEST_NEWTON = 1e4  # radii. A longer step without constraints would leave rounding errors in theirs
_SAFETY, _NO_STEP = 1.5, 0.1  # factors on the last error, and on the insets after a geometry step
_ROUNDING = 4 * EPSILON


@dataclass
class Penalty:
    """What a search keeps from step to step. Each array has an entry per row."""

    rows: ConstraintSet
    weights: Array
    multipliers: Array  # positive at an upper limit
    insets: Array  # how far inside its limits the next step aims
    predicted: Array  # the values at the end of the last step

    @classmethod
    def of(cls, rows: ConstraintSet) -> "Penalty":
        return cls(rows, *np.zeros((4, rows.lower.size)))

    def adapt_insets(self, values: Array | None) -> None:
        """A step that breaks `keep_feasible` gives no residuals. So it keeps the last error's distance."""
        errors = _NO_STEP * self.insets if values is None else _SAFETY * np.abs(values - self.predicted)
        self.insets = np.where(self.rows.keep_feasible & np.isfinite(errors), errors, 0.0)

    def at(self, values: Array) -> Array:
        return np.asarray(self.rows.excesses(values) @ self.weights)


class ConstraintModel:
    """The values of all rows near the centre of a region. The linear ones are known exactly."""

    def __init__(self, region: Region, positions: Array, values: Array, length: float) -> None:
        """`values` are those of the nonlinear rows, the centre's first."""
        self._region, self._centre = region, values[0]
        spreads = np.abs(values - values[0]).max(axis=0)
        self._units = np.where(spreads > 0, spreads, 1.0)
        self._model = (
            ResidualModel(positions, (values - values[0]) / self._units, length) if spreads.any() else None
        )
        self.length = self._model.length if self._model else length

    def at(self, step: Array) -> tuple[Array, Array]:
        """The values, and a row of slopes for each."""
        values, slopes = self._centre, np.zeros((self._centre.size, step.size))
        if model := self._model:
            values, slopes = (
                values + self._units * model.residuals(step),
                (self._units * model.jacobian_at(step)).T,
            )
        linear_values, linear_slopes = self._region.linear_rows(step)
        return np.append(values, linear_values), np.vstack([slopes, linear_slopes])

    def curvature_at(self, step: Array, multipliers: Array) -> Array | float:
        return (
            self._model.curvature_at(step, multipliers[: self._units.size] * self._units)
            if self._model
            else 0.0
        )


class ConstrainedSubproblem(Subproblem):
    def __init__(
        self, model: ResidualModel, loss: Loss, region: Region, constraints: ConstraintModel, penalty: Penalty
    ) -> None:
        super().__init__(model, loss, region)
        self.constraints, self._penalty = constraints, penalty
        self._allowed, self._is_solved = region.allowed_steps(), False

    def merit(self, step: Array) -> float:
        return self.value(step) + float(self._penalty.at(self.constraints.at(step)[0]))

    def solve(self, radius: float, start: Array | None = None) -> Array:
        """The first call also sets the penalty's multipliers and weights."""
        steps, multipliers = (
            [np.zeros(self.region.size) if start is None else start],
            self._penalty.multipliers,
        )
        is_consistent = True
        for count in range(_MOST_STEPS):
            quadratic = self.quadratic_at(step := steps[-1], count >= _GAUSS_NEWTON_STEPS)
            if quadratic.curvature is not None:
                bend = self.constraints.curvature_at(step, multipliers / 2)
                quadratic = quadratic._replace(curvature=quadratic.curvature + bend)
            if not (found := self._constrained_minimum(quadratic, radius)):
                break
            steps.append(found.vector)
            is_consistent = found.is_consistent
            multipliers = 2 * found.multipliers * is_consistent
            is_settled = np.linalg.norm(found.vector - step) <= _CONVERGED * np.linalg.norm(step)
            if (is_settled or not is_consistent) and quadratic.curvature is not None:
                break
        if not self._is_solved:
            self._is_solved = True
            self._update_penalty(steps[-1], multipliers)
        return min(steps[:0:-1] or steps, key=self.merit)

    def _constrained_minimum(self, quadratic: Quadratic, radius: float) -> SQPStep | None:
        """The curvatures are shifted until the step is as long as the radius, or needs no shift."""
        origin, box, size = quadratic.origin, self.region.box, self.region.size
        spectrum = quadratic.spectrum(np.arange(size), np.zeros(size))
        if (bends := np.minimum(spectrum.curvatures, 0)).any():  # a quadratic program must be convex
            slopes = spectrum.slopes + bends * (spectrum.axes @ origin)
            spectrum = spectrum._replace(curvatures=spectrum.curvatures - bends, slopes=slopes)
        soft = self._linearised(origin)
        hard = Polytope(box.matrix, np.maximum(box.lower, -radius), np.minimum(box.upper, radius))
        least = spectrum.ball_minimum(_LONGEST_NEWTON * radius)[1] or 1.0
        shift, found = max(spectrum.ball_minimum(radius)[1], least), None
        for _ in range(_SHIFTS):
            root = spectrum.axes.T / np.sqrt(spectrum.curvatures + shift)
            found = constrained_step(spectrum.slopes @ spectrum.axes, root, soft, hard)
            share = float(np.linalg.norm(found.vector)) / radius if found and found.is_consistent else 1.0
            is_unshifted = shift <= max(least, _NO_SHIFT * spectrum.curvatures[0])
            if abs(share - 1) < _NEAR_RADIUS or (share < 1 and is_unshifted):
                break
            shift = max((shift + (share > 1) * spectrum.curvatures[0]) * share**2, least)
        return found

    def _linearised(self, origin: Array) -> Polytope:
        rows, (values, slopes) = self._penalty.rows, self.constraints.at(origin)
        insets = np.minimum(self._penalty.insets + _ROUNDING * np.abs(values), (rows.upper - rows.lower) / 2)
        values, insets = values - slopes @ origin, insets * slopes.any(axis=1)
        return Polytope(slopes, rows.lower + insets - values, rows.upper - insets - values)

    def _update_penalty(self, step: Array, multipliers: Array) -> None:
        """By Powell's rule. The weights then rise until a step towards feasibility lowers the merit."""
        penalty, wanted = self._penalty, 2 * np.abs(multipliers)
        penalty.multipliers, penalty.weights = multipliers, np.maximum(wanted, (penalty.weights + wanted) / 2)
        (before, slopes), after = self.constraints.at(0 * step), self.constraints.at(step)[0]
        penalty.predicted = after
        falls = penalty.rows.excesses(before) - penalty.rows.excesses(after)
        lengths, value = np.linalg.norm(slopes, axis=1), self.value(0 * step)
        lacking = 2 * (self.value(step) - value) - falls @ penalty.weights
        if lacking >= 0 and (is_nearer := (falls > 0) & (lengths > 0)).any():
            extra = np.where(is_nearer, 1 / lengths, 0.0)
            penalty.weights = penalty.weights + extra * (lacking or 1.0) / (extra @ falls)

    def _nearest_allowed(self, step: Array) -> Array:
        rows, (values, slopes) = self._penalty.rows, self.constraints.at(step)
        is_kept = rows.keep_feasible & (np.arange(values.size) < rows.nonlinear_rows)
        insets = self._penalty.insets + INWARD * np.linalg.norm(slopes, axis=1) * np.linalg.norm(step)
        kept = (
            slopes,
            rows.lower + insets - values + slopes @ step,
            rows.upper - insets - values + slopes @ step,
        )
        return self._allowed.joined(Polytope(*(part[is_kept] for part in kept))).nearest(step)
