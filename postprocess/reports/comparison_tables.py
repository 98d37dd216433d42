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
from ..suites import SUITES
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
    has_cautious = SUITES[summaries[0].suite].objectives > 1
    differences = differing_conditions(summaries)

    header = ["score (95% interval)", *(f"{dimension}-D" for dimension in dimensions)]
    rows = [[s.algorithm, *(_score_cell(s.scores.get(d)) for d in dimensions)] for s in summaries]
    notes = [shared.left_out] * bool(shared.left_out) + differences
    notes += [f"Left out: {name}, which has no finished task" for name in absent]
    leaders = {}  # by column: the rows that may be the best
    for dimension in common:
        leaders[header.index(f"{dimension}-D")] = contenders([mean_score(s, [dimension]) for s in summaries])
    if common:
        means = [mean_score(summary, common) for summary in summaries]
        leaders[len(header)] = overall = contenders(means)
        header += ["mean", *["cautious"] * has_cautious, "solved", ""]
        is_partial = bool(shared.left_out) or common != dimensions
        mark = "" if differences else "best on these tasks" if is_partial else "best"
        for place, (summary, mean) in enumerate(zip(summaries, means, strict=True)):
            counted = [summary.scores[dimension] for dimension in common]
            rows[place] += [
                f"{value:.3f}" for value in (mean.score, mean.cautious_score) if value is not None
            ]
            rows[place].append(f"{sum(s.solved for s in counted)}/{sum(s.trials for s in counted)}")
            rows[place].append(mark * (overall == [place]))
        if len(overall) > 1 and not differences:
            names = [summaries[place].algorithm for place in overall]
            notes.append(
                f"The data don't tell the mean scores of {', '.join(names[:-1])} and {names[-1]} apart."
            )
        if common != dimensions:
            notes.append(
                f"The mean and the solved trials are those of {dimension_names(common)}, which all have."
            )
        notes += [f"{CAUTIOUS_NOTE}."] * has_cautious
    else:
        notes.append("There is no task that all of them have.")

    title = "Side by side"
    if shared.left_out and shared.tasks:
        title += f", only on the shared tasks: {task_names(shared.tasks)}"
    best = [(places[0], column) for column, places in leaders.items() if len(places) == 1 and not differences]
    return Table(title, header, rows, notes, best=best, label="side by side")


def _score_cell(score: Score | None) -> str:
    return f"{score.score:.3f} ({score.interval[0]:.3f}-{score.interval[1]:.3f})" if score else "-"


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
