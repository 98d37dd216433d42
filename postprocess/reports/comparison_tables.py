"""The tables that set algorithms side by side."""

import math
from collections import Counter
from collections.abc import Sequence
from statistics import fmean, geometric_mean

from ..measures.caveats import differing_conditions
from ..measures.comparison import Comparison
from ..measures.shared_tasks import shared_tasks, task_names
from ..measures.significance import SIGNIFICANCE_LEVEL
from ..measures.summarizing import restricted
from ..measures.summary import Summary
from ..names import dimension_names
from ..tables import Table

_RATIO_LEGEND = (
    "Ratios are ERTs to {0}, ours over theirs: below 1 is faster. Where one side never got there, the "
    "hardest shared target is in brackets, and + or - says that we or they got further."
)
_TEST_LEGEND = (
    "A star marks a significant difference at {0}, and only those count as wins or losses: p < {1} in the "
    "rank-sum test, with Bonferroni's correction for the number of functions."
)


def side_by_side(summaries: Sequence[Summary], absent: Sequence[str] = ()) -> Table:
    """A row for each algorithm, on the tasks that they share. `absent` names those that have no data."""
    shared = shared_tasks({summary.algorithm: summary.running_times for summary in summaries})
    summaries = [restricted(summary, shared.tasks) for summary in summaries]
    dimensions = sorted({dimension for _, dimension in shared.tasks})
    common = [d for d in dimensions if all(d in summary.scores for summary in summaries)]
    means = [fmean([summary.scores[d].score for d in common] or [math.nan]) for summary in summaries]
    differences = differing_conditions(summaries)
    is_partial = bool(shared.left_out) or common != dimensions
    mark = "" if differences else "best on these tasks" if is_partial else "best"

    rows = []
    for summary, mean in zip(summaries, means, strict=True):
        cells = [
            f"{s.score:.3f} ({s.interval[0]:.3f}-{s.interval[1]:.3f})"
            if (s := summary.scores.get(d))
            else "-"
            for d in dimensions
        ]
        counted = [summary.scores[d] for d in common]
        totals = [f"{mean:.3f}", f"{sum(s.solved for s in counted)}/{sum(s.trials for s in counted)}"]
        rows.append([summary.algorithm, *cells, *(totals if common else "--"), mark * (mean == max(means))])

    notes = [shared.left_out] * bool(shared.left_out) + differences
    notes += [f"Left out: {name}, which has no finished task" for name in absent]
    if not common:
        notes.append("There is no task that all of them have.")
    elif common != dimensions:
        notes.append(
            f"The mean and the solved trials are those of {dimension_names(common)}, which all have."
        )
    title = "Side by side"
    if shared.left_out and shared.tasks:
        title += f", only on the shared tasks: {task_names(shared.tasks)}"
    header = ["score (95% interval)", *(f"{dimension}-D" for dimension in dimensions), "mean", "solved", ""]
    return Table(title, header, rows, notes)


def ratio_table(comparison: Comparison, targets: Sequence[str]) -> Table:
    """A row for each function, and below them the totals."""
    ratios, tests = comparison.ratios, comparison.tests
    functions, dimensions = (sorted(set(values)) for values in zip(*ratios, strict=True))

    def cell(key: tuple[int, int]) -> str:
        is_significant = key in tests and tests[key][-1].outcome != "tie"
        return _ratio_cell(ratios[key], targets) + "*" * is_significant if key in ratios else ""

    def mean(dimension: int) -> str:
        last = [row[-1] for key, row in ratios.items() if key[1] == dimension]
        both = [ratio for ratio in last if 0 < ratio < math.inf]
        return f"{f'{geometric_mean(both):.2f}' if both else '-'} ({len(both)} of {len(last)} functions)"

    def tally(dimension: int, target: int) -> str:
        outcomes = Counter(row[target].outcome for key, row in tests.items() if key[1] == dimension)
        return f"{outcomes['win']}/{outcomes['tie']}/{outcomes['loss']}"

    rows = [[f"f{function}", *(cell((function, d)) for d in dimensions)] for function in functions]
    rows.append([f"geometric mean at {targets[-1]}", *map(mean, dimensions)])
    legend = [_RATIO_LEGEND.format(targets[-1])]
    if tests:
        rows += [
            [f"wins/ties/losses at {name}", *(tally(d, target) for d in dimensions)]
            for target, name in enumerate(targets)
        ]
        legend.append(_TEST_LEGEND.format(targets[-1], SIGNIFICANCE_LEVEL))
    title = f"{comparison.algorithm} against {comparison.against}"
    return Table(title, ["", *(f"{d}-D" for d in dimensions)], rows, [*comparison.notes, *legend])


def _ratio_cell(ratios: tuple[float, ...], names: Sequence[str]) -> str:
    further = "+" if 0 in ratios else "-" if math.inf in ratios else ""
    shared = [(ratio, name) for ratio, name in zip(ratios, names, strict=True) if 0 < ratio < math.inf]
    if not shared:
        return further or "neither"
    ratio, name = shared[-1]
    text = f"{ratio:.0f}" if ratio >= 100 else f"{ratio:.2f}" if ratio >= 0.1 else f"{ratio:.2g}"
    return text if name == names[-1] else f"{text} [{name}]{further}"
