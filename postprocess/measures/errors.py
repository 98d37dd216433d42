"""The errors of trials after a fixed budget, and whether those of two algorithms differ."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from ..data import Array, Trial
from ..suites import SuiteFacts
from .scores import NEARLY_ALL
from .significance import SIGNIFICANCE_LEVEL, can_be_significant

COMPARED_DIGITS = 12  # of values without a known optimum


class ErrorStatistics(NamedTuple):
    """Of the trials of one task. An error is infinite while a trial has had no value."""

    median: float
    mean: float
    deviation: float  # with Bessel's correction, and so NaN for one trial
    best: float
    worst: float
    trials: int
    solved: int  # within the budget
    ended_early: int  # unsolved and before the budget. They count with their last error
    has_optimum: bool  # otherwise the errors are the values of f


class Verdict(NamedTuple):
    """From the first algorithm's side. With "too few" trials, no difference could be significant."""

    outcome: Literal["win", "tie", "loss", "too few"]
    p_value: float  # two-sided, and corrected


def errors_after(trials: list[Trial], evaluations: float) -> Array:
    return np.array([trial.errors_after(evaluations) for trial in trials])


def comparable(error: float, has_optimum: bool, suite: SuiteFacts) -> float:
    """How far a trial falls below the final target is luck, and so is the rounding of a plain value."""
    return max(error, suite.final_target) if has_optimum else float(f"{error:.{COMPARED_DIGITS}g}")


def comparable_errors(trials: list[Trial], evaluations: float, suite: SuiteFacts) -> Array:
    return np.array([comparable(float(t.errors_after(evaluations)), t.has_optimum, suite) for t in trials])


def has_ended_early(trial: Trial, evaluations: float, suite: SuiteFacts) -> bool:
    is_short = trial.evaluations < evaluations * (NEARLY_ALL if suite.has_constraints else 1)
    return is_short and not trial.has_reached(suite.final_target)


def error_statistics(trials: list[Trial], evaluations: int, suite: SuiteFacts) -> ErrorStatistics:
    errors, has_optimum = errors_after(trials, evaluations), all(trial.has_optimum for trial in trials)
    with np.errstate(all="ignore"):
        mean, deviation = float(errors.mean()), float(errors.std(ddof=1)) if len(trials) > 1 else math.nan
    return ErrorStatistics(
        float(np.median(errors)),
        mean,
        deviation,
        float(errors.min()),
        float(errors.max()),
        len(trials),
        int((errors <= suite.final_target).sum()) * has_optimum,
        sum(has_ended_early(trial, evaluations, suite) for trial in trials),
        has_optimum,
    )


def common_budget(algorithms: Sequence[list[Trial]], dimension: int, suite: SuiteFacts) -> float:
    """The largest that each algorithm has had, per dimension. Each has all its trials in that dimension."""
    unsolved = [
        [t.evaluations for t in trials if not t.has_reached(suite.final_target)] for trials in algorithms
    ]
    longest = max(trial.evaluations for trials in algorithms for trial in trials)
    budget = min((max(lengths) for lengths in unsolved if lengths), default=longest) / dimension
    if suite.has_constraints:  # their calls after the last one of f aren't logged
        budget = float(f"{budget:.3g}")
    return int(budget) if budget.is_integer() else budget


def rank_sum_verdicts(samples: Mapping[int, tuple[Array, Array]]) -> dict[int, Verdict]:
    """For each function of one dimension, it takes two algorithms' numbers, of which lower ones are better.

    This is the Wilcoxon-Mann-Whitney test, with Bonferroni's correction for the number of functions.
    """
    from scipy import stats  # late, since it is slow to import

    by_sizes: dict[tuple[int, int], list[int]] = {}  # SciPy is far quicker with many samples in one call
    for function, (first, second) in samples.items():
        by_sizes.setdefault((first.size, second.size), []).append(function)
    verdicts = {}
    for (own, other), functions in by_sizes.items():
        firsts, seconds = (np.array([samples[function][side] for function in functions]) for side in (0, 1))
        with np.errstate(all="ignore"):
            test = stats.mannwhitneyu(firsts, seconds, use_continuity=False, method="asymptotic", axis=1)
        p_values = np.fmin(len(samples) * test.pvalue, 1.0)  # SciPy gives NaN if all numbers are equal
        for function, losses, p_value in zip(functions, test.statistic, p_values.tolist(), strict=True):
            if not can_be_significant(own, other, len(samples)):
                verdicts[function] = Verdict("too few", p_value)
            elif p_value < SIGNIFICANCE_LEVEL:
                verdicts[function] = Verdict("win" if 2 * losses < own * other else "loss", p_value)
            else:
                verdicts[function] = Verdict("tie", p_value)
    return dict(sorted(verdicts.items()))
