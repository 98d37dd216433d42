"""How the kinds of run share the budget: by what each has spent since it last gained, over its merit."""

import math
from dataclasses import dataclass
from enum import IntEnum, auto

from .findings import Findings

_NOTABLE_SHARE = 0.1  # of the spread of the runs' results
_NOTABLE_FALL = 0.03  # of the value
_EARLY_LOCAL_BUDGET = 100  # evaluations per variable, once a smooth basin has shown that others are cheap
_FIRST_LOCAL_RUNS = 2
_HANDICAP = (
    20  # evaluations per variable that are added to every drought, so that merit counts from the start
)
# Merits, against 1 for the global runs:
_AHEAD = 5.0
_LOCAL_BEHIND = 0.025
_EVOLUTION_ON_RIPPLES = 0.07  # large CMA-ES populations see the trend beneath them better
_CRAWLING = 0.2
_REVISIT = 0.15


class Kind(IntEnum):
    DESCENT = auto()
    GLOBAL = auto()
    LOCAL = auto()
    EVOLUTION = auto()


@dataclass
class _Account:
    evaluations: int = 0
    drought: int = 0  # evaluations since its last notable gain
    runs: int = 0
    is_crawling: bool = False  # it holds the best value, but its last turn gained little
    best_value: float = math.inf
    worst_result: float = -math.inf


class Shares:
    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self._accounts = {kind: _Account() for kind in Kind}
        self._opening_value = math.inf

    def book(self, kind: Kind, cost: int, value: float, ends_run: bool) -> None:
        """Before the findings know of the value."""
        account, findings = self._accounts[kind], self._findings
        notable = min(_NOTABLE_SHARE * findings.spread or math.inf, _NOTABLE_FALL * abs(value))
        has_gained = findings.best_value - value > notable and not findings.is_stochastic
        account.evaluations += cost
        if cost > findings.dimension:
            account.is_crawling = not (ends_run or has_gained) and account.best_value <= findings.best_value
        account.drought = 0 if has_gained else account.drought + cost
        account.best_value = min(account.best_value, value)
        if ends_run:
            account.runs += 1
            account.worst_result = max(account.worst_result, value)
        if kind is Kind.DESCENT and not self._accounts[Kind.EVOLUTION].runs:
            self._opening_value = account.best_value

    def choose(self, kinds: list[Kind]) -> Kind:
        local, wide, findings = self._accounts[Kind.LOCAL], self._accounts[Kind.GLOBAL], self._findings
        if Kind.LOCAL in kinds and not findings.is_stochastic:
            head_start = _EARLY_LOCAL_BUDGET * findings.dimension * findings.has_smooth_basins
            is_early = local.evaluations < head_start
            if is_early or (wide.runs and local.runs < _FIRST_LOCAL_RUNS and not findings.is_rugged):
                return Kind.LOCAL
        if not wide.evaluations:
            return Kind.GLOBAL
        handicap = _HANDICAP * findings.dimension
        return min(kinds, key=lambda kind: (self._accounts[kind].drought + handicap) / self._merit(kind))

    def _merit(self, kind: Kind) -> float:
        findings, account, wide = self._findings, self._accounts[kind], self._accounts[Kind.GLOBAL]
        level = wide.best_value + findings.tie(wide.best_value)
        if kind is Kind.EVOLUTION:
            merit = _AHEAD if account.best_value <= level else 1.0
            return merit * _EVOLUTION_ON_RIPPLES if findings.is_rugged else merit
        if kind is not Kind.LOCAL:
            return _CRAWLING if account.is_crawling else 1.0
        if findings.is_stochastic:
            return _REVISIT
        best = min(account.best_value, self._opening_value if findings.has_smooth_basins else math.inf)
        if self._accounts[Kind.EVOLUTION].best_value < best - findings.tie(best):
            return _LOCAL_BEHIND
        return _AHEAD if best <= max(level, wide.worst_result) else _LOCAL_BEHIND
