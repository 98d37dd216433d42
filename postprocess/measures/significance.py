"""Whether two algorithms differ on a function, by the test that gives the stars in COCO's tables.

It is Wilcoxon's rank-sum test on the trials, with Bonferroni's correction for the number of functions.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from ..data import Array, Trial

SIGNIFICANCE_LEVEL = 0.05


class Test(NamedTuple):
    """The result for one target, from our side."""

    outcome: Literal["win", "tie", "loss"]
    p_value: float  # two-sided, and corrected


class _Side:
    """One algorithm's trials, seen from one target."""

    def __init__(self, trials: list[Trial], target: float) -> None:
        self.trials = trials
        self.times = np.array([trial.time_to(np.array(target)) for trial in trials])
        budgets, successes = np.array([trial.evaluations for trial in trials]), np.isfinite(self.times)
        self.shortest_failure = float(budgets[~successes].min(initial=np.iinfo(np.int64).max))
        self.mean_effort = float(np.where(successes, self.times, budgets).mean())
        self.ert = self.mean_effort / successes.mean() if successes.any() else math.inf

    def sort_keys(self, horizon: float) -> list[tuple[bool, float]]:
        """Trials that succeeded within the horizon come first, by their time. The others follow by error."""
        return [
            (False, time) if time <= horizon else (True, trial.error_after(horizon))
            for trial, time in zip(self.trials, self.times.tolist(), strict=True)
        ]


def rank_sum_tests(
    ours: list[Trial], theirs: list[Trial], targets: Array, functions: int
) -> tuple[Test, ...]:
    """A test for each target. `functions` is how many are tested in this dimension."""
    return tuple(_test(_Side(ours, target), _Side(theirs, target), functions) for target in targets.tolist())


def _test(ours: _Side, theirs: _Side, functions: int) -> Test:
    horizon = min(ours.shortest_failure, theirs.shortest_failure)  # up to here, every trial has data
    own, other = ours.sort_keys(horizon), theirs.sort_keys(horizon)
    # The rank sum less its mean is half the surplus of the pairs in which our trial is the better one.
    surplus = sum((a < b) - (a > b) for a in own for b in other)
    z = surplus / 2 / math.sqrt(len(own) * len(other) * (len(own) + len(other) + 1) / 12)
    better, worse = (ours, theirs) if z > 0 else (theirs, ours)
    # cocopp also demands that the better side has spent less, and has no larger ERT.
    if better.ert > worse.ert or better.mean_effort >= worse.mean_effort:
        return Test("tie", 1.0)
    p_value = min(1.0, functions * math.erfc(abs(z) / math.sqrt(2)))
    return Test("tie" if p_value >= SIGNIFICANCE_LEVEL else "win" if z > 0 else "loss", p_value)
