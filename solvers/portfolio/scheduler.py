"""Which part of the portfolio runs next.

The opening is a quasi-Newton run from x0. It pauses after one iteration for a probe, which may call in the
line search, and after a few more to be dropped if the function is rugged. If it stalls later, CMA-ES takes
over its Hessian. From then on CMA-ES runs of growing population share the budget with local runs.

Each stage is a method that takes the outcome of the search that has just ended, and returns the next search.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..jit import Array
from ..options import Options
from ..restarts import Outcome, Starts, largest_popsize
from ..searches.base import Search, Start, Stop
from ..searches.cma_parameters import default_popsize, tutorial_parameters
from ..searches.cmaes import CMAES
from .brent_step import BrentSTEP
from .model import MAX_MODEL_DIMENSION, FitAllowance, QuadraticModel
from .probe import Probe
from .quasi_newton import QuasiNewton
from .surrogate_cma import SurrogateCMA

_ITERATIONS_ON_TRIAL = 5
_OPENING_OPTIMISM = 1000.0
_LOCAL_OPTIMISM = 2.0
_EARLY_LOCAL_BUDGET = 100  # evaluations per variable, once the opening has converged
_FIRST_POPULATION = 2  # times the default; it triples once, and then doubles
_GLOBAL_STEP = 0.7  # of sigma0
_GLOBAL_SPREAD = 0.6  # of the way to a random start
_LOCAL_SHARE_AHEAD = 5.0  # local evaluations per global one, while local runs do at least as well
_LOCAL_SHARE_BEHIND = 0.05


@dataclass(frozen=True)
class PortfolioOptions(Options):
    """Each switch leaves a part out."""

    opening: bool = True  # its first iteration stays, since the probe needs a value to start from
    line_search: bool = True
    surrogate: bool = True
    mirroring: bool = True
    local_restarts: bool = True
    cut_off: bool = True


@dataclass
class _Account:
    """What one kind of run has cost and found."""

    evaluations: int = 0
    runs: int = 0
    best_value: float = math.inf

    def book(self, outcome: Outcome) -> None:
        self.evaluations += outcome.evaluations
        self.runs += 1
        self.best_value = min(self.best_value, outcome.best_value)


class Scheduler:
    def __init__(self, options: PortfolioOptions, starts: Starts) -> None:
        self._options, self._starts = options, starts
        self._dimension = starts.space.dimension
        self._allowance = FitAllowance(self._dimension)
        self._local, self._global = _Account(), _Account()
        self._best_value = math.inf
        self._early_local_budget = 0
        self._popsize = _FIRST_POPULATION * default_popsize(self._dimension)
        self._opening = self._quasi_newton(starts.draw(), pause_at=1)
        self._can_resume = False
        self._probe: Probe
        self._line_search: BrentSTEP
        self._next_stage: Callable[[Outcome], Search] = self._after_first_iteration

    def next_search(self, previous: Outcome | None) -> Search:
        if previous is None:
            return self._opening
        self._best_value = min(self._best_value, previous.best_value)
        return self._next_stage(previous)

    def _then(self, search: Search, stage: Callable[[Outcome], Search]) -> Search:
        self._next_stage = stage
        return search

    def _quasi_newton(self, start: Start, pause_at: int = 0) -> QuasiNewton:
        search = QuasiNewton(start, self._options.tol_fun, _OPENING_OPTIMISM)
        search.pause_at, search.hands_over = pause_at, True
        return search

    def _after_first_iteration(self, outcome: Outcome) -> Search:
        self._can_resume = outcome.stop is Stop.CUT_SHORT
        self._probe = Probe(self._starts.at(self._opening.point), self._opening.value)
        return self._then(self._probe, self._after_probe)

    def _after_probe(self, outcome: Outcome) -> Search:
        opening = self._opening
        if self._probe.is_separable and self._options.line_search:
            self._line_search = BrentSTEP(self._starts.at(opening.point), opening.value)
            return self._then(self._line_search, self._after_line_search)
        if not (self._can_resume and self._options.opening):
            return self._global_run()
        opening.pause_at = _ITERATIONS_ON_TRIAL
        return self._then(opening, self._after_trial)

    def _after_line_search(self, outcome: Outcome) -> Search:
        """The line search keeps to the start region, and the optimum may lie outside it."""
        self._opening = self._quasi_newton(self._starts.at(self._line_search.point))
        return self._then(self._opening, self._after_opening)

    def _after_trial(self, outcome: Outcome) -> Search:
        opening = self._opening
        if self._probe.is_rugged(opening.point, opening.value, opening.slopes):
            self._local.best_value = opening.value
            return self._global_run()
        if outcome.stop is Stop.CUT_SHORT:
            return self._then(opening, self._after_opening)
        return self._after_opening(outcome)

    def _after_opening(self, outcome: Outcome) -> Search:
        gains = self._opening.gains
        self._local.best_value = self._opening.value
        if outcome.stop is Stop.NO_GAIN or (len(gains) > 3 and sum(gains[-2:]) < 1e-9 * sum(gains)):
            # A smooth basin was descended to its bottom, so other basins are cheap to try.
            self._early_local_budget = _EARLY_LOCAL_BUDGET * self._dimension
        if outcome.stop is Stop.NO_GAIN:
            return self._restart()
        if len(gains) > self._dimension + 2 and (warm := self._warm_run()):  # enough to know the Hessian
            return self._then(warm, self._after_warm_run)
        return self._global_run()

    def _warm_run(self) -> Search | None:
        """CMA-ES in the shape of the opening's inverse Hessian, as wide as its last steps."""
        with np.errstate(all="ignore"):
            upper = np.linalg.qr(self._opening.basis).R
            factor = (
                upper.T * np.sign(np.diag(upper)) * np.sqrt(sum(self._opening.gains[-10:]) / self._dimension)
            )
            width = float(np.linalg.norm(factor, axis=1).max())
            factor = np.ascontiguousarray(factor / width)
        if not (0 < width < math.inf and np.diag(factor).min() > 0):
            return None
        start = self._starts.at(self._opening.point)
        start = start._replace(step_size=min(width, start.step_size))
        return self._cma(start, default_popsize(self._dimension), math.inf, factor)

    def _after_warm_run(self, outcome: Outcome) -> Search:
        return self._restart()

    def _after_local_run(self, outcome: Outcome) -> Search:
        self._local.book(outcome)
        return self._restart()

    def _after_global_run(self, outcome: Outcome) -> Search:
        self._global.book(outcome)
        if outcome.best_value < math.inf:
            self._popsize *= 3 if self._global.runs == 1 else 2
        return self._restart()

    def _restart(self) -> Search:
        local, wide = self._local, self._global
        is_ahead = local.best_value <= wide.best_value + 1e-9 * (1 + abs(wide.best_value))
        share = _LOCAL_SHARE_AHEAD if is_ahead else _LOCAL_SHARE_BEHIND
        is_due = local.evaluations < max(share * wide.evaluations, self._early_local_budget)
        if self._options.local_restarts and (is_due or (wide.runs and local.runs < 2)):
            search = QuasiNewton(self._starts.draw(), self._options.tol_fun, _LOCAL_OPTIMISM, self._rival())
            return self._then(search, self._after_local_run)
        return self._global_run()

    def _global_run(self) -> Search:
        """A wide distribution wastes its samples near a bound, so these runs keep to the middle.

        The first starts at x0, moved up to two steps towards the centre; later ones closer to a random point.
        """
        start, space = self._starts.draw(), self._starts.space
        reach = 2 * space.step_size
        point = np.clip((space.low + space.high) / 2, space.start - reach, space.start + reach)
        if self._global.runs:
            point += _GLOBAL_SPREAD * (start.point - point)
        start = start._replace(point=point, step_size=_GLOBAL_STEP * start.step_size)
        self._popsize = min(self._popsize, largest_popsize(default_popsize(self._dimension), self._dimension))
        return self._then(self._cma(start, self._popsize, self._rival()), self._after_global_run)

    def _rival(self) -> float:
        return self._best_value if self._options.cut_off else math.inf

    def _cma(self, start: Start, popsize: int, rival: float, factor: Array | None = None) -> Search:
        options, dimension = self._options, self._dimension
        strategy = CMAES(
            start, tutorial_parameters(dimension, popsize, active=True), options.tol_fun, None, factor
        )
        has_model = options.surrogate and dimension <= MAX_MODEL_DIMENSION
        model = QuadraticModel(dimension, popsize, self._allowance) if has_model else None
        return SurrogateCMA(strategy, model, options.mirroring, rival, options.tol_fun)
