"""Tests whether a point is a local minimum of a fit: a Gauss-Newton step from there must gain nothing."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import null_space

from ..numerics.arrays import EPSILON, Array, index_pairs
from ..problem.evaluation import Sample
from ..searches.base import Reliance, SampleSearch, Stop
from ..searches.jacobian.jacobian import Jacobian
from .check_result import Optimality
from .linearised_fit import LinearisedFit, nearest_step

_NEGLIGIBLE = 1e-10  # of the value. The parameters are then right to a tiny share of their errors
_VISIBLE = 6.0  # a gain is visible if it is this many times the noise
_ROUGH = 1e-2  # of the value. If a larger gain could be hidden, the general tests decide
_POOR_JACOBIAN = 0.1  # and so they do if the relative error of the slopes is larger
_NOTABLE_NOISE = 1e-9  # of the value. The message mentions more
_WORTH_A_CALL = 100 * EPSILON  # of the value
_FIRST_REACH = 16.0  # times the longest difference. A longer step is approached by shorter ones
_GROWTH, _SHRINK, _MOST_TRIALS = 30.0, 0.1, 12
_GOOD = 0.5  # a trial that achieves less than this share of its predicted gain gets corrections
_MOST_CORRECTIONS = 2
_CRAWL = 1e-4  # of the predicted gain
# The points for the second derivatives should raise the value by the larger of these:
_RISE, _RISE_OVER_TOLERANCE = 1e-7, 30.0  # a share of the value, and a multiple of the tolerance
_CONVEX = 0.1  # the least eigenvalue of the Hessian, where that of Gauss and Newton is 1
_MOST_PAIRED = 100  # directions
# Towards an exact fit with a singular Jacobian, the gains never end. It has arrived if the value and the step
# are below these shares of the decrease so far, and of the variables' sizes.
_EXACT_VALUE, _EXACT_STEP = 1e-16, 1e-6


class GaussNewtonTest(SampleSearch):
    """Its first step is the Jacobian's centre, which costs no call. Up to two parts follow.

    1. `_on_trial` follows the Gauss-Newton step, within the constraints. A visible gain means `NOT_MINIMUM`.
    2. If none was even predicted, `_on_pairs` measures the second derivatives that Gauss and Newton leave
       out, along the active constraints. Unless those show a saddle, the result is `MINIMUM`.

    Otherwise `optimality` stays `UNCHECKED`, as at a kink, in rough noise or with undetermined parameters.
    """

    needs_residuals, reliance = True, Reliance.GAINS

    def __init__(self, jacobian: Jacobian, decrease: float, tolerance: float) -> None:
        """Gains don't matter if they are below `tolerance`."""
        assert jacobian.centre
        assert jacobian.residuals is not None
        self.optimality, self.points = Optimality.UNCHECKED, jacobian.point[np.newaxis]
        self.start_sample = jacobian.centre
        self._then: Callable[[list[Sample]], int] = self._begin
        self._jacobian, self._centre, self._residuals = jacobian, jacobian.centre, jacobian.residuals
        self.value, self.is_precise = jacobian.centre.value, jacobian.is_precise
        self._fit = fit = LinearisedFit(jacobian)
        self._influences = fit.problem.loss.weights(self._residuals) * self._residuals
        self._allowed, self._gradient = fit.allowed_steps(self._centre), fit.gradient(self._residuals)
        norm, value = float(np.linalg.norm(self._influences)), self.value
        self.noise = (
            2 * (norm + jacobian.noise) * jacobian.noise / math.sqrt(self._residuals.size)
        )  # of the value
        blur = (
            fit.error * norm
        ) ** 2 / self._residuals.size  # the gain that the errors of the slopes predict
        self.tolerance = max(tolerance, _NEGLIGIBLE * value, _VISIBLE * (self.noise + blur))
        self._decrease, self._trials, self._gain = decrease, 0, 0.0
        self._failed_share = math.inf  # of the step, the least that has

    @property
    def remark(self) -> str:
        is_noisy = self.noise > _NOTABLE_NOISE * self.value and self.value > self.tolerance
        return f" (noise or rounding of about {self.noise:.1g} limited the accuracy)" if is_noisy else ""

    @property
    def is_crawling(self) -> bool:
        """Whether it has gained only a tiny part of what the whole step predicts, as at a kink."""
        return self.optimality is Optimality.NOT_MINIMUM and self._gain < _CRAWL * self._predicted(1.0)

    def _begin(self, samples: list[Sample]) -> int:
        fit, jacobian, value, decrease = self._fit, self._jacobian, self.value, self._decrease
        if not (found := nearest_step(-self._gradient, self._allowed)):
            return Stop.FINISHED
        self._step, self._multipliers = found
        tolerances = fit.problem.constraints.tolerances  # a point may gain by using them
        self.tolerance += 4 * float(np.abs(self._multipliers[: tolerances.size]) @ tolerances)
        move = np.abs(self._step @ fit.directions)
        if (
            value <= _EXACT_VALUE * decrease
            and (move <= _EXACT_STEP * jacobian.sizes).all()
            and self._predicted(1.0) > _GOOD * value
        ):
            self.tolerance = max(self.tolerance, value)
        if self._predicted(1.0) > _WORTH_A_CALL * value and move.any():
            return self._try(min(1.0, _FIRST_REACH / float((move / jacobian.longest_moves).max())))
        return self._after_trials()

    def _on_samples(self, samples: list[Sample]) -> int:
        return self._then(samples)

    def _offer(self, steps: Array, then: Callable[[list[Sample]], int]) -> int:
        self._steps, self._then = steps, then
        self.points = self._centre.point + steps @ self._fit.directions
        return 0

    def _nonlinearity(self, sample: Sample, step: Array) -> tuple[Array, Array] | None:
        """What the residuals and the limits' values have beyond their linear models."""
        fit, residuals = self._fit, sample.evaluation.residuals
        if residuals is None:
            return None
        limits = fit.limit_values(sample) - fit.limit_values(self._centre) - fit.normals @ step
        limits[fit.problem.constraints.nonlinear_rows :] = 0.0
        return residuals - self._residuals - step @ fit.effects, limits

    # The Gauss-Newton step

    def _predicted(self, share: float) -> float:
        step = share * self._step
        return float(-(2 * self._gradient + step) @ step)

    def _try(self, share: float) -> int:
        self._share, self._corrections, self._trials = share, 0, self._trials + 1
        return self._offer(share * self._step[np.newaxis], self._on_trial)

    def _on_trial(self, samples: list[Sample]) -> int:
        gain, predicted = self.value - samples[0].feasible_value, self._predicted(self._share)
        self._gain, is_good = max(self._gain, gain), gain > _GOOD * predicted
        if self._predicted(1.0) <= self.tolerance or self._trials == _MOST_TRIALS:
            return self._after_trials()
        if (is_good or predicted <= self.tolerance) and self._share < 1 and self._failed_share == math.inf:
            return self._try(min(1.0, _GROWTH * self._share))
        if not is_good and (corrected := self._corrected(samples[0])) is not None:
            self._corrections += 1
            return self._offer(corrected[np.newaxis], self._on_trial)
        if self._gain <= self.tolerance < self._predicted(_SHRINK * self._share):
            self._failed_share = self._share
            return self._try(_SHRINK * self._share)
        return self._after_trials()

    def _corrected(self, sample: Sample) -> Array | None:
        """A second-order correction, which follows a curved valley or constraint."""
        if self._corrections == _MOST_CORRECTIONS or not (
            found := self._nonlinearity(sample, self._steps[0])
        ):
            return None
        (residuals, limits), allowed, step = found, self._allowed, self._share * self._step
        effects = self._fit.effects * self._fit.problem.loss.weights(self._residuals)
        shifted = allowed._replace(lower=allowed.lower - limits, upper=allowed.upper - limits)
        nearest = nearest_step(
            step - np.linalg.lstsq(effects @ self._fit.effects.T, effects @ residuals)[0], shifted
        )
        move = (nearest[0] - step) @ self._fit.directions if nearest else np.inf
        is_near = (np.abs(move) <= np.abs(step @ self._fit.directions) + self._jacobian.longest_moves).all()
        return nearest[0] if nearest and is_near else None

    def _after_trials(self) -> int:
        value, is_resolved = self.value, self._jacobian.conjugate.is_resolved.all()
        if self._gain > self.tolerance:
            self.optimality = Optimality.NOT_MINIMUM
        elif self._predicted(1.0) <= self.tolerance and self._fit.error <= _POOR_JACOBIAN and is_resolved:
            if value <= self.tolerance:  # nothing is lower than an exact fit
                self.optimality = Optimality.MINIMUM
            elif self.tolerance <= _ROUGH * value:
                return self._offer_pairs()
        return Stop.FINISHED

    # The second derivatives

    def _offer_pairs(self) -> int:
        """A point along each free direction, and one for each pair of them."""
        self._rise = max(_RISE * self.value, _RISE_OVER_TOLERANCE * self.tolerance)
        (normals, lower, upper), length = self._allowed, math.sqrt(self._rise)
        norms = np.linalg.norm(normals, axis=1)
        is_equality = self._fit.lower == self._fit.upper
        is_held = (norms > 0) & (is_equality | (np.abs(self._multipliers) * norms > length))
        free = (
            null_space(normals[is_held] / norms[is_held, np.newaxis]).T
            if is_held.any()
            else np.eye(self._step.size)
        )
        if not len(free):
            self.optimality = Optimality.MINIMUM
        if not 0 < len(free) <= _MOST_PAIRED:
            return Stop.FINISHED
        # A limit that is near, but doesn't hold the point, decides to which side each direction goes.
        sides = np.where(upper < -lower, -1.0, 1.0)
        is_near = ~is_held & (
            np.minimum(-lower, upper) < 2 * length * np.linalg.norm(normals @ free.T, axis=1)
        )
        if len(inward := (normals * sides[:, np.newaxis])[is_near] @ free.T):
            free = np.vstack([np.linalg.pinv(inward).T, null_space(inward).T]) @ free
            free /= np.linalg.norm(free, axis=1, keepdims=True)
        self._free, (first, second) = length * free, index_pairs(len(free))
        steps = np.vstack([self._free, self._free[first] + self._free[second]])
        is_too_far = (np.abs(steps @ self._fit.directions) > self._jacobian.longest_moves).any()
        return (
            Stop.FINISHED
            if is_too_far or np.linalg.matrix_rank(free) < len(free)
            else self._offer(steps, self._on_pairs)
        )

    def _on_pairs(self, samples: list[Sample]) -> int:
        """The Hessian of the Lagrangian is that of Gauss and Newton, plus what the nonlinearities add."""
        bends, count = np.empty(len(samples)), len(self._free)
        for row, (sample, step) in enumerate(zip(samples, self._steps, strict=True)):
            if not (found := self._nonlinearity(sample, step)):
                return Stop.FINISHED
            bends[row] = self._influences @ found[0] + self._multipliers @ np.where(
                self._multipliers, found[1], 0.0
            )
        hessian, (first, second) = np.diag(2 * bends[:count]), index_pairs(count)
        hessian[first, second] = hessian[second, first] = bends[count:] - bends[first] - bends[second]
        effects = self._free @ self._fit.effects
        hessian += (effects * self._fit.problem.loss.curvatures(self._residuals)) @ effects.T
        if (
            np.isfinite(hessian).all()
            and np.linalg.eigvalsh(hessian - _CONVEX * self._free @ self._free.T)[0] > 0
        ):
            self.optimality = Optimality.MINIMUM
        return Stop.FINISHED
