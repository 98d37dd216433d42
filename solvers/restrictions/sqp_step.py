"""One step of sequential quadratic programming, and the search along it by an exact penalty function."""

import math

import numpy as np

from ..jit import Array
from .differences import Polytope
from .hessian import Hessian
from .linearisation import INWARD, Linearisation
from .rows import Rows
from .subproblem import Step, constrained_step
from .terms import Sample

_LEAST_WEIGHT = 1e-9  # of a row that isn't active, per unit of distance
_SUFFICIENT = 0.05  # of the promised gain
_MAX_TRIALS = 8
_MAX_CORRECTIONS = 2
_SHORTEST, _BLIND_CUT, _LONGEST = 0.05, 0.25, 10.0  # what one trial multiplies a step by
_WIDENING = 4.0  # the most that one trial multiplies the radius by
_WORTHWHILE = 0.05  # over d: the share of its gain that a further trial must promise


def solve(model: Linearisation, rows: Rows, root: Array, values: Array, radius: float) -> Step | None:
    """The step for these values of the rows, aimed just inside their limits."""
    inset = np.minimum(2 * model.row_noises(values), (rows.upper - rows.lower) / 2)
    lower, upper = np.fmax(rows.lower + inset - values, -np.inf), np.fmin(rows.upper - inset - values, np.inf)
    return constrained_step(model.gradient, root, Polytope(model.jacobian, lower, upper), model.box(radius))


class StepSearch:
    """Ends with `accepted` set to a gain and its sample, or without if no trial was good enough."""

    def __init__(
        self, model: Linearisation, hessian: Hessian, rows: Rows, step: Step, weights: Array, radius: float
    ) -> None:
        """`weights` are those of the last step's penalty function, if there was one."""
        self.step, self.radius = step, radius
        self.share = 1.0  # of the step, in the last trial
        self.accepted: tuple[float, Sample] | None = None
        self._model, self._hessian, self._rows = model, hessian, rows
        self._trials = self._corrections = 0

        lengths, values = np.linalg.norm(model.jacobian, axis=1), model.centre.row_values
        least = np.where(
            lengths > 0, (_LEAST_WEIGHT if step.is_consistent and model.unit else 1.0) / lengths, 1.0
        )
        wanted = np.maximum(2 * np.abs(step.multipliers), least)
        self.weights = np.maximum(wanted, (weights + wanted) / 2) if weights.size else wanted  # Powell's rule
        slope = float(model.gradient @ step.vector)
        relief = self._penalty(values) - self._penalty(values + model.jacobian @ step.vector)
        if slope > relief / 2 > 0:  # the step must be worth its cost in f
            self.weights, relief = 2 * slope / relief * self.weights, 2 * slope
        self.promise = relief - slope

    def _penalty(self, row_values: Array) -> float:
        return float(np.nansum(self.weights * self._rows.excesses(row_values)))

    def _gain(self, value: float, row_values: Array) -> float:
        """Without a value at the centre, only the violation counts."""
        model = self._model
        fall = (model.centre.value - value) / (model.unit or 1.0) if model.has_value else 0.0
        gain = fall + self._penalty(model.centre.row_values) - self._penalty(row_values)
        return -math.inf if math.isnan(gain) or np.isnan(row_values).any() else gain

    def next_trial(self, sample: Sample, resolution: float) -> Array | None:
        """Take a trial's sample, and return the next step to try if there is one."""
        model, rows, centre = self._model, self._rows, self._model.centre
        move, gain = model.step_to(sample), self._gain(sample.value, sample.row_values)
        promise = self.share * self.promise
        self._trials += 1
        if self.accepted:
            self.accepted = max(self.accepted, (gain, sample), key=lambda pair: pair[0])
            return None
        if sample.violation < centre.violation and gain >= -resolution and promise <= resolution:
            self.accepted = max(gain, 0.0), sample  # too close for the penalty function to tell
            return None
        bend = sample.row_values - centre.row_values - model.jacobian @ move  # what linearising missed
        has_found_value = math.isfinite(sample.value) and not model.has_value and gain > -math.inf
        if gain > _SUFFICIENT * promise > 0 or has_found_value:
            self.accepted = gain, sample
            return self._better_length(gain, sample, bend, resolution)
        if self._trials == _MAX_TRIALS or (promise <= resolution and self._trials > _MAX_CORRECTIONS):
            return None
        is_barred = sample.value == math.inf and bool(rows.excesses(sample.row_values)[rows.is_kept].any())
        is_bent = self._gain(sample.value, sample.row_values - bend) > _SUFFICIENT * promise
        if self._corrections < _MAX_CORRECTIONS and np.isfinite(bend).all() and (is_barred or is_bent):
            self._corrections += 1
            if (corrected := self._corrected(sample)) is not None:
                return corrected
        vertex = promise / (2 * (promise - gain)) if promise > gain else 0.5
        self.share *= min(max(vertex, _SHORTEST if gain > -math.inf else _BLIND_CUT), 0.5)
        self._corrections = 0 if is_barred else _MAX_CORRECTIONS - 1
        return self.share * self.step.vector

    def _corrected(self, sample: Sample) -> Array | None:
        """The nearest step whose rows come out as the trial's were meant to: a second-order correction."""
        model, rows, move = self._model, self._rows, self._model.step_to(sample)
        meant = model.centre.row_values + self.share * (model.jacobian @ self.step.vector)
        inset = INWARD * rows.excesses(sample.row_values) * rows.is_kept
        is_held = (self.step.multipliers != 0) & ~rows.is_kept
        lower = np.where(is_held, meant, np.minimum(rows.lower, meant) + inset)
        upper = np.where(is_held, meant, np.maximum(np.maximum(rows.upper, meant) - inset, lower))
        soft, box = (
            Polytope(model.jacobian, lower - sample.row_values, upper - sample.row_values),
            model.box(),
        )
        hard = Polytope(box.matrix, box.lower - move, box.upper - move)
        step = constrained_step(0 * move, np.eye(move.size), soft, hard)
        return move + step.vector if step and step.vector @ step.vector < move @ move else None

    def _better_length(self, gain: float, sample: Sample, bend: Array, resolution: float) -> Array | None:
        """A trial costs far less than a gradient, so a step of a clearly wrong length is planned again."""
        model, hessian, move = self._model, self._hessian, self._model.step_to(sample)
        if self._trials > 1 or not (model.unit and model.has_value):
            return None
        found = (sample.value - model.centre.value) / model.unit - model.gradient @ move
        found += np.nansum(self.step.multipliers * bend)
        boldness = min(float(hessian.rise(move) / found), _LONGEST) if found > 0 else _LONGEST
        self.radius = max(self.radius, min(boldness, _WIDENING) * float(np.abs(move).max()))
        step = solve(
            model, self._rows, hessian.inverse_root(boldness), model.centre.row_values + bend, self.radius
        )
        if step is None:
            return None
        promise = hessian.rise(step.vector - move) / boldness + self._penalty(sample.row_values) / 2
        return step.vector if promise > max(_WORTHWHILE / move.size * gain, resolution) else None
