"""The rule that chooses which part of the portfolio runs next."""

import math

from ..restarts import Outcome, Policy, Starts
from ..searches.base import Search, Stop
from .descents import GradientDescent, ModelDescent, WarmRun
from .evolution_runs import EvolutionRuns
from .findings import Findings, Progress
from .noisy_runs import Regrowth, Repetition, Revisit
from .opening import AxisSearch, Climbing, Evaluation, FirstStep, Gauging, Probing
from .part import AnyPart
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
from .ridge_runs import Scanning, Untangling
from .shares import Kind, Shares
from .workshop import PortfolioOptions, Workshop

Parts = tuple[type[AnyPart], ...]

# The first of these that is due goes next.
_FOLLOW_UPS: Parts = (
    Gauging,
    Repetition,
    FirstStep,
    Climbing,
    Probing,
    AxisSearch,
    Untangling,
    Scanning,
    Regrowth,
)
_RESTRICTED_FOLLOW_UPS: Parts = Calibration, RestrictedProbing, RestrictedAxisSearch, Walk, Polish
# Then the first of these, unless the lead has to wait for its share.
_DESCENTS: Parts = ModelDescent, GradientDescent, WarmRun


class Portfolio(Policy):
    """Follow-ups come first. Otherwise the kinds of run share the budget by merit.

    A run is over when its search has ended, and none that has only paused holds the best value.
    """

    minds_terms = True

    def __init__(self, options: PortfolioOptions, starts: Starts) -> None:
        self._findings, terms = Findings(starts.space.dimension), starts.terms
        workshop = Workshop(options, starts, self._findings)
        self._follow_ups = [part(workshop) for part in (_RESTRICTED_FOLLOW_UPS if terms else _FOLLOW_UPS)]
        self._global_runs = GlobalRuns(workshop)
        self._parts: dict[Kind, list[AnyPart]] = {
            Kind.DESCENT: [] if terms else [part(workshop) for part in _DESCENTS],
            Kind.GLOBAL: [self._global_runs],
            Kind.LOCAL: [Hops(workshop)] if terms else [Revisit(workshop), LocalRuns(workshop)],
            Kind.EVOLUTION: [EvolutionRuns(workshop)],
        }
        self._part: AnyPart = FirstSpot(workshop) if terms else Evaluation(workshop)
        self._kind = Kind.LOCAL if terms else Kind.DESCENT  # which pays for the current search
        self._shares, self._width = Shares(self._findings), starts.width
        self._has_constraints = bool(terms and terms.has_constraints)
        self._last_word: Stop | None = None

    def next_search(self, previous: Outcome | None) -> Search:
        return self._take_turn() if previous else self._part.begin()

    def follow_up(self, outcome: Outcome) -> Search | Stop:
        findings = self._findings
        self._book(outcome)
        if not isinstance(self._part, Repetition):
            self._last_word = outcome.stop if self._part.has_last_word else None
        if findings.lead and findings.lead.is_waiting and findings.best_value < findings.lead.value:
            findings.lead.progress = Progress.SPENT
        if part := _first_due(self._follow_ups):
            return self._begin(part, self._kind)
        descent = _first_due(self._parts[Kind.DESCENT])
        if descent and findings.lead and not findings.lead.is_waiting:
            return self._begin(descent, Kind.DESCENT)
        if descent or outcome.stop is Stop.PAUSED or self._global_runs.holds_best_value:
            return self._take_turn()
        if self._last_word:
            return self._last_word
        if findings.lead and findings.lead.progress is Progress.CONVERGED:
            return Stop.NO_GAIN
        # The first run doesn't end before some method has had its say.
        return Stop.STALLED if self._global_runs.runs else self._begin(self._global_runs, Kind.GLOBAL)

    def _take_turn(self) -> Search:
        due = {kind: part for kind, parts in self._parts.items() if (part := _first_due(parts))}
        kind = self._shares.choose(list(due))
        return self._begin(due[kind], kind)

    def _begin(self, part: AnyPart, kind: Kind) -> Search:
        self._part, self._kind = part, kind
        search: Search = part.begin()
        return search

    def _book(self, outcome: Outcome) -> None:
        part, findings = self._part, self._findings
        is_merit = self._has_constraints and isinstance(part, GlobalRuns)  # and so no feasible value
        value = math.inf if is_merit else outcome.best_value
        cost = max(outcome.evaluations, outcome.steps * self._width)  # a step takes a whole batch
        has_ended = outcome.stop is not Stop.PAUSED
        is_result = has_ended and (part in self._parts[self._kind] or isinstance(part, FirstSpot))
        self._shares.book(self._kind, cost, value, is_result)
        findings.note(cost, value, outcome.best_point)
        if is_result and self._kind is not Kind.DESCENT:
            findings.add_result(value)
        part.finish(outcome)


def _first_due(parts: list[AnyPart]) -> AnyPart | None:
    for part in parts:
        if part.is_due():
            return part
    return None
