"""The rule that chooses which part of the portfolio runs next."""

import math
from dataclasses import dataclass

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
from .noisy_runs import Regrowth, Repetition, Revisit
from .part import AnyPart, PortfolioOptions, Workshop
from .restart_runs import GlobalRuns, LocalRuns
from .restricted_runs import (
    Calibration,
    FirstSpot,
    Hops,
    Polish,
    RestrictedAxisSearch,
    RestrictedProbing,
    Walk,
)

# The first of these that is due goes next.
_FOLLOW_UPS: tuple[type[AnyPart], ...] = (
    Gauging,
    Repetition,
    FirstStep,
    Probing,
    AxisSearch,
    ModelDescent,
    GradientDescent,
    WarmRun,
    Regrowth,
)
_RESTRICTED_FOLLOW_UPS: tuple[type[AnyPart], ...] = (
    Calibration,
    RestrictedProbing,
    RestrictedAxisSearch,
    Walk,
    Polish,
)

_EARLY_LOCAL_BUDGET = 50  # evaluations per variable, once a smooth basin has shown that others are cheap
_FIRST_LOCAL_RUNS = 2
_LOCAL_SHARE_AHEAD = 5.0  # local evaluations per global one, while local runs do at least as well
_LOCAL_SHARE_BEHIND = 0.05
_REVISIT_SHARE = 0.5
_TIE = 1e5 * EPSILON  # of a value: how closely two runs in one basin agree


@dataclass
class _Account:
    """What one kind of run has cost and found."""

    evaluations: int = 0
    best_value: float = math.inf


class Portfolio(Policy):
    """A run goes on while any follow-up is due. Then local and global runs share the budget by merit."""

    minds_terms = True

    def __init__(self, options: PortfolioOptions, starts: Starts) -> None:
        self._findings, terms = Findings(starts.space.dimension), starts.terms
        workshop = Workshop(options, starts, self._findings)
        self._follow_ups = [part(workshop) for part in (_RESTRICTED_FOLLOW_UPS if terms else _FOLLOW_UPS)]
        self._local: AnyPart = Hops(workshop) if terms else LocalRuns(workshop)
        self._revisit = Revisit(workshop)
        self._global = GlobalRuns(workshop)
        self._part: AnyPart = FirstSpot(workshop) if terms else Evaluation(workshop)
        self._local_account, self._global_account = _Account(), _Account()
        self._account = self._local_account if terms else _Account()  # which pays for the current run
        self._width = starts.width
        self._has_constraints = bool(terms and terms.has_constraints)

    def next_search(self, previous: Outcome | None) -> Search:
        return self._begin_run(self._local_run_is_due()) if previous else self._part.begin()

    def _begin_run(self, is_local: bool) -> Search:
        self._part = (self._revisit if self.findings_camp else self._local) if is_local else self._global
        self._account = self._local_account if is_local else self._global_account
        return self._part.begin()

    def follow_up(self, outcome: Outcome) -> Search | Stop:
        self._book(outcome)
        self._part.finish(outcome)
        if not isinstance(self._part, Repetition):
            self._last_word = outcome.stop if self._part.has_last_word else None
        if part := next((part for part in self._follow_ups if part.is_due()), None):
            self._part = part
            return part.begin()
        if self._last_word:
            return self._last_word
        if self._findings.lead and self._findings.lead.progress is Progress.CONVERGED:
            return Stop.NO_GAIN
        # The first run doesn't end before some method has had its say.
        return Stop.STALLED if self._global.runs else self._begin_run(is_local=False)

    @property
    def findings_camp(self):
        return self._findings.camp

    def _book(self, outcome: Outcome) -> None:
        if outcome.best_value < self._findings.best_value:
            self._findings.best_point = outcome.best_point
        is_merit = self._has_constraints and self._part is self._global  # and so no feasible value
        for account in self._account, self._findings:
            account.evaluations += max(
                outcome.evaluations, outcome.steps * self._width
            )  # a step takes a batch
            account.best_value = min(account.best_value, math.inf if is_merit else outcome.best_value)

    def _local_run_is_due(self) -> bool:
        local, wide, findings = self._local_account, self._global_account, self._findings
        if findings.is_stochastic:
            return bool(findings.camp) and local.evaluations < _REVISIT_SHARE * wide.evaluations
        tie = _TIE * abs(wide.best_value) + findings.noise.at(wide.best_value)
        is_ahead = min(local.best_value, findings.opening_value) <= wide.best_value + tie
        share = _LOCAL_SHARE_AHEAD if is_ahead else _LOCAL_SHARE_BEHIND
        early = _EARLY_LOCAL_BUDGET * findings.dimension * findings.has_smooth_basins
        is_untried = self._global.runs > 0 and self._local.runs < _FIRST_LOCAL_RUNS
        is_owed = is_untried or local.evaluations < max(share * wide.evaluations, early)
        return is_owed and self._local.is_due()
