"""All that `summary` and `report` say of some algorithms together. Each part is computed when it is read."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ..data import Trial
from ..readers.grouping import check_optima
from .comparison import Comparison, comparison_of
from .errors import comparable
from .fixed_budget import FixedBudget, fixed_budgets
from .mean_ranks import MeanRanks, mean_ranks
from .scores import score
from .summary import Summary


@dataclass(frozen=True)
class Analysis:
    summaries: Sequence[Summary]
    references: Sequence[Summary] = ()  # those of `--against`. A table of ERTs gives some without trials
    at: Sequence[float] = ()  # budgets per dimension

    @property
    def has_scores(self) -> bool:
        return any(summary.scores for summary in self.summaries)

    @property
    def needs_fixed_budgets(self) -> bool:
        """Whether some were asked for, or a task has no other results, because it has no known optimum."""
        return bool(self.at) or any(len(s.running_times) < len(s._trials) for s in self.summaries)

    @cached_property
    def comparisons(self) -> list[Comparison]:
        pairs = itertools.product(self.summaries, self.references)
        return [comparison for pair in pairs if (comparison := comparison_of(*pair)).ratios]

    @cached_property
    def _baselines(self) -> list[Summary]:
        """The references that have trials. One that is among the summaries is that summary."""
        baselines = list[Summary]()
        for reference in filter(lambda reference: reference._trials, self.references):
            known = [*self.summaries, *baselines]
            baseline = next((other for other in known if _is_same(other, reference)), reference)
            while any(other.algorithm == baseline.algorithm and other is not baseline for other in known):
                baseline = replace(baseline, algorithm=baseline.algorithm + "'")
            baselines += [baseline] * (baseline not in baselines)
        return baselines

    @cached_property
    def algorithms(self) -> list[Summary]:
        """All that have trials, each once and under a name of its own."""
        by_name = {one.algorithm: one for one in [*self.summaries, *self._baselines]}
        check_optima({name: one._trials for name, one in by_name.items()})
        return list(by_name.values())

    @cached_property
    def fixed_budgets(self) -> list[FixedBudget]:
        """Each algorithm is tested against each reference or, if there is none, against the first."""
        pairs = itertools.product(self.summaries, self._baselines or self.summaries[:1])
        dimensions = {dimension for summary in self.summaries for _, dimension in summary._trials}
        found = fixed_budgets(self.algorithms, [(a, b) for a, b in pairs if a is not b], self.at)
        return [fixed for fixed in found if fixed.dimension in dimensions]

    @cached_property
    def ranks_by_score(self) -> list[MeanRanks]:
        def negated_scores(summary: Summary, dimension: int) -> dict[int, float]:
            rows = summary.running_times.items()
            return {f: -float(score(row.ert, d)) for (f, d), row in rows if d == dimension}

        dimensions = sorted({dimension for summary in self.summaries for dimension in summary.scores})
        found = (
            mean_ranks({s.algorithm: negated_scores(s, d) for s in self.algorithms}, d) for d in dimensions
        )
        return list(filter(None, found))

    @cached_property
    def ranks_by_error(self) -> list[MeanRanks]:
        suite, found = self.summaries[0]._facts, []
        for fixed in self.fixed_budgets:
            medians = {
                name: {f: comparable(row.median, row.has_optimum, suite) for f, row in rows.items()}
                for name, rows in fixed.statistics.items()
            }
            found.append(mean_ranks(medians, fixed.dimension, fixed.budget))
        return list(filter(None, found))


def _is_same(one: Summary, other: Summary) -> bool:
    if one.algorithm != other.algorithm or one._trials.keys() != other._trials.keys():
        return False
    pairs = ((trials, other._trials[key]) for key, trials in one._trials.items())
    return all(len(own) == len(theirs) and all(map(Trial.is_like, own, theirs)) for own, theirs in pairs)
