"""Sequential quadratic programming on the continuous variables (Nocedal and Wright 2006, chapter 18)."""

import math
from collections.abc import Sequence

import numpy as np

from ....numerics.arrays import Array
from ....numerics.sampling import random_direction
from ....problem.evaluation import Sample
from ....problem.problem import Problem
from ...base import SampleSearch, Stop, Suspicion
from .hessian import Hessian
from .line_search import PenaltyLineSearch, plan_step
from .linearisation import Linearisation

_FIRST_RADIUS = 0.8  # times √d, in step sizes. No step may be longer than the radius
_RADIUS_GROWTH = 3.0  # the next radius is at least this many times the last step
_NOISES = 10.0  # a gain counts if it is this many times the noise
_NEARLY_NOTHING = 30.0  # if a step fails that predicted less than so many such gains, SQP has converged
_SHORT_STEP = 0.3  # a step is short if the line search cut it to less than this share
_MAX_SHORT_STEPS = 4  # after so many, the Hessian is reset
_MAX_RESETS = 3
_MAX_JUMPS, _FIRST_JUMP = 2, 0.5  # the second is in step sizes
_MAX_IDLE = 5  # iterations without a gain
_CUTOFF_MARGIN = 10.0  # a run is assumed to gain at most this many times its recent gain
_RESCALING = 0.5  # decades. Once a variable with `log_scale` has moved so far, its scale is taken anew
_DIVERGED = 1e20  # step sizes
_WILD = 1e3  # a slope is suspect at this many times the first one or, until then, |f| per step size


class SQP(SampleSearch):
    """Each iteration measures the slopes, solves a quadratic program for a step, and searches along it.

    It stops with `TOL_FUN` at a first-order optimum. It also stops if it stalls, or levels out above
    `cutoff`.
    """

    model: Linearisation

    def __init__(
        self,
        point: Array,
        step_sizes: Array,
        problem: Problem,
        rng: np.random.Generator,
        tol_fun: float = 0.0,
        cutoff: float = math.inf,
        smoothing: float = 0.0,
        earlier: Sequence[Sample] = (),
    ) -> None:
        """`step_sizes` has one for every variable. `smoothing` is explained in `Linearisation`.

        If `earlier` samples hold finite differences at `point`, it begins with those.
        """
        self.points = point[np.newaxis]
        self.multipliers = np.empty(0)  # per unit of f
        self._problem, self._step_sizes, self._smoothing = problem, step_sizes, smoothing
        self._tol_fun, self._cutoff = tol_fun, cutoff
        self._hessian = Hessian(int(problem.domain.movable_at(point).sum()), rng)
        self._rng, self._earlier = rng, earlier
        self._iterations = self._resets = self._jumps = 0
        self._has_begun = False

    def current_step_size(self) -> float:
        return self._radius * float(self._step_sizes.mean()) if self._has_begun else math.nan

    def _on_samples(self, samples: list[Sample]) -> int:
        if not self._has_begun:
            return self._begin_at(samples[0])
        if self._line:
            return self._on_trial(self._line, samples[0])
        suspicion = None if self.suspicion else self._wildest(samples)
        return self.suspect(suspicion) if suspicion else self._on_differences(samples)

    def _begin_at(self, centre: Sample) -> int:
        self._first_point = centre.point
        step_sizes = self._problem.space.in_caller_units(self._step_sizes, centre.point)
        self.model = Linearisation(centre, step_sizes, self._problem, self._smoothing)
        self._has_begun = True
        self._radius = _FIRST_RADIUS * math.sqrt(self.model.size)
        if self._hessian.curvatures.size != self.model.size:  # the repair has changed the integers
            self._hessian = Hessian(self.model.size, self._rng)
        self._hessian.reset(1.0)
        self._line: PenaltyLineSearch | None = None
        # For the next Hessian update: the last move, its multipliers, and the Lagrangian's old gradient.
        self._secant: tuple[Array, Array, Array] | None = None
        self._weights = np.empty(0)
        self._idle = self._short_steps = 0
        self._gain = math.inf
        is_usable = self.model.size and not np.isnan(centre.constraint_values).any()
        if not is_usable:
            return Stop.DEGENERATE
        differences, self._earlier = self.model.differences_among(self._earlier), ()
        return self._on_differences(differences) if differences else self._offer_differences()

    def _offer(self, steps: Array) -> int:
        self.points = self.model.points(steps)
        return 0 if len(steps) and np.isfinite(steps).all() else Stop.DEGENERATE

    def _offer_differences(self) -> int:
        steps, self._line = self.model.differences(self._hessian), None
        if not len(steps) and not self.model.centre.violation:  # the linear constraints leave no other point
            self.model.has_slope = True
            return Stop.TOL_FUN
        return self._offer(steps)

    @property
    def _least_gain(self) -> float:
        return max(_NOISES * self.model.noise, self._tol_fun) / (self.model.unit or 1.0)

    def _on_differences(self, samples: list[Sample]) -> int:
        model, had_unit = self.model, bool(self.model.unit)
        secant, self._secant = self._secant, None
        if not model.measure(samples, self._hessian):
            return self._offer_differences()
        if model.unit and not had_unit:
            self._hessian.reset(1 / self._radius)
            if not self._problem.merit.is_calibrated:
                self._problem.merit.calibrate(model.unit, np.linalg.norm(model.jacobian, axis=1))
        elif secant and model.unit:
            move, multipliers, before = secant
            self._hessian.update(move, model.gradient + multipliers @ model.jacobian - before)
        return self._jump() if model.has_flat_violation and self._jumps < _MAX_JUMPS else self._plan_step()

    def _wildest(self, samples: list[Sample]) -> Suspicion | None:
        """A wild difference comes from an outlier at one of its ends, or from a jump."""
        centre = self.model.centre
        wildest = max(samples, key=lambda one: abs(one.value - centre.value) if one.value < math.inf else 0.0)
        change, length = abs(wildest.value - centre.value), float(np.linalg.norm(self.model.step_to(wildest)))
        if not _WILD * length * (self.model.unit or abs(centre.value)) < change < math.inf:
            return None
        return Suspicion.of_difference(np.array([centre.point, wildest.point]), centre.value, wildest.value)

    def _jump(self) -> int:
        """Begin again at a random point nearby. A violation may be stationary here, as x·x is at zero."""
        length, self._has_begun = _FIRST_JUMP * 2**self._jumps, False
        self._jumps += 1
        return self._offer(length * random_direction(self._rng, self.model.size)[np.newaxis])

    def _plan_step(self) -> int:
        model, rows, centre = self.model, self._problem.constraints, self.model.centre
        step = plan_step(model, rows, self._hessian.inverse_root(1.0), centre.constraint_values, self._radius)
        if step is None:
            return self._stall()
        self._line = line = PenaltyLineSearch(model, self._hessian, rows, step, self._weights, self._radius)
        self._weights, self.multipliers = line.weights, step.multipliers * model.unit
        further_gain = _CUTOFF_MARGIN * max(line.predicted_gain, self._gain) * model.unit
        if self._hessian.is_updated and centre.value - self._cutoff > further_gain:
            return Stop.CUT_OFF
        if line.predicted_gain <= self._least_gain and not centre.violation and not model.smoothing:
            self._idle += 1
            if self._idle > 1 or not line.predicted_gain > 0:
                return Stop.TOL_FUN
        return self._offer(step.vector[np.newaxis])

    def _on_trial(self, line: PenaltyLineSearch, sample: Sample) -> int:
        if (trial := line.next_trial(sample, self._least_gain)) is not None:
            return self._offer(trial[np.newaxis])
        if line.accepted:
            return self._advance(line, *line.accepted)
        is_done = (
            line.predicted_gain <= _NEARLY_NOTHING * self._least_gain and not self.model.centre.violation
        )
        return Stop.TOL_FUN if is_done and not self.model.smoothing else self._stall()

    def _advance(self, line: PenaltyLineSearch, gain: float, sample: Sample) -> int:
        model, multipliers, space = self.model, line.step.multipliers, self._problem.space
        decades = np.abs(space.shifts(sample.point, self._first_point))[space.logarithmic[space.free]]
        if decades.max(initial=0.0) > _RESCALING:
            return self._begin_at(sample)
        move = model.step_to(sample)
        length = float(np.abs(move).max())
        self._short_steps = max(0, self._short_steps + (1 if line.share < _SHORT_STEP else -1))
        # Repeated short steps mean that the Hessian or the weights were learned at a point too far away.
        if self._short_steps == _MAX_SHORT_STEPS:
            self._hessian.reset()
            self._weights, self._short_steps, self._resets = np.empty(0), 0, self._resets + 1
        elif model.has_value:
            self._secant = move, multipliers, model.gradient + multipliers @ model.jacobian
        elif math.isfinite(sample.value):
            self._weights = np.empty(0)
        model.centre, self._gain, self._iterations = sample, gain, self._iterations + 1
        model.reduce_smoothing(length)
        self._radius = max(_RADIUS_GROWTH * length, line.radius if line.share == 1 else line.radius / 2)
        self._idle = self._idle + 1 if gain <= self._least_gain else 0
        if length > _DIVERGED:
            return Stop.DIVERGED
        if (
            self._idle > 1
            and not sample.violation
            and line.predicted_gain <= _NEARLY_NOTHING * self._least_gain
        ):
            return Stop.TOL_FUN
        if self._resets > _MAX_RESETS or self._idle > _MAX_IDLE or self._iterations > 100 + 10 * model.size:
            return Stop.STALLED
        return self._offer_differences()

    def _stall(self) -> int:
        """Try less smoothing, then more noise, and then a start from any better point that was seen."""
        model, best = self.model, self.best
        if model.smoothing:
            model.reduce_smoothing()
        elif not model.assume_more_noise():
            if best and not best.violation and best.value < model.centre.value and not self._resets:
                self._resets, self._smoothing = 1, 0.0
                return self._begin_at(best)
            return Stop.STALLED
        return self._offer_differences()
