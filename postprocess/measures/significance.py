"""Whether two algorithms differ on a function, by the test that gives the stars in COCO's tables.

It is Wilcoxon's rank-sum test on the trials, with Bonferroni's correction for the number of functions.
"""

import itertools
import math
from typing import Literal, NamedTuple

import numpy as np

from ..data import Array, Trial

SIGNIFICANCE_LEVEL = 0.05


class Test(NamedTuple):
    """The result for one target, from our side. With "too few" trials, none could be significant."""

    outcome: Literal["win", "tie", "loss", "too few"]
    p_value: float  # two-sided, and corrected
    successes: tuple[int, int]  # our trials that reached the target, and theirs
    compared_at: int | None  # the evaluations after which errors were compared, if any trial failed


class _Side:
    """One algorithm's trials, seen from one target."""

    def __init__(self, trials: list[Trial], target: float) -> None:
        self.trials = trials
        self.times = np.array([trial.time_to(np.array(target)) for trial in trials])
        budgets, successes = np.array([trial.evaluations for trial in trials]), np.isfinite(self.times)
        self.successes, self.failed_lengths = int(successes.sum()), budgets[~successes].tolist()
        self.mean_effort = float(np.where(successes, self.times, budgets).mean())
        self.ert = self.mean_effort / successes.mean() if successes.any() else math.inf

    def sort_keys(self, horizon: float) -> list[tuple[bool, float]]:
        """Trials that succeeded within the horizon come first, by their time. The others follow by error."""
        return [
            (False, time) if time <= horizon else (True, trial.timed_error(horizon))
            for trial, time in zip(self.trials, self.times.tolist(), strict=True)
        ]


def rank_sum_tests(
    ours: list[Trial], theirs: list[Trial], targets: Array, functions: int
) -> tuple[Test, ...]:
    """A test for each target. `functions` is how many are tested in this dimension."""
    return tuple(_test(_Side(ours, target), _Side(theirs, target), functions) for target in targets.tolist())


def trials_needed(functions: int) -> int:
    """The fewest on each side with which a difference can be significant."""
    return next(count for count in itertools.count(1) if can_be_significant(count, count, functions))


def can_be_significant(own_count: int, other_count: int, functions: int) -> bool:
    return _p_value(own_count * other_count, own_count, other_count, functions) < SIGNIFICANCE_LEVEL


def _p_value(surplus: int, own_count: int, other_count: int, functions: int) -> float:
    """The rank sum less its mean is half the `surplus` of the pairs in which our trial is the better one."""
    z = surplus / 2 / math.sqrt(own_count * other_count * (own_count + other_count + 1) / 12)
    return min(1.0, functions * math.erfc(abs(z) / math.sqrt(2)))


def _test(ours: _Side, theirs: _Side, functions: int) -> Test:
    shortest_failure = min(ours.failed_lengths + theirs.failed_lengths, default=None)
    horizon = math.inf if shortest_failure is None else shortest_failure  # up to here, every trial has data
    own, other = ours.sort_keys(horizon), theirs.sort_keys(horizon)
    surplus = sum((a < b) - (a > b) for a in own for b in other)
    better, worse = (ours, theirs) if surplus > 0 else (theirs, ours)
    # cocopp also demands that the better side has spent less, and has no larger ERT.
    is_consistent = better.ert <= worse.ert and better.mean_effort < worse.mean_effort
    p_value = _p_value(surplus, len(own), len(other), functions) if is_consistent else 1.0
    test = Test("tie", p_value, (ours.successes, theirs.successes), shortest_failure)
    if p_value < SIGNIFICANCE_LEVEL:
        return test._replace(outcome="win" if surplus > 0 else "loss")
    return test if can_be_significant(len(own), len(other), functions) else test._replace(outcome="too few")
