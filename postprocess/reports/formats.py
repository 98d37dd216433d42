"""Summaries and comparisons in each of the formats of `coco-acid summary`."""

import json
import math
from collections.abc import Callable
from typing import Any

from ..measures.comparison import Comparison
from ..measures.published import Published
from ..measures.summary import Score, Summary, score_table
from ..readers.ert_csv import write_csv
from ..suites import SUITES
from ..tables import Table
from .comparison_tables import ratio_table, side_by_side
from .latex_tables import latex_tables

_Record = dict[str, Any]


def _target_names(summaries: list[Summary]) -> tuple[str, ...]:
    return SUITES[summaries[0].suite].target_names


def _tables(summaries: list[Summary], comparisons: list[Comparison]) -> list[Table]:
    tables = [score_table(summary) for summary in summaries]
    tables += [side_by_side(summaries)] if len(summaries) > 1 else []
    return tables + [ratio_table(comparison, _target_names(summaries)) for comparison in comparisons]


def as_table(summaries: list[Summary], comparisons: list[Comparison]) -> str:
    return "\n\n".join(map(Table.as_text, _tables(summaries, comparisons))) + "\n"


def as_markdown(summaries: list[Summary], comparisons: list[Comparison]) -> str:
    return "\n\n".join(map(Table.as_markdown, _tables(summaries, comparisons))) + "\n"


def as_latex(summaries: list[Summary], comparisons: list[Comparison]) -> str:
    return latex_tables(_tables(summaries, comparisons))


def _ratio_records(comparisons: list[Comparison], targets: tuple[str, ...]) -> list[_Record]:
    return [
        _task_record(comparison, *key)
        | {f"ratio_{name}": ratio for name, ratio in zip(targets, row, strict=True)}
        for comparison in comparisons
        for key, row in comparison.ratios.items()
    ]


def _test_records(comparisons: list[Comparison], targets: tuple[str, ...]) -> list[_Record]:
    return [
        _task_record(comparison, *key) | {"target": name} | test._asdict()
        for comparison in comparisons
        for key, row in comparison.tests.items()
        for name, test in zip(targets, row, strict=True)
    ]


def _task_record(comparison: Comparison, function: int, dimension: int) -> _Record:
    names = {"algorithm": comparison.algorithm, "against": comparison.against}
    return names | {"function": function, "dimension": dimension}


def as_csv(summaries: list[Summary], comparisons: list[Comparison]) -> str:
    records = _ratio_records(comparisons, _target_names(summaries)) or [
        record for summary in summaries for record in summary.ert_rows()
    ]
    return write_csv(list(records[0]), [list(record.values()) for record in records])


def _finite(records: list[_Record]) -> list[_Record]:
    """JSON has no infinity, so what is not finite becomes null."""
    return [
        {
            key: None if isinstance(value, float) and not math.isfinite(value) else value
            for key, value in record.items()
        }
        for record in records
    ]


def _score_record(score: Score) -> _Record:
    rank = score.rank and {
        key: value._asdict() if isinstance(value, Published) else value
        for key, value in vars(score.rank).items()
    }
    return vars(score) | {"rank": rank}


def as_json(summaries: list[Summary], comparisons: list[Comparison]) -> str:
    algorithms = [
        {
            "algorithm": summary.algorithm,
            "suite": summary.suite,
            "outliers": summary.outliers or None,
            "notes": summary.notes,
            "scores": [_score_record(score) for score in summary.scores.values()],
            "overall": summary.overall and _score_record(summary.overall),
            "cpu_seconds_per_evaluation": summary.cpu_times,
            "running_times": _finite(summary.ert_rows()),
        }
        for summary in summaries
    ]
    document = {
        "algorithms": algorithms,
        "ratios": _finite(_ratio_records(comparisons, _target_names(summaries))),
        "tests": _test_records(comparisons, _target_names(summaries)),
        "comparisons": [
            {"algorithm": c.algorithm, "against": c.against, "notes": c.notes} for c in comparisons
        ],
    }
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


FORMATS: dict[str, Callable[[list[Summary], list[Comparison]], str]] = {
    "table": as_table,
    "csv": as_csv,
    "json": as_json,
    "latex": as_latex,
    "markdown": as_markdown,
}
