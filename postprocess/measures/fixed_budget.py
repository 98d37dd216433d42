"""Several algorithms' errors after one budget in one dimension, with the tests between them."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..data import UsageError
from ..selection import evaluations_in
from .errors import (
    ErrorStatistics,
    Verdict,
    common_budget,
    comparable_errors,
    error_statistics,
    rank_sum_verdicts,
)
from .summary import Summary


@dataclass(frozen=True)
class FixedBudget:
    dimension: int
    budget: float  # per dimension
    statistics: dict[str, dict[int, ErrorStatistics]]  # by algorithm and function
    verdicts: dict[tuple[str, str], dict[int, Verdict]]  # by an algorithm and its baseline, and by function


def fixed_budgets(
    summaries: Sequence[Summary], pairs: Sequence[tuple[Summary, Summary]], at: Sequence[float]
) -> list[FixedBudget]:
    """Without `at`, each dimension gets the budget that all the algorithms have had in it."""
    found = []
    for dimension in sorted({dimension for summary in summaries for _, dimension in summary._trials}):
        present = [summary for summary in summaries if summary._trials_in(dimension)]
        for budget in at or [budget_of_all(present, dimension)]:
            if (evaluations := evaluations_in(budget, dimension)) < 1:
                raise UsageError(f"--at {budget} is less than one evaluation in {dimension}-D")
            statistics = {
                summary.algorithm: {
                    function: error_statistics(trials, evaluations, summary._facts)
                    for function, trials in summary._trials_in(dimension).items()
                }
                for summary in present
            }
            verdicts = {
                (ours.algorithm, theirs.algorithm): tested
                for ours, theirs in pairs
                if (tested := _verdicts(ours, theirs, dimension, evaluations))
            }
            found.append(FixedBudget(dimension, budget, statistics, verdicts))
    return found


def budget_of_all(summaries: Sequence[Summary], dimension: int) -> float:
    trials = [[t for group in s._trials_in(dimension).values() for t in group] for s in summaries]
    return common_budget(trials, dimension, summaries[0]._facts)


def _verdicts(ours: Summary, theirs: Summary, dimension: int, evaluations: int) -> dict[int, Verdict]:
    own, other, suite = ours._trials_in(dimension), theirs._trials_in(dimension), ours._facts
    samples = {
        function: (
            comparable_errors(own[function], evaluations, suite),
            comparable_errors(other[function], evaluations, suite),
        )
        for function in own.keys() & other.keys()
    }
    return rank_sum_verdicts(samples) if samples else {}
