"""The portfolio's restart strategy, which chooses the stage that runs next. It knows no stage by name."""

import logging

from ..engine.restarts.base import Outcome, RestartStrategy, StartSampler
from ..searches.base import Search, Stop
from .budget_shares import BudgetShares, Category
from .measurements import IterateState, Measurements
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
        self._forget()

    def _forget(self) -> None:
        """Begin with new stages and no measurements."""
        starts, options = self.starts, self._options
        self._knows_outliers = starts.problem.outliers.are_present
        self._measured = Measurements(starts.space.dimension)
        self._shares = BudgetShares(self._measured)
        factory = SearchFactory(options, starts, self._measured)
        self._categories = {row.stage(factory): row.category for row in rows_for(starts.problem, options)}
        self._stages = {
            category: [stage for stage, own in self._categories.items() if own is category]
            for category in (FOLLOW_UP, *Category)
        }
        self._stage = next(iter(self._categories))  # the current one
        self._charged = Category.DESCENT  # the category that its evaluations count for
        self._run_stop: Stop | None = None

    def start_run(self) -> Search:
        self._run = Outcome()
        return self._begin(self._by_shares() if self.last_run else self._stage)

    def continue_run(self, outcome: Outcome) -> Search | Outcome:
        self._record(outcome)
        if self._was_misled:
            self._forget()
            self._measured.best_point = self.starts.space.to_search(self.starts.incumbent.point)
            return self._begin(self._stage)
        if self._has_found_first_outlier:  # one is enough to fail the separability test, so that is repeated
            self._knows_outliers, self._measured.separability = True, None
        following = self._next_stage(outcome)
        if not isinstance(following, Stop):
            return self._begin(following)
        self._run.stop, self.last_run = following, self._run
        return self._run

    @property
    def _has_found_first_outlier(self) -> bool:
        return self.starts.problem.outliers.are_present and not self._knows_outliers

    @property
    def _was_misled(self) -> bool:
        """Whether outliers may have entered the measurements. The run then begins again at the best point."""
        if self._has_found_first_outlier and not self._measured.survives_outliers:
            return True
        was_corrected = self._measured.best_value < self.starts.incumbent.value
        return self.starts.problem.outliers.are_present and was_corrected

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

    def _first_due(self, category: Category | None) -> AnyStage | None:
        return next((stage for stage in self._stages[category] if stage.is_due()), None)

    def _by_shares(self) -> AnyStage:
        due = {category: stage for category in Category if (stage := self._first_due(category))}
        return due[self._shares.choose(list(due))]

    def _begin(self, stage: AnyStage) -> Search:
        self._stage, self._charged = stage, self._categories[stage] or self._charged
        _logger.debug("stage %s", type(stage).__name__)
        search: Search = stage.begin_turn()
        return search

    def _record(self, outcome: Outcome) -> None:
        stage, measured, run = self._stage, self._measured, self._run
        run.add_steps(outcome.steps, outcome.evaluations)
        run.best_value = min(run.best_value, outcome.best_value)
        run.last_point = outcome.last_point

        value = stage.best_value_in(outcome)
        cost, workload = outcome.evaluations, self.starts.workload
        if not workload.is_asynchronous:
            cost = max(cost, outcome.steps * workload.batch_size)  # a step takes a whole batch
        is_result = outcome.stop is not Stop.PAUSED and self._categories[stage] is not FOLLOW_UP
        self._shares.charge(self._charged, cost, value, is_result)
        measured.add_search(cost, value, outcome.best_point)
        if is_result and self._charged is not Category.DESCENT:
            measured.add_result(value)

        stage.end_turn(outcome)
        self._run_stop = stage.run_stop(outcome, self._run_stop)
        iterate = measured.iterate
        if iterate and iterate.shares_budget and measured.best_value < iterate.value:
            iterate.state = IterateState.EXHAUSTED
