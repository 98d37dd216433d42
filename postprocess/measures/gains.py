"""Where each algorithm gains on the others, and where it loses: by how much, and how surely."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from ..data import Array, Trial
from ..selection import evaluations_in
from ..suites import SuiteFacts
from .errors import comparable, errors_after, rank_sum_verdicts
from .fixed_budget import budget_of_all
from .summary import Summary

_POINTS = 100  # at which two curves are compared
_SPAN = 100  # they are compared from budget / _SPAN on. Earlier leads say little of the result
_OPPOSITE = {"win": "loss", "loss": "win"}


class Gains(NamedTuple):
    """Of one algorithm, over all dimensions."""

    leads: dict[int, float]  # by function, in decades of the median error. Negative if it is behind
    by_function: dict[int, Counter[str]]  # the outcomes of its tests against each other algorithm
    by_rival: dict[str, Counter[str]]

    def count_test(self, function: int, rival: str, outcome: str) -> None:
        self.by_function[function][outcome] += 1
        self.by_rival[rival][outcome] += 1


def gains_of(summaries: Sequence[Summary]) -> dict[str, Gains]:
    """By algorithm. In each dimension, those that have data must have the same functions."""
    gains = {
        summary.algorithm: Gains({}, defaultdict(Counter), defaultdict(Counter)) for summary in summaries
    }
    leads: dict[tuple[str, int], list[float]] = defaultdict(list)
    for dimension in sorted({dimension for summary in summaries for _, dimension in summary._trials}):
        trials = {s.algorithm: own for s in summaries if (own := s._trials_in(dimension))}
        if len(trials) < 2:
            continue
        horizon, suite = evaluations_in(budget_of_all(summaries, dimension), dimension), summaries[0]._facts
        functions = list(next(iter(trials.values())))
        places = {}
        for function in functions:
            groups = [own[function] for own in trials.values()]
            places[function] = dict(zip(trials, _places(groups, horizon, suite), strict=True))
            for name, lead in zip(trials, _leads(groups, horizon, suite), strict=True):
                leads[name, function].append(lead)
        for first, second in itertools.combinations(trials, 2):
            verdicts = rank_sum_verdicts({f: (places[f][first], places[f][second]) for f in functions})
            for function, verdict in verdicts.items():
                gains[first].count_test(function, second, verdict.outcome)
                gains[second].count_test(function, first, _OPPOSITE.get(verdict.outcome, verdict.outcome))
    for (name, function), values in leads.items():
        gains[name].leads[function] = fmean(values)
    return gains


def _places(groups: list[list[Trial]], horizon: int, suite: SuiteFacts) -> list[Array]:
    """Ranks a task's trials: those solved within the horizon by their time, and then the rest by error."""

    def key(trial: Trial) -> tuple[bool, float]:
        time = float(trial.time_to(np.array(suite.final_target))) if trial.has_optimum else math.inf
        error = comparable(float(trial.errors_after(horizon)), trial.has_optimum, suite)
        return (False, time) if time <= horizon else (True, error)

    keys = [list(map(key, trials)) for trials in groups]
    place_of = {one: place for place, one in enumerate(sorted(set(itertools.chain(*keys))))}
    return [np.array([place_of[one] for one in own], float) for own in keys]


def _leads(groups: list[list[Trial]], horizon: int, suite: SuiteFacts) -> list[float]:
    """How far each median curve lies below the mean of the others, on average over both logarithmic axes."""
    times = np.geomspace(max(horizon / _SPAN, 1), horizon, _POINTS)
    curves = np.array(
        [np.median([trial.errors_after(times) for trial in trials], axis=0) for trials in groups]
    )
    if not (is_finite := np.isfinite(curves)).any():
        return [0.0] * len(groups)
    # A curve that has no value yet counts as ten times the highest error of any.
    floor, highest = suite.final_target, curves[is_finite].max()
    if not all(trial.has_optimum for trials in groups for trial in trials):  # the best value stands in for it
        lowest = min(errors_after(trials, horizon).min() for trials in groups)
        curves, highest, floor = curves - lowest, highest - lowest, floor * (highest - lowest or 1.0)
    heights = np.log10(curves.clip(floor, 10 * max(highest, floor))).mean(axis=1)
    return [float(np.delete(heights, place).mean() - height) for place, height in enumerate(heights)]
