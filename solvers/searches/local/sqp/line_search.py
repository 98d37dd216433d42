"""One step of sequential quadratic programming, and the search along it by an exact penalty function."""

import math

import numpy as np

from ....numerics.arrays import Array
from ....numerics.polytope import Polytope
from ....problem.constraint_set import ConstraintSet
from ....problem.evaluation import Sample
from .hessian import Hessian
from .linearisation import INWARD, Linearisation
from .subproblem import SQPStep, constrained_step

_LEAST_WEIGHT = 1e-9  # in the penalty function, for a row that isn't active
_SUFFICIENT = 0.05  # a trial is accepted if it achieves this share of the predicted gain
_MAX_TRIALS = 8
_MAX_CORRECTIONS = 2
_SHORTEST, _LONGEST = 0.05, 10.0  # the limits of the factor by which one trial changes the step
_WITHOUT_VALUE = 0.25  # that factor after a trial without a value
_WIDENING = 4.0  # the most that one trial multiplies the radius by
_WORTHWHILE = 0.05  # over d. A further trial must be predicted to add this share to the gain


def plan_step(
    model: Linearisation, rows: ConstraintSet, root: Array, values: Array, radius: float
) -> SQPStep | None:
    """The step for these values of the rows, aimed just inside their limits."""
    inset = np.minimum(2 * model.row_noises(values), (rows.upper - rows.lower) / 2)
    lower = np.fmax(rows.lower + inset - values, -np.inf)
    upper = np.fmin(rows.upper - inset - values, np.inf)
    return constrained_step(model.gradient, root, Polytope(model.jacobian, lower, upper), model.box(radius))


class PenaltyLineSearch:
    """At its end, `accepted` holds the gain and the sample of the chosen trial, or None if all failed."""

    def __init__(
        self,
        model: Linearisation,
        hessian: Hessian,
        rows: ConstraintSet,
        step: SQPStep,
        weights: Array,
        radius: float,
    ) -> None:
        """`weights` are those of the last step's penalty function, if there was one."""
        self.step, self.radius = step, radius
        self.share = 1.0  # of the step, in the last trial
        self.accepted: tuple[float, Sample] | None = None
        self._model, self._hessian, self._rows = model, hessian, rows
        self._trials = self._corrections = 0

        lengths = np.linalg.norm(model.jacobian, axis=1)
        values = model.centre.constraint_values
        least = np.where(
            lengths > 0, (_LEAST_WEIGHT if step.is_consistent and model.unit else 1.0) / lengths, 1.0
        )
        wanted = np.maximum(2 * np.abs(step.multipliers), least)
        self.weights = np.maximum(wanted, (weights + wanted) / 2) if weights.size else wanted  # Powell's rule
        slope = float(model.gradient @ step.vector)
        penalty_decrease = self._penalty(values) - self._penalty(values + model.jacobian @ step.vector)
        if slope > penalty_decrease / 2 > 0:  # raise the weights until the step is a descent direction
            self.weights, penalty_decrease = 2 * slope / penalty_decrease * self.weights, 2 * slope
        self.predicted_gain = penalty_decrease - slope

    def _penalty(self, constraint_values: Array) -> float:
        return float(np.nansum(self.weights * self._rows.excesses(constraint_values)))

    def _gain(self, value: float, constraint_values: Array) -> float:
        """Without a value at the centre, only the violation counts."""
        model = self._model
        fall = (model.centre.value - value) / (model.unit or 1.0) if model.has_value else 0.0
        gain = fall + self._penalty(model.centre.constraint_values) - self._penalty(constraint_values)
        return -math.inf if math.isnan(gain) or np.isnan(constraint_values).any() else gain

    def next_trial(self, sample: Sample, least_gain: float) -> Array | None:
        """Take a trial's sample, and return the next step to try if there is one."""
        model, rows, centre = self._model, self._rows, self._model.centre
        move, gain = model.step_to(sample), self._gain(sample.value, sample.constraint_values)
        predicted_gain = self.share * self.predicted_gain
        self._trials += 1
        if self.accepted:
            self.accepted = max(self.accepted, (gain, sample), key=lambda pair: pair[0])
            return None
        if sample.violation < centre.violation and gain >= -least_gain and predicted_gain <= least_gain:
            self.accepted = max(gain, 0.0), sample  # too close for the penalty function to tell
            return None
        nonlinearity = sample.constraint_values - centre.constraint_values - model.jacobian @ move
        has_found_value = math.isfinite(sample.value) and not model.has_value and gain > -math.inf
        if gain > _SUFFICIENT * predicted_gain > 0 or has_found_value:
            self.accepted = gain, sample
            return self._better_length(gain, sample, nonlinearity, least_gain)
        if self._trials == _MAX_TRIALS or (predicted_gain <= least_gain and self._trials > _MAX_CORRECTIONS):
            return None
        was_skipped = sample.value == math.inf and bool(
            rows.excesses(sample.constraint_values)[rows.keep_feasible].any()
        )
        is_curved = (
            self._gain(sample.value, sample.constraint_values - nonlinearity) > _SUFFICIENT * predicted_gain
        )
        if (
            self._corrections < _MAX_CORRECTIONS
            and np.isfinite(nonlinearity).all()
            and (was_skipped or is_curved)
        ):
            self._corrections += 1
            if (corrected := self._corrected(sample)) is not None:
                return corrected
        vertex = predicted_gain / (2 * (predicted_gain - gain)) if predicted_gain > gain else 0.5
        self.share *= min(max(vertex, _SHORTEST if gain > -math.inf else _WITHOUT_VALUE), 0.5)
        self._corrections = 0 if was_skipped else _MAX_CORRECTIONS - 1
        return self.share * self.step.vector

    def _corrected(self, sample: Sample) -> Array | None:
        """A second-order correction: the nearest step at which the rows have their predicted values."""
        model, rows, move = self._model, self._rows, self._model.step_to(sample)
        predicted = model.centre.constraint_values + self.share * (model.jacobian @ self.step.vector)
        inset = INWARD * rows.excesses(sample.constraint_values) * rows.keep_feasible
        is_active = (self.step.multipliers != 0) & ~rows.keep_feasible
        lower = np.where(is_active, predicted, np.minimum(rows.lower, predicted) + inset)
        upper = np.where(is_active, predicted, np.maximum(np.maximum(rows.upper, predicted) - inset, lower))
        soft = Polytope(model.jacobian, lower - sample.constraint_values, upper - sample.constraint_values)
        box = model.box()
        hard = Polytope(box.matrix, box.lower - move, box.upper - move)
        step = constrained_step(0 * move, np.eye(move.size), soft, hard)
        return move + step.vector if step and step.vector @ step.vector < move @ move else None

    def _better_length(
        self, gain: float, sample: Sample, nonlinearity: Array, least_gain: float
    ) -> Array | None:
        """A trial costs far less than a gradient, so a step of a clearly wrong length is planned again."""
        model, hessian, move = self._model, self._hessian, self._model.step_to(sample)
        if self._trials > 1 or not (model.unit and model.has_value):
            return None
        found = (sample.value - model.centre.value) / model.unit - model.gradient @ move
        found += np.nansum(self.step.multipliers * nonlinearity)
        flattening = min(float(hessian.rise(move) / found), _LONGEST) if found > 0 else _LONGEST
        self.radius = max(self.radius, min(flattening, _WIDENING) * float(np.abs(move).max()))
        step = plan_step(
            model,
            self._rows,
            hessian.inverse_root(flattening),
            model.centre.constraint_values + nonlinearity,
            self.radius,
        )
        if step is None:
            return None
        predicted_gain = (
            hessian.rise(step.vector - move) / flattening + self._penalty(sample.constraint_values) / 2
        )
        return step.vector if predicted_gain > max(_WORTHWHILE / move.size * gain, least_gain) else None
