"""Whether the highest of several scores is told apart from all the others."""

import math
from collections import Counter
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from .scores import resampled_scores, with_optimum
from .summary import Summary


class MeanScore(NamedTuple):
    """An algorithm's mean over some dimensions."""

    score: float
    margin: float  # of error, at 95%
    cautious_score: float | None


def mean_score(summary: Summary, dimensions: Sequence[int]) -> MeanScore:
    scores = [summary.scores[dimension] for dimension in dimensions]
    cautious = [score.cautious_score for score in scores if score.cautious_score is not None]
    mean = fmean(score.score for score in scores)
    return MeanScore(mean, _margin(summary, dimensions), fmean(cautious) if cautious else None)


def _margin(summary: Summary, dimensions: Sequence[int]) -> float:
    """A bootstrap underrates the error of few trials. So this has Bessel's correction, and Student's t."""
    from scipy.special import stdtrit  # late, since it is slow to import

    tasks = {key: trials for key, trials in with_optimum(summary._trials).items() if key[1] in dimensions}
    counts = np.array([len(trials) for trials in tasks.values()])
    if counts.min() < 2:
        return math.inf
    functions, targets = Counter(dimension for _, dimension in tasks), summary._facts.targets
    weights = np.array([1 / (functions[dimension] * len(dimensions)) for _, dimension in tasks])
    variances = np.array([resampled_scores(trials, *key, targets).var() for key, trials in tasks.items()])
    variances *= weights**2 * counts / (counts - 1)
    if not variances.any():
        return 0.0
    degrees_of_freedom = 1 / ((variances / variances.sum()) ** 2 / (counts - 1)).sum()  # Welch-Satterthwaite
    return float(stdtrit(degrees_of_freedom, 0.975) * math.sqrt(variances.sum()))


def contenders(means: Sequence[MeanScore]) -> list[int]:
    """The places of the highest score, and of those that the data don't tell from it.

    It must lead by more than both margins of error. A short budget may raise it, so the cautious scores
    must not be in the opposite order.
    """
    first = max(means, key=lambda mean: mean.score)
    return [
        place
        for place, mean in enumerate(means)
        if mean.score + mean.margin >= first.score - first.margin
        or (mean.cautious_score or 0) > (first.cautious_score or 0)
    ]
