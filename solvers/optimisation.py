"""Puts an engine together with its jobs, and makes the result of what they have found."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import OptimizeResult

from .engine.archive import Archive
from .engine.background import BackgroundRuns
from .engine.engine import Engine
from .error_bars.job import ErrorBars
from .optimality.check_result import EXHAUSTIVE, CheckResult, Optimality, isolated_start
from .optimality.monitor import OptimalityMonitor
from .optimality.result import Ending, make_result
from .problem.evaluation import Evaluation, Sample, State
from .problem.known import known_samples
from .problem.problem import Problem
from .problem.variables import Params, Variables
from .races.job import Races
from .restarts.base import StartSampler, StrategyFactory
from .restarts.outer_loop import strategy_for
from .restarts.safeguards import Safeguards, Stated


@dataclass
class Optimisation:
    engine: Engine
    safeguards: Safeguards | None = None
    monitor: OptimalityMonitor | None = None
    races: Races | None = None
    error_bars: ErrorBars | None = None
    resumed: Sample | None = None  # the best point of a checkpoint whose inner state couldn't be used
    variables: Variables | None = None  # if they have names

    @classmethod
    def as_published(
        cls,
        make_strategy: StrategyFactory,
        problem: Problem,
        rng: np.random.Generator,
        budget: int | None = None,
    ) -> "Optimisation":
        """The solver alone, without safeguards or side jobs."""
        starts = StartSampler.of(Archive(problem), rng)
        starts.workload.budget = budget
        engine = Engine(starts.archive, rng, starts.workload)
        engine.start(strategy_for(make_strategy, starts))
        return cls(engine)

    @classmethod
    def safeguarded(
        cls,
        make_strategy: StrategyFactory,
        engine: Engine,
        stated: Stated,
        known: Iterable[Evaluation] = (),
        resumed: Sample | None = None,
    ) -> "Optimisation":
        """For `minimize` and `create`."""
        archive, is_noisy = engine.archive, engine.problem.is_noisy
        for samples in known_samples(engine.problem, known, archive.model_size):
            archive.add_known(samples)
        known_start = archive.best if archive.value < math.inf or archive.best.violation else None
        if resumed:
            archive.trust([resumed])
        # With a target no run is interrupted for a check, since the target decides `success`.
        monitor = OptimalityMonitor(engine, stated.tol_fun or 0.0, not (is_noisy or stated.has_target))
        safeguards = Safeguards(make_strategy, engine, monitor, stated, known_start)
        races = Races(engine) if is_noisy else None
        self = cls(engine, safeguards, monitor, races, resumed=resumed)
        if engine.problem.has_residuals:
            self.error_bars = ErrorBars(engine, safeguards, monitor, races)
        engine.background = BackgroundRuns(safeguards.background_job, archive, engine.rng)
        engine.start(safeguards, [job for job in (races, self.error_bars, monitor) if job])
        return self

    @property
    def best(self) -> Sample:
        return self.races.estimate if self.races else self.engine.archive.best

    @property
    def runs(self) -> int:
        """How many of the solver's runs have ended. Under noise, a run counts once a race has followed it."""
        return (self.races or self.engine.main.job).runs

    def has_reached(self, target: float) -> bool:
        value = self.races.upper_limit if self.races else self.engine.archive.trusted_value
        return value <= target

    def _params(self, sample: Sample) -> Params:
        return self.variables.params(sample.point) if self.variables else {}

    def result(self, ending: Ending, target: float | None = None) -> OptimizeResult:
        engine, best = self.engine, self.best
        check = self.monitor.result if self.monitor else CheckResult(Optimality.UNCHECKED)
        check = EXHAUSTIVE if engine.archive.is_complete else check
        upper_limit = best.feasible_value
        if self.races:
            check, upper_limit = self.races.amend(check), self.races.upper_limit
        # The result is never worse than the start, even if that was retracted.
        for start in () if self.races else (self.resumed, self.safeguards and self.safeguards.start):
            if start and start.state is State.RETRACTED and start.feasible_value < best.feasible_value:
                check = isolated_start(self._params(best) or best.point.tolist(), best.value)
                best, upper_limit = start, start.value
        result = make_result(best, upper_limit, check, ending, target, engine.problem)
        if self.variables:
            result["params"] = self._params(best)
        result.update(nfev=engine.evaluations - engine.skipped, nit=engine.steps)
        if engine.timeouts:
            result["message"] += f" {engine.timeouts} of {result.nfev} calls timed out, by eval_timeout."
        if self.error_bars:
            self.error_bars.add_to(result, best)
        return result
