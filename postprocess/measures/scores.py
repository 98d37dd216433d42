"""Expected running times, the score, and its bootstrap distribution."""

import math
from collections import Counter

import numpy as np
from numpy.typing import ArrayLike

from ..data import Array, RunningTimes, Trial, Trials
from ..suites import FINAL_TARGET, TARGETS

FULL_BUDGET = 10_000  # evaluations per dimension, at which a target stops counting
NEARLY_ALL = 0.99  # of a budget; calls of the constraints after the last call of f aren't logged
_RESAMPLES = 1000
_MOST_COPIES = 24


def with_optimum(trials: Trials) -> Trials:
    """The tasks that have targets, and so running times and a score."""
    return {key: group for key, group in trials.items() if all(trial.has_optimum for trial in group)}


def instance_weights(trials: list[Trial]) -> Array:
    """Whole numbers that make the instances count alike, however often each was run.

    They are cocopp's, which rounds them down where exact ones would need over 24 copies of a trial.
    """
    runs = Counter(trial.instance for trial in trials)
    most, total = max(runs.values()), math.lcm(*runs.values())
    if total > _MOST_COPIES:
        total = most * max(1, _MOST_COPIES // most)
    return np.array([total // runs[trial.instance] for trial in trials], np.float64)


def expected_times(trials: list[Trial], targets: Array, multiplicities: Array) -> Array:
    """ERT: the evaluations spent short of a target, over the number of trials that reached it."""
    times = np.array([trial.time_to(targets) for trial in trials])
    reached = np.isfinite(times)
    spent = np.where(reached, times, [[trial.evaluations] for trial in trials])
    successes = multiplicities @ reached
    return np.asarray(np.where(successes > 0, multiplicities @ spent / np.maximum(successes, 1), np.inf))


def running_times(
    trials: list[Trial], targets: Array = TARGETS, final_target: float = FINAL_TARGET
) -> RunningTimes:
    ert = expected_times(trials, targets, instance_weights(trials))
    successes = sum(trial.has_reached(final_target) for trial in trials)
    return RunningTimes(tuple(ert.tolist()), successes, len(trials))


def score(ert: ArrayLike, dimension: int) -> Array:
    """The mean over the last axis of clip(1 - log10(ERT/d)/4, 0, 1)."""
    per_dimension = np.clip(np.asarray(ert) / dimension, 1, FULL_BUDGET)
    return np.asarray((1 - np.log10(per_dimension) / np.log10(FULL_BUDGET)).mean(axis=-1))


def cautious_score(trials: list[Trial], dimension: int, targets: Array) -> float:
    """The score of one function, in which a target counts only if every trial reached it.

    An ERT charges a failed trial only its budget. Where instances differ widely in difficulty, a short run
    therefore gets a smaller ERT than a long run of the same algorithm.
    """
    is_always_reached = np.isfinite([trial.time_to(targets) for trial in trials]).all(axis=0)
    ert = expected_times(trials, targets, instance_weights(trials))
    return float(score(np.where(is_always_reached, ert, math.inf), dimension))


def resampled_scores(trials: list[Trial], function: int, dimension: int, targets: Array) -> Array:
    """The score of one function, with its trials drawn again with replacement."""
    rng = np.random.default_rng([function, dimension])
    ordered = sorted(trials, key=lambda trial: trial.instance)
    multiplicities = rng.multinomial(len(trials), np.full(len(trials), 1 / len(trials)), _RESAMPLES)
    return score(expected_times(ordered, targets, multiplicities * instance_weights(ordered)), dimension)


def runtime_distribution(problems: list[list[Trial]], budgets: Array, targets: Array) -> Array:
    """The share of (function, target) pairs whose ERT is within each budget. Its area is the score."""
    ert = np.concatenate([running_times(trials, targets).ert for trials in problems])
    return np.asarray((ert[:, np.newaxis] <= budgets).mean(axis=0))
