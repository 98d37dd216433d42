"""An analysis in each of the formats of `coco-acid summary`."""

import json
import math
from collections.abc import Callable, Iterator
from typing import Any

from ..measures.analysis import Analysis
from ..measures.caveats import differing_conditions
from ..measures.comparison import Comparison
from ..measures.fixed_budget import FixedBudget
from ..measures.mean_ranks import MeanRanks
from ..measures.published import Published
from ..measures.summary import Score, score_table
from ..readers.ert_csv import write_csv
from ..tables import Table
from .budget_tables import fixed_budget_tables, rank_tables
from .comparison_tables import ratio_table, side_by_side
from .latex_tables import latex_tables

_Record = dict[str, Any]


def _target_names(analysis: Analysis) -> tuple[str, ...]:
    return analysis.summaries[0]._facts.target_names


def tables_of(analysis: Analysis) -> list[Table]:
    """With `at`, only those of the fixed budgets."""
    tables: list[Table] = []
    scored = [summary for summary in analysis.summaries if summary.scores and not analysis.at]
    if scored:
        tables += map(score_table, scored)
        tables += [side_by_side(scored)] if len(scored) > 1 else []
        tables += [ratio_table(comparison, _target_names(analysis)) for comparison in analysis.comparisons]
        tables += rank_tables(analysis.ranks_by_score, analysis)
    return tables + (fixed_budget_tables(analysis) if analysis.needs_fixed_budgets else [])


def as_table(analysis: Analysis) -> str:
    return "\n\n".join(map(Table.as_text, tables_of(analysis))) + "\n"


def as_markdown(analysis: Analysis) -> str:
    return "\n\n".join(map(Table.as_markdown, tables_of(analysis))) + "\n"


def as_latex(analysis: Analysis) -> str:
    return latex_tables(tables_of(analysis))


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


def _error_records(fixed: FixedBudget) -> Iterator[_Record]:
    for name, rows in fixed.statistics.items():
        for function, row in rows.items():
            place = {"function": function, "dimension": fixed.dimension, "budget": fixed.budget}
            yield {"algorithm": name} | place | row._asdict()


def _verdict_records(fixed: FixedBudget) -> Iterator[_Record]:
    for (name, against), verdicts in fixed.verdicts.items():
        for function, verdict in verdicts.items():
            place = {"function": function, "dimension": fixed.dimension, "budget": fixed.budget}
            yield {"algorithm": name, "against": against} | place | verdict._asdict()


def errors_csv(analysis: Analysis) -> str:
    """A row that is tested against several baselines is repeated for each."""
    records: list[_Record] = []
    for fixed in analysis.fixed_budgets:
        verdicts: dict[tuple[str, int], list[_Record]] = {}
        for verdict in _verdict_records(fixed):
            verdicts.setdefault((verdict["algorithm"], verdict["function"]), []).append(verdict)
        for record in _error_records(fixed):
            records += [record | one for one in verdicts.get((record["algorithm"], record["function"]), [{}])]
    return _csv(records)


def running_times_csv(analysis: Analysis) -> str:
    ratios = _ratio_records(analysis.comparisons, _target_names(analysis))
    return _csv(ratios or [record for summary in analysis.summaries for record in summary.ert_rows()])


def _csv(records: list[_Record]) -> str:
    header = list(dict.fromkeys(name for record in records for name in record))
    return write_csv(header, [[record.get(name, "") for name in header] for record in records])


def as_csv(analysis: Analysis) -> str:
    return errors_csv(analysis) if analysis.needs_fixed_budgets else running_times_csv(analysis)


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


def _rank_record(ranking: MeanRanks) -> _Record:
    return vars(ranking) | {"groups": ranking.groups()}


def as_json(analysis: Analysis) -> str:
    summaries, comparisons, targets = analysis.summaries, analysis.comparisons, _target_names(analysis)
    budgets = analysis.fixed_budgets if analysis.needs_fixed_budgets else []
    rankings = analysis.ranks_by_score + (analysis.ranks_by_error if budgets else [])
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
        "ratios": _finite(_ratio_records(comparisons, targets)),
        "tests": _test_records(comparisons, targets),
        "comparisons": [
            {"algorithm": c.algorithm, "against": c.against, "notes": c.notes} for c in comparisons
        ],
        "errors": _finite([record for fixed in budgets for record in _error_records(fixed)]),
        "error_tests": [record for fixed in budgets for record in _verdict_records(fixed)],
        "mean_ranks": list(map(_rank_record, rankings)),
        "cautions": differing_conditions(analysis.algorithms),
    }
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


FORMATS: dict[str, Callable[[Analysis], str]] = {
    "table": as_table,
    "csv": as_csv,
    "json": as_json,
    "latex": as_latex,
    "markdown": as_markdown,
}
