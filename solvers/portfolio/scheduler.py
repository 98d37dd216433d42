"""The portfolio's restart strategy, which chooses the stage that runs next. It knows no stage by name."""

import logging
import math

from ..engine.job import Outcome
from ..numerics.arrays import Array
from ..problem.evaluation import Sample, State
from ..restarts.base import RestartStrategy, StartSampler
from ..searches.base import AsynchronousSearch, SampleSearch, Search, Stop
from .budget_shares import BudgetShares, Category
from .measurements import Feature, IterateState, Measurements
from .options import PortfolioOptions
from .search_factory import SearchFactory
from .stage import AnyStage
from .table import FOLLOW_UP, rows_for

_logger = logging.getLogger(__name__)


class Portfolio(RestartStrategy):
    """After each search it takes the first of these that applies:

    1. A follow-up that is due.
    2. A descent that is due, unless the iterate has to share the budget.
    3. If a search has only paused, the category whose turn it is by `BudgetShares`.
    4. Otherwise the run is over, and `BudgetShares` chooses the category that begins the next.
    """

    handles_constraints = True
    has_long_runs = True

    def __init__(self, options: PortfolioOptions, starts: StartSampler) -> None:
        super().__init__(starts)
        self._options = options
        self._run = Outcome()  # the sum of the current run's searches
        self._verified_before = starts.archive.outliers.verified_value
        self._reset()

    def _reset(self) -> None:
        """Begin with new stages and no measurements."""
        starts, options, features = self.starts, self._options, self._features
        self._knows_outliers = starts.archive.outliers.are_present
        self._measured = Measurements(starts.space.dimension, features)
        # The stages that would find this out for themselves handle no features.
        self._measured.is_stochastic = bool(features) and starts.problem.is_noisy
        self._shares = BudgetShares(self._measured)
        factory = SearchFactory(options, starts, self._measured)
        self._categories = {row.stage(factory): row.category for row in rows_for(features, options)}
        self._stages = {
            category: [stage for stage, own in self._categories.items() if own is category]
            for category in (FOLLOW_UP, *Category)
        }
        self._stage = self._first_stage()  # the current one
        self._charged = Category.DESCENT  # the category that its evaluations count for
        self._run_stop: Stop | None = None

    @property
    def _features(self) -> Feature:
        problem = self.starts.problem
        integers = Feature.INTEGERS if problem.has_integers else Feature.NONE
        return integers | Feature.CONSTRAINTS if problem.constraints.are_binding else integers

    @property
    def is_misled(self) -> bool:
        return self._has_verified_fit or (self._is_outdated and not self._stage.is_self_contained)

    @property
    def _has_verified_fit(self) -> bool:
        """The first run of a fit ends once the check has passed. Its later stages are for kinks and noise."""
        archive = self.starts.archive
        is_verified = archive.outliers.verified_value < self._verified_before
        return is_verified and archive.problem.has_residuals and not self.last_run

    @property
    def _is_outdated(self) -> bool:
        """Whether the constraints have begun to bind, or its best value has proved an outlier."""
        best = self._measured.best_sample
        return self._features is not self._measured.features or bool(best and best.state is State.RETRACTED)

    def values_of(self, samples: list[Sample], distances: Array) -> list[float]:
        if self._measured.features:
            return super().values_of(samples, distances)
        return [sample.value for sample in samples]

    def start_run(self) -> Search:
        self._run = Outcome()
        return self._begin(self._by_shares() if self.last_run else self._first_stage())

    def continue_run(self, outcome: Outcome) -> Search | Outcome:
        run, measured = self._run, self._measured
        run.add_steps(outcome.steps, outcome.evaluations)
        run.best_value, run.last_point = min(run.best_value, outcome.best_value), outcome.last_point
        if self._has_verified_fit and not self._is_outdated:
            return self._end_verified_run(outcome)
        if self._stage.is_self_contained and (self._features or self._is_outdated):
            self._stage.end_turn(outcome)
            return self._begin_again(outcome)
        if self._is_outdated or (outcome.stop is Stop.MISLED and not self._knows_outliers):
            return self._begin_again(outcome)
        if outcome.stop is Stop.MISLED:  # one has got past the filter, which spoils only this search
            outcome.stop = Stop.STALLED
        self._record(outcome)
        if self.starts.archive.outliers.are_present and not self._knows_outliers:
            if not measured.survives_outliers:
                return self._begin_again(outcome)
            self._knows_outliers, measured.separability = True, None  # one is enough to fail that test
        following = self._next_stage(outcome)
        if not isinstance(following, Stop):
            return self._begin(following)
        run.stop, self.last_run = following, run
        return run

    def _end_verified_run(self, outcome: Outcome) -> Outcome:
        outcome.stop = Stop.STALLED if outcome.stop is Stop.MISLED else outcome.stop
        self._record(outcome)
        self._run.stop, self.last_run = Stop.TOL_FUN, self._run
        return self._run

    def _begin_again(self, outcome: Outcome) -> Search:
        """Restart from the archive's best point or, in a background run, from that run's own."""
        own = [sample for sample in (self._measured.best_sample, outcome.best_sample) if sample]
        best = min(own, key=lambda sample: sample.rank, default=None)
        if not (best and best.is_from_elsewhere) or best.state is State.RETRACTED:
            best = self.starts.archive.best
        _logger.debug("the portfolio begins again, with the features %s", self._features.name)
        self._reset()
        self.starts.problem.merit.reset()  # its best point may be an outlier
        self._measured.first_sample = best
        return self._begin(self._stage)

    def _next_stage(self, outcome: Outcome) -> AnyStage | Stop:
        """The stage that continues the run, or else the reason why the run is over."""
        iterate, global_stages = self._measured.iterate, self._stages[Category.GLOBAL]
        if follow_up := self._first_due(FOLLOW_UP):
            return follow_up
        descent = self._first_due(Category.DESCENT)
        if descent and iterate and not iterate.shares_budget:
            return descent
        if descent or outcome.stop is Stop.PAUSED or any(s.has_paused_at_best_value for s in global_stages):
            return self._by_shares()
        if self._run_stop:
            return self._run_stop
        if iterate and iterate.state is IterateState.CONVERGED:
            return Stop.TOL_FUN
        # Try a global search once before reporting a stall.
        return Stop.STALLED if global_stages[0].ended_searches else global_stages[0]

    def _first_stage(self) -> AnyStage:
        return next(stage for stage in self._categories if stage.is_due())

    def _first_due(self, category: Category | None) -> AnyStage | None:
        return next((stage for stage in self._stages[category] if stage.is_due()), None)

    def _by_shares(self) -> AnyStage:
        due = {category: stage for category in Category if (stage := self._first_due(category))}
        return due[self._shares.choose(list(due))]

    def _begin(self, stage: AnyStage) -> Search:
        self._stage, self._charged = stage, self._categories[stage] or self._charged
        _logger.debug("next stage: %s", type(stage).__name__)
        search: Search = stage.begin_turn()
        return search

    def _record(self, outcome: Outcome) -> None:
        stage, measured = self._stage, self._measured
        # Under constraints, a search that takes plain numbers was told merits. Those aren't values of f.
        has_merits = Feature.CONSTRAINTS in measured.features and not isinstance(stage.search, SampleSearch)
        value = math.inf if has_merits else outcome.best_value
        cost, workload = outcome.evaluations, self.starts.workload
        if not isinstance(stage.search, AsynchronousSearch):  # which alone keeps all workers busy
            cost = max(cost, outcome.steps * workload.batch_size)  # a step takes a whole batch
        is_result = outcome.stop is not Stop.PAUSED and self._categories[stage] is not FOLLOW_UP
        self._shares.charge(self._charged, cost, value, is_result)
        if stage.search.in_caller_variables and outcome.best_point is not None and not measured.features:
            outcome.best_point = self.space.to_search(outcome.best_point)
        measured.add_search(cost, value, outcome.best_point, outcome.best_sample)
        if is_result and self._charged is not Category.DESCENT:
            measured.add_result(value)

        stage.end_turn(outcome)
        self._run_stop = stage.run_stop(outcome, self._run_stop)
        iterate = measured.iterate
        if iterate and iterate.shares_budget and measured.best_value < iterate.value:
            iterate.state = IterateState.EXHAUSTED
