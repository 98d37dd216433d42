"""Sequential quadratic programming on the continuous variables (Nocedal and Wright 2006, chapter 18)."""

import math

import numpy as np

from ..jit import Array
from ..searches.base import Stop
from .hessian import Hessian
from .linearisation import Linearisation
from .sqp_step import StepSearch, solve
from .terms import InformedSearch, Sample, Terms

_REACH = 0.8  # times √d: the first step's limit
_RADIUS_GROWTH = 3.0  # times the last step
_NOISES = 10.0  # the least gain that counts
_NEARLY_NOTHING = 30.0  # times that: a promise whose failure is no stall
_CRAWL = 0.3  # of the planned step
_CRAWLS = 4  # shorter ones than that, after which the Hessian is forgotten
_MAX_RESETS = 3
_MAX_IDLE = 5  # iterations without a gain
_HOPE = 10.0  # times its recent gains: how much a run is trusted to gain yet
_RUNAWAY = 1e20


class SQP(InformedSearch):
    """Ends with `NO_GAIN` at a first-order optimum, or when it stalls or levels out above `rival`."""

    model: Linearisation

    def __init__(
        self,
        point: Array,
        step_sizes: Array,
        terms: Terms,
        rng: np.random.Generator,
        tolerance: float = 0.0,
        rival: float = math.inf,
        blur: float = 0.0,
    ) -> None:
        """`step_sizes` has one for every variable. `blur` is that of `Linearisation`."""
        self.points = point[np.newaxis]
        self.multipliers = np.empty(0)  # per unit of f
        self._terms, self._step_sizes, self._blur = terms, step_sizes, blur
        self._tolerance, self._rival = tolerance, rival
        self._hessian = Hessian(int(terms.region.continuous.sum()), rng)
        self._iterations = self._resets = 0
        self._has_begun = False

    def _on_samples(self, samples: list[Sample]) -> int:
        if not self._has_begun:
            return self._begin_at(samples[0])
        return self._on_trial(self._line, samples[0]) if self._line else self._on_differences(samples)

    def _begin_at(self, centre: Sample) -> int:
        self.model, self._has_begun = Linearisation(centre, self._step_sizes, self._terms, self._blur), True
        self._radius = _REACH * math.sqrt(self.model.size)
        self._hessian.forget(1.0)
        self._line: StepSearch | None = None
        self._lesson: tuple[Array, Array, Array] | None = (
            None  # a move, its multipliers, the slopes before it
        )
        self._weights = np.empty(0)
        self._idle = self._crawls = 0
        self._gain = math.inf
        is_usable = self.model.size and not np.isnan(centre.row_values).any()
        return self._offer_differences() if is_usable else Stop.DEGENERATE

    def _offer(self, steps: Array) -> int:
        self.points = self.model.points(steps)
        return 0 if len(steps) and np.isfinite(steps).all() else Stop.DEGENERATE

    def _offer_differences(self) -> int:
        steps, self._line = self.model.differences(self._hessian), None
        if not len(steps) and not self.model.centre.violation:  # the linear constraints leave no other point
            self.model.has_slope = True
            return Stop.NO_GAIN
        return self._offer(steps)

    @property
    def _resolution(self) -> float:
        return max(_NOISES * self.model.noise, self._tolerance) / (self.model.unit or 1.0)

    def _on_differences(self, samples: list[Sample]) -> int:
        model, had_unit = self.model, bool(self.model.unit)
        lesson, self._lesson = self._lesson, None
        if not model.measure(samples, self._hessian):
            return self._offer_differences()
        if model.unit and not had_unit:
            self._hessian.forget(1 / self._radius)
            if not self._terms.merit.is_ready:
                self._terms.merit.calibrate(model.unit, np.linalg.norm(model.jacobian, axis=1))
        elif lesson and model.unit:
            move, multipliers, before = lesson
            self._hessian.learn(move, model.gradient + multipliers @ model.jacobian - before)
        return self._plan_step()

    def _plan_step(self) -> int:
        model, rows, centre = self.model, self._terms.rows, self.model.centre
        step = solve(model, rows, self._hessian.inverse_root(1.0), centre.row_values, self._radius)
        if step is None:
            return self._stall()
        self._line = line = StepSearch(model, self._hessian, rows, step, self._weights, self._radius)
        self._weights, self.multipliers = line.weights, step.multipliers * model.unit
        hope = _HOPE * max(line.promise, self._gain) * model.unit
        if self._hessian.is_learned and centre.value - self._rival > hope:
            return Stop.OUTDONE
        if line.promise <= self._resolution and not centre.violation and not model.blur:
            self._idle += 1
            if self._idle > 1 or not line.promise > 0:
                return Stop.NO_GAIN
        return self._offer(step.vector[np.newaxis])

    def _on_trial(self, line: StepSearch, sample: Sample) -> int:
        if (trial := line.next_trial(sample, self._resolution)) is not None:
            return self._offer(trial[np.newaxis])
        if line.accepted:
            return self._advance(line, *line.accepted)
        is_done = line.promise <= _NEARLY_NOTHING * self._resolution and not self.model.centre.violation
        return Stop.NO_GAIN if is_done and not self.model.blur else self._stall()

    def _advance(self, line: StepSearch, gain: float, sample: Sample) -> int:
        model, multipliers = self.model, line.step.multipliers
        move = model.step_to(sample)
        length = float(np.abs(move).max())
        self._crawls = max(0, self._crawls + (1 if line.share < _CRAWL else -1))
        if self._crawls == _CRAWLS:  # the Hessian, or the weights, are left over from another place
            self._hessian.forget()
            self._weights, self._crawls, self._resets = np.empty(0), 0, self._resets + 1
        elif model.has_value:
            self._lesson = move, multipliers, model.gradient + multipliers @ model.jacobian
        elif math.isfinite(sample.value):
            self._weights = np.empty(0)
        model.centre, self._gain, self._iterations = sample, gain, self._iterations + 1
        model.fade(length)
        self._radius = max(_RADIUS_GROWTH * length, line.radius if line.share == 1 else line.radius / 2)
        self._idle = self._idle + 1 if gain <= self._resolution else 0
        if length > _RUNAWAY:
            return Stop.DIVERGED
        if self._idle > 1 and not sample.violation and line.promise <= _NEARLY_NOTHING * self._resolution:
            return Stop.NO_GAIN
        if self._resets > _MAX_RESETS or self._idle > _MAX_IDLE or self._iterations > 100 + 10 * model.size:
            return Stop.STALLED
        return self._offer_differences()

    def _stall(self) -> int:
        """Sharpen the differences or allow for more noise; failing that, go on from a better one of them."""
        model, best = self.model, self.best
        if model.blur:
            model.fade()
        elif not model.coarsen():
            if best and not best.violation and best.value < model.centre.value and not self._resets:
                self._resets, self._blur = 1, 0.0
                return self._begin_at(best)
            return Stop.STALLED
        return self._offer_differences()
