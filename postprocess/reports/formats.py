"""Summaries and comparisons as a table for people, as CSV and as JSON."""

import json
import math
from collections.abc import Sequence
from statistics import fmean, geometric_mean
from typing import Any

from ..measures.comparison import Comparison
from ..measures.published import Published, Rank
from ..measures.summary import Score, Summary
from ..readers.ert_csv import ert_columns, write_csv
from ..suites import SUITES, Suite

_RATIO_LEGEND = (
    "Ratios are ERTs to {}, ours over theirs: below 1 is faster. Where one side never got there, the\n"
    "hardest shared target is in brackets, and + or - says that we or they got further."
)


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """The first column flush left, the others flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])] for row in rows)
    return "\n".join("  ".join(line).rstrip() for line in lines)


def printable(name: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in name)


def scope(score: Score) -> str:
    return f"{score.dimensions[0]}-D" if len(score.dimensions) == 1 else "overall"


def suite_of(summaries: list[Summary]) -> Suite:
    return SUITES[summaries[0].suite]


def score_header(suite: Suite) -> list[str]:
    return ["", "score", "95% interval", *suite.groups, "solved", "rank"]


def score_cells(score: Score, suite: Suite) -> list[str]:
    return [
        scope(score),
        f"{score.score:.3f}",
        f"{score.interval[0]:.3f}-{score.interval[1]:.3f}",
        *(f"{score.groups[name]:.3f}" if name in score.groups else "-" for name in suite.groups),
        f"{score.solved}/{score.trials}",
        f"{score.rank.place} of {score.rank.among}" if score.rank else "-",
    ]


def neighbours(rank: Rank) -> str:
    def named(entry: Published) -> str:
        return f"{entry.algorithm.removesuffix(' noiseless')} {entry.score:.3f}"

    parts = [f"published leader: {named(rank.leader)}"]
    parts += [f"next above: {named(rank.above)}"] if rank.above and rank.above != rank.leader else []
    parts += [f"next below: {named(rank.below)}"] if rank.below and rank.below != rank.leader else []
    return "; ".join(parts)


def cpu_times(summary: Summary) -> str:
    times = (
        f"{dimension}-D {float(f'{1e6 * seconds:.3g}'):,g}"
        for dimension, seconds in summary.cpu_times.items()
    )
    return f"CPU time per evaluation, in microseconds: {', '.join(times)}"


def as_table(summaries: list[Summary], comparisons: list[Comparison]) -> str:
    names = suite_of(summaries).target_names
    sections = [*map(_summary_section, summaries), *(_comparison_section(c, names) for c in comparisons)]
    return "\n\n".join([*sections, _RATIO_LEGEND.format(names[-1])] if comparisons else sections) + "\n"


def side_by_side(summaries: list[Summary]) -> str:
    """A row for each algorithm, with its mean over the dimensions that they all have."""
    dimensions = sorted(set.intersection(*(set(summary.scores) for summary in summaries)))
    means = [fmean([summary.scores[d].score for d in dimensions] or [0]) for summary in summaries]
    rows = [["score (95% interval)", *(f"{dimension}-D" for dimension in dimensions), "mean", "solved", ""]]
    for summary, mean in zip(summaries, means, strict=True):
        scores = [summary.scores[dimension] for dimension in dimensions]
        cells = [f"{s.score:.3f} ({s.interval[0]:.3f}-{s.interval[1]:.3f})" for s in scores]
        solved = f"{sum(s.solved for s in scores)}/{sum(s.trials for s in scores)}"
        rows.append(
            [printable(summary.algorithm), *cells, f"{mean:.3f}", solved, "best" * (mean == max(means))]
        )
    return aligned(rows)


def _summary_section(summary: Summary) -> str:
    scores, suite = summary.all_scores(), SUITES[summary.suite]
    header, *rows = aligned([score_header(suite), *(score_cells(s, suite) for s in scores)]).splitlines()
    lines = [f"{printable(summary.algorithm)} on {summary.suite}", header]
    for row, score in zip(rows, scores, strict=True):
        lines.append(f"{row}  ({'; '.join(score.caveats)})" if score.caveats else row)
    lines += [f"{scope(score):>7} {neighbours(score.rank)}" for score in scores if score.rank]
    return "\n".join([*lines, cpu_times(summary)] if summary.cpu_times else lines)


def _ratio_cell(ratios: tuple[float, ...], names: Sequence[str]) -> str:
    further = "+" if 0 in ratios else "-" if math.inf in ratios else ""
    shared = [(ratio, name) for ratio, name in zip(ratios, names, strict=True) if 0 < ratio < math.inf]
    if not shared:
        return further or "neither"
    ratio, name = shared[-1]
    text = f"{ratio:.0f}" if ratio >= 100 else f"{ratio:.2f}" if ratio >= 0.1 else f"{ratio:.2g}"
    return text if name == names[-1] else f"{text} [{name}]{further}"


def _comparison_section(comparison: Comparison, names: Sequence[str]) -> str:
    ratios = comparison.ratios
    functions, dimensions = (sorted(set(values)) for values in zip(*ratios, strict=True))
    rows = [["", *(f"{dimension}-D" for dimension in dimensions)]]
    rows += [
        [f"f{f}", *(_ratio_cell(ratios[f, d], names) if (f, d) in ratios else "" for d in dimensions)]
        for f in functions
    ]
    solved = [
        [r[-1] for key, r in ratios.items() if key[1] == d and 0 < r[-1] < math.inf] for d in dimensions
    ]
    rows.append(
        [f"geometric mean at {names[-1]}", *(f"{geometric_mean(r):.2f}" if r else "" for r in solved)]
    )
    return f"{printable(comparison.algorithm)} against {printable(comparison.against)}\n{aligned(rows)}"


def _ert_rows(summary: Summary) -> list[tuple[Any, ...]]:
    table = summary.running_times.items()
    return [(summary.algorithm, *key, *row.ert, row.successes, row.trials) for key, row in table]


def _ratio_rows(comparisons: list[Comparison]) -> list[tuple[Any, ...]]:
    return [(c.algorithm, c.against, *key, *row) for c in comparisons for key, row in c.ratios.items()]


def _columns(summaries: list[Summary]) -> tuple[Sequence[str], Sequence[str]]:
    """Of the running times, and of the ratios."""
    names = suite_of(summaries).target_names
    return ert_columns(names), (
        "algorithm",
        "against",
        "function",
        "dimension",
        *(f"ratio_{t}" for t in names),
    )


def as_csv(summaries: list[Summary], comparisons: list[Comparison]) -> str:
    columns, ratio_columns = _columns(summaries)
    if comparisons:
        return write_csv(ratio_columns, _ratio_rows(comparisons))
    return write_csv(columns, [row for summary in summaries for row in _ert_rows(summary)])


def _records(columns: Sequence[str], rows: list[tuple[Any, ...]]) -> list[dict[str, Any]]:
    """JSON has no infinity, so what is not finite becomes null."""
    return [
        {
            column: None if isinstance(value, float) and not math.isfinite(value) else value
            for column, value in zip(columns, row, strict=True)
        }
        for row in rows
    ]


def _score_record(score: Score) -> dict[str, Any]:
    rank = score.rank and {
        key: value._asdict() if isinstance(value, Published) else value
        for key, value in vars(score.rank).items()
    }
    return vars(score) | {"rank": rank}


def as_json(summaries: list[Summary], comparisons: list[Comparison]) -> str:
    columns, ratio_columns = _columns(summaries)
    algorithms = [
        {
            "algorithm": summary.algorithm,
            "suite": summary.suite,
            "scores": [_score_record(score) for score in summary.scores.values()],
            "overall": summary.overall and _score_record(summary.overall),
            "cpu_seconds_per_evaluation": summary.cpu_times,
            "running_times": _records(columns, _ert_rows(summary)),
        }
        for summary in summaries
    ]
    document = {"algorithms": algorithms, "ratios": _records(ratio_columns, _ratio_rows(comparisons))}
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


FORMATS = {"table": as_table, "csv": as_csv, "json": as_json}
