"""Mean ranks of several algorithms, with Friedman's test and Nemenyi's post-hoc test, as in Demšar (2006)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..data import Array
from .significance import SIGNIFICANCE_LEVEL

FEWEST_ALGORITHMS = 3
_FEWEST_FUNCTIONS = 2


@dataclass(frozen=True)
class MeanRanks:
    """In one dimension, over the functions that all of the algorithms have."""

    dimension: int
    budget: float | None  # per dimension, if median errors are ranked. Otherwise scores are
    functions: tuple[int, ...]
    ranks: dict[str, float]  # by algorithm, best first
    statistic: float  # Friedman's, corrected for ties
    p_value: float
    critical_difference: float  # Nemenyi's
    pairwise_p_values: dict[str, dict[str, float]]  # Nemenyi's, which allow for the number of pairs

    def groups(self) -> list[list[str]]:
        """The largest sets of algorithms that the tests don't tell apart. A set may have one member."""
        names, groups = list(self.ranks), list[list[str]]()
        if not self.p_value < SIGNIFICANCE_LEVEL:
            return [names]
        for place, first in enumerate(names):
            limit = self.ranks[first] + self.critical_difference
            group = [name for name in names[place:] if self.ranks[name] <= limit]
            if not groups or group[-1] != groups[-1][-1]:
                groups.append(group)
        return groups


def mean_ranks(
    results: Mapping[str, Mapping[int, float]], dimension: int, budget: float | None = None
) -> MeanRanks | None:
    """`results` are by algorithm and function, and lower is better. None if there are too few of either."""
    names = [name for name, own in results.items() if own]
    if len(names) < FEWEST_ALGORITHMS:
        return None
    functions = sorted(set.intersection(*(set(results[name]) for name in names)))
    if len(functions) < _FEWEST_FUNCTIONS:
        return None
    from scipy import stats  # late, since it is slow to import

    ranks: Array = stats.rankdata([[results[name][f] for f in functions] for name in names], axis=0)
    means, count = ranks.mean(axis=1), len(names)
    statistic, p_value = stats.friedmanchisquare(*ranks) if np.ptp(ranks) else (0.0, 1.0)
    standard_error = math.sqrt(count * (count + 1) / (12 * len(functions)))  # of one mean rank
    ranges = stats.studentized_range(count, math.inf)
    pairwise = ranges.sf(np.abs(means[:, np.newaxis] - means) / standard_error)
    return MeanRanks(
        dimension,
        budget,
        tuple(functions),
        dict(sorted(zip(names, means.tolist(), strict=True), key=lambda item: item[1])),
        float(statistic),
        float(p_value),
        float(ranges.isf(SIGNIFICANCE_LEVEL)) * standard_error,
        {
            name: dict(zip(names, row, strict=True))
            for name, row in zip(names, pairwise.tolist(), strict=True)
        },
    )
