"""The tables that set algorithms side by side."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from statistics import geometric_mean

from ..measures.best_score import contenders, mean_score
from ..measures.caveats import differing_conditions
from ..measures.comparison import Comparison
from ..measures.shared_tasks import shared_tasks
from ..measures.significance import SIGNIFICANCE_LEVEL, Test
from ..measures.summarizing import restricted
from ..measures.summary import CAUTIOUS_NOTE, Score, Summary
from ..names import dimension_names, task_names
from ..tables import Table

_RATIO_LEGEND = (
    "A ratio is the first algorithm's ERT to {target} divided by the second's: below 1, the first is faster. "
    "Unless both got there, it is for the hardest target that both reached, which is in brackets. A + says "
    "that the first reached a harder target, and a - that the second did. If neither reached any, it says so."
)
_TEST_LEGEND = (
    "The words win and loss mark a significant difference at {target}, for or against the first: p < {level} "
    "in the rank-sum test, with Bonferroni's correction for the number of functions. Unless both got there, "
    "a pair like 12:0 stands beside them, and counts the trials of each that did. At 0:0, the errors decide."
)


def side_by_side(summaries: Sequence[Summary], absent: Sequence[str] = ()) -> Table:
    """A row for each algorithm, on the tasks that they share. `absent` names those that have no data."""
    shared = shared_tasks({summary.algorithm: summary.running_times for summary in summaries})
    summaries = [restricted(summary, shared.tasks) for summary in summaries]
    dimensions = sorted({dimension for _, dimension in shared.tasks})
    common = [d for d in dimensions if all(d in summary.scores for summary in summaries)]
    differences = differing_conditions(summaries)
    notes = [shared.left_out] * bool(shared.left_out) + differences
    notes += [f"Left out: {name}, which has no finished task" for name in absent]

    columns = {"score (95% interval)": [summary.algorithm for summary in summaries]}
    columns |= {f"{d}-D": [_score_cell(summary.scores.get(d)) for summary in summaries] for d in dimensions}
    leaders = {f"{d}-D": contenders([mean_score(summary, [d]) for summary in summaries]) for d in common}
    if common:
        means = [mean_score(summary, common) for summary in summaries]
        leaders["mean"] = contenders(means)
        columns["mean"] = [f"{mean.score:.3f}" for mean in means]
        if means[0].cautious_score is not None:
            columns["cautious"] = [f"{mean.cautious_score:.3f}" for mean in means]
            notes.append(f"{CAUTIOUS_NOTE}.")
        columns["solved"] = [_solved_cell([summary.scores[d] for d in common]) for summary in summaries]
        mark = "best on these tasks" if shared.left_out or common != dimensions else "best"
        columns[""] = [mark * (leaders["mean"] == [row] and not differences) for row in range(len(summaries))]
        *others, last = (summaries[row].algorithm for row in leaders["mean"])
        if others and not differences:
            notes.append(f"The data don't tell the mean scores of {', '.join(others)} and {last} apart.")
    if not common:
        notes.append("There is no task that all of them have.")
    elif common != dimensions:
        notes.append(
            f"The mean and the solved trials are those of {dimension_names(common)}, which all have."
        )

    title = "Side by side"
    if shared.left_out and shared.tasks:
        title += f", only on the shared tasks: {task_names(shared.tasks)}"
    header, rows = list(columns), list(zip(*columns.values(), strict=True))
    best = [(found[0], header.index(name)) for name, found in leaders.items() if len(found) == 1]
    return Table(title, header, rows, notes, best=() if differences else best, label="side by side")


def _solved_cell(scores: list[Score]) -> str:
    return f"{sum(score.solved for score in scores)}/{sum(score.trials for score in scores)}"


def _score_cell(score: Score | None) -> str:
    if not score:
        return "-"
    low, high = score.interval
    return f"{score.score:.3f}" if low == high else f"{score.score:.3f} ({low:.3f}-{high:.3f})"


def ratio_table(comparison: Comparison, targets: Sequence[str]) -> Table:
    """A row for each function, and below them the totals."""
    ratios = comparison.ratios
    tests = {key: row for key, row in comparison.tests.items() if row[-1].outcome != "too few"}
    functions, dimensions = (sorted(set(values)) for values in zip(*ratios, strict=True))

    def cell(key: tuple[int, int]) -> str:
        return _cell(ratios[key], tests[key][-1] if key in tests else None, targets) if key in ratios else ""

    def mean(dimension: int) -> tuple[str, str]:
        last = [row[-1] for key, row in ratios.items() if key[1] == dimension]
        both = [ratio for ratio in last if 0 < ratio < math.inf]
        return _ratio_text(geometric_mean(both)) if both else "none", f"{len(both)} of {len(last)}"

    def tally(dimension: int, target: int) -> str:
        outcomes = Counter(row[target].outcome for key, row in tests.items() if key[1] == dimension)
        return f"{outcomes['win']}/{outcomes['tie']}/{outcomes['loss']}" if outcomes else "too few"

    rows = [[f"f{function}", *(cell((function, d)) for d in dimensions)] for function in functions]
    means, counts = zip(*map(mean, dimensions), strict=True)
    rows += [[f"geometric mean at {targets[-1]}", *means], ["functions in that mean", *counts]]
    notes = [*comparison.notes, _RATIO_LEGEND.format(target=targets[-1])]
    if tests:
        rows += [
            [f"wins/ties/losses at {name}", *(tally(d, target) for d in dimensions)]
            for target, name in enumerate(targets)
        ]
        notes += [
            _TEST_LEGEND.format(level=SIGNIFICANCE_LEVEL, target=targets[-1]),
            *_note_on_failed_trials(tests),
        ]
    title = f"{comparison.algorithm} against {comparison.against}"
    return Table(title, ["", *(f"{d}-D" for d in dimensions)], rows, notes, label=title)


def _note_on_failed_trials(tests: dict[tuple[int, int], tuple[Test, ...]]) -> Iterator[str]:
    lengths: dict[int, set[int]] = {}
    for (_, dimension), row in tests.items():
        lengths.setdefault(dimension, set()).update(test.compared_at for test in row if test.compared_at)
    spans = [
        " to ".join(f"{length:,}" for length in sorted({min(found), max(found)})) + f" in {dimension}-D"
        for dimension, found in sorted(lengths.items())
        if found
    ]
    if spans:
        yield (
            "Failed trials are compared by their errors at the length of the function's shortest failed "
            f"trial, and nothing later counts. In evaluations, that is {'; '.join(spans)}."
        )


def _cell(ratios: tuple[float, ...], test: Test | None, names: Sequence[str]) -> str:
    """A verdict is on the last target. So it never stands beside the ratio of another, which may disagree."""
    shared = [(ratio, name) for ratio, name in zip(ratios, names, strict=True) if 0 < ratio < math.inf]
    has_last = bool(shared) and shared[-1][1] == names[-1]
    if test and test.outcome != "tie":
        return f"{_ratio_text(ratios[-1]) if has_last else ':'.join(map(str, test.successes))} {test.outcome}"
    further = "+" if 0 in ratios else "-" if math.inf in ratios else ""
    if not shared:
        return further or "neither"
    ratio, name = shared[-1]
    return _ratio_text(ratio) + f" [{name}]{further}" * (not has_last)


def _ratio_text(ratio: float) -> str:
    return f"{ratio:.0f}" if ratio >= 100 else f"{ratio:.2f}" if ratio >= 0.1 else f"{ratio:.2g}"
