"""Expected running times, the score, and its bootstrap distribution."""

import numpy as np
from numpy.typing import ArrayLike

from .data import FINAL_TARGET, TARGETS, Array, RunningTimes, Trial

FUNCTIONS = frozenset(range(1, 25))
OVERALL_DIMENSIONS = (5, 10, 20)
FULL_BUDGET = 10_000  # evaluations per dimension, at which a target stops counting
GROUPS = {
    "separable": range(1, 6),
    "moderate": range(6, 10),
    "ill-cond.": range(10, 15),
    "multimodal": range(15, 20),
    "weak struct.": range(20, 25),
}
_RESAMPLES = 1000


def expected_times(trials: list[Trial], targets: Array, multiplicities: Array) -> Array:
    """ERT: the evaluations spent short of a target, over the number of trials that reached it."""
    times = np.array([trial.time_to(targets) for trial in trials])
    reached = np.isfinite(times)
    spent = np.where(reached, times, [[trial.evaluations] for trial in trials])
    successes = multiplicities @ reached
    return np.asarray(np.where(successes > 0, multiplicities @ spent / np.maximum(successes, 1), np.inf))


def running_times(trials: list[Trial]) -> RunningTimes:
    ert = expected_times(trials, TARGETS, np.ones(len(trials)))
    successes = sum(bool(trial.errors[-1] <= FINAL_TARGET) for trial in trials)
    return RunningTimes(tuple(ert.tolist()), successes, len(trials))


def score(ert: ArrayLike, dimension: int) -> Array:
    """The mean over the last axis of clip(1 - log10(ERT/d)/4, 0, 1)."""
    per_dimension = np.clip(np.asarray(ert) / dimension, 1, FULL_BUDGET)
    return np.asarray((1 - np.log10(per_dimension) / np.log10(FULL_BUDGET)).mean(axis=-1))


def resampled_scores(trials: list[Trial], function: int, dimension: int) -> Array:
    """The score of one function, with its trials drawn again with replacement."""
    rng = np.random.default_rng([function, dimension])
    ordered = sorted(trials, key=lambda trial: trial.instance)
    multiplicities = rng.multinomial(len(trials), np.full(len(trials), 1 / len(trials)), _RESAMPLES)
    return score(expected_times(ordered, TARGETS, multiplicities.astype(np.float64)), dimension)


def runtime_distribution(problems: list[list[Trial]], budgets: Array) -> Array:
    """The share of (function, target) pairs whose ERT is within each budget. Its area is the score."""
    ert = np.concatenate([running_times(trials).ert for trials in problems])
    return np.asarray((ert[:, np.newaxis] <= budgets).mean(axis=0))
