"""The rule that chooses which part of the portfolio runs next."""

from ..jit import EPSILON
from ..restarts import Outcome, Policy, Starts
from ..searches.base import Search, Stop
from .findings import Findings, Progress
from .follow_ups import (
    AxisSearch,
    Evaluation,
    FirstStep,
    Gauging,
    GradientDescent,
    ModelDescent,
    Probing,
    WarmRun,
)
from .part import AnyPart, PortfolioOptions, Workshop
from .restart_runs import GlobalRuns, LocalRuns

# The first of these that is due goes next.
_FOLLOW_UPS: tuple[type[AnyPart], ...] = (
    Gauging,
    FirstStep,
    Probing,
    AxisSearch,
    ModelDescent,
    GradientDescent,
    WarmRun,
)

_EARLY_LOCAL_BUDGET = 50  # evaluations per variable, once a smooth basin has shown that others are cheap
_FIRST_LOCAL_RUNS = 2
_LOCAL_SHARE_AHEAD = 5.0  # local evaluations per global one, while local runs do at least as well
_LOCAL_SHARE_BEHIND = 0.05
_TIE = 1e5 * EPSILON  # of a value: how closely two runs in one basin agree


class Portfolio(Policy):
    """A run goes on while any follow-up is due. Then local and global runs share the budget by merit."""

    def __init__(self, options: PortfolioOptions, starts: Starts) -> None:
        self._findings = Findings(starts.space.dimension)
        workshop = Workshop(options, starts, self._findings)
        self._follow_ups = [part(workshop) for part in _FOLLOW_UPS]
        self._local, self._global = LocalRuns(workshop), GlobalRuns(workshop)
        self._part: AnyPart = Evaluation(workshop)

    def next_search(self, previous: Outcome | None) -> Search:
        if previous:
            self._part = self._local if self._local_run_is_due() else self._global
        return self._part.begin()

    def follow_up(self, outcome: Outcome) -> Search | Stop:
        findings = self._findings
        findings.best_value = min(findings.best_value, outcome.best_value)
        findings.evaluations += outcome.evaluations
        self._part.finish(outcome)
        if part := next((part for part in self._follow_ups if part.is_due()), None):
            self._part = part
            return part.begin()
        if self._part.has_last_word:
            return outcome.stop
        if findings.lead and findings.lead.progress is Progress.CONVERGED:
            return Stop.NO_GAIN
        if self._global.runs:
            return Stop.STALLED
        self._part = self._global  # the first run doesn't end before some method has had its say
        return self._part.begin()

    def _local_run_is_due(self) -> bool:
        local, wide, findings = self._local, self._global, self._findings
        if not local.is_due():
            return False
        tie = _TIE * abs(wide.best_value) + findings.noise.at(wide.best_value)
        is_ahead = min(local.best_value, findings.opening_value) <= wide.best_value + tie
        share = _LOCAL_SHARE_AHEAD if is_ahead else _LOCAL_SHARE_BEHIND
        early = _EARLY_LOCAL_BUDGET * findings.dimension * findings.has_smooth_basins
        is_untried = wide.runs > 0 and local.runs < _FIRST_LOCAL_RUNS
        return is_untried or local.evaluations < max(share * wide.evaluations, early)
