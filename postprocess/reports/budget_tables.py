"""The tables of fixed budgets and of mean ranks."""

from collections import Counter
from collections.abc import Iterator, Sequence
from string import ascii_letters

from ..measures.analysis import Analysis
from ..measures.caveats import differing_conditions
from ..measures.error_table import budget_name, error_table, error_texts, notes_on_errors
from ..measures.errors import ErrorStatistics, Verdict
from ..measures.fixed_budget import FixedBudget
from ..measures.mean_ranks import MeanRanks
from ..measures.significance import SIGNIFICANCE_LEVEL, trials_needed
from ..names import ranges
from ..tables import Table

_TEST_LEGEND = (
    "The words win and loss mark a significant difference from {baseline}, for or against the algorithm of "
    f"that column: p < {SIGNIFICANCE_LEVEL} in the rank-sum test, with Bonferroni's correction for the "
    "number of functions."
)
_RANK_LEGEND = (
    "On each function the best algorithm has rank 1, and ties share their ranks. Algorithms that share no "
    f"letter differ significantly: Friedman's p is below {SIGNIFICANCE_LEVEL}, and their mean ranks are "
    "further apart than the critical difference of Nemenyi's test."
)


def fixed_budget_tables(analysis: Analysis) -> list[Table]:
    tables = [table for fixed in analysis.fixed_budgets for table in tables_at(fixed, analysis)]
    return tables + rank_tables(analysis.ranks_by_error, analysis)


def tables_at(fixed: FixedBudget, analysis: Analysis) -> Iterator[Table]:
    """Each algorithm's statistics, and then the medians beside those of each baseline."""
    for summary in analysis.algorithms:
        if rows := fixed.statistics.get(summary.algorithm):
            notes = [f"with outliers ({summary.outliers})"] * bool(summary.outliers) + list(summary.notes)
            yield error_table(summary.algorithm, rows, fixed.dimension, fixed.budget, summary._facts, notes)
    for baseline in dict.fromkeys(baseline for _, baseline in fixed.verdicts):
        yield _median_table(fixed, baseline, analysis)


def _median_table(fixed: FixedBudget, baseline: str, analysis: Analysis) -> Table:
    verdicts = {name: own for (name, against), own in fixed.verdicts.items() if against == baseline}
    names, suite = [baseline, *verdicts], analysis.summaries[0]._facts
    rows, shown = [], list[ErrorStatistics]()
    for function in sorted({function for own in verdicts.values() for function in own}):
        present = {name: row for name in names if (row := fixed.statistics[name].get(function))}
        medians, first = [row.median for row in present.values()], present[baseline]
        cells = dict(zip(present, error_texts(medians, first.has_optimum, suite), strict=True))
        for name, row in present.items():
            outcome = verdicts[name][function].outcome if name in verdicts else ""
            cells[name] += "*" * bool(row.ended_early) + f" {outcome}" * (outcome in {"win", "loss"})
        rows.append([f"f{function}", *(cells.get(name, "") for name in names)])
        shown += present.values()
    outcomes = (Counter[str](verdict.outcome for verdict in own.values()) for own in verdicts.values())
    rows.append(["wins/ties/losses", "", *map(tally, outcomes)])

    notes = differing_conditions([one for one in analysis.algorithms if one.algorithm in names])
    notes += [
        _TEST_LEGEND.format(baseline=baseline),
        *_notes_on_few_trials(verdicts),
        *notes_on_errors(shown, suite),
    ]
    what = "errors" if any(row.has_optimum for row in shown) else "values"
    when = f"after {budget_name(fixed.budget)} evaluations in {fixed.dimension}-D"
    title = f"Median {what} on {suite.name} {when}, against {baseline}"
    label = f"medians {baseline} {fixed.dimension}D at {fixed.budget:.10g}"
    return Table(title, ["", *names], rows, notes, label=label)


def tally(outcomes: Counter[str]) -> str:
    counts = [outcomes[outcome] for outcome in ("win", "tie", "loss")]
    return "/".join(map(str, counts)) if any(counts) else "too few trials" if outcomes else ""


def _notes_on_few_trials(verdicts: dict[str, dict[int, Verdict]]) -> Iterator[str]:
    functions = {f for own in verdicts.values() for f, verdict in own.items() if verdict.outcome == "too few"}
    if functions:
        needed = trials_needed(max(map(len, verdicts.values())))
        yield f"There are too few trials for a test on {ranges(functions, 'f')}: it takes {needed} a side."


def rank_tables(rankings: Sequence[MeanRanks], analysis: Analysis) -> list[Table]:
    """One for the scores, or one for each budget. It has a column for each dimension."""
    budgets = dict.fromkeys(ranking.budget for ranking in rankings)
    return [_rank_table([one for one in rankings if one.budget == budget], analysis) for budget in budgets]


def ranked_by(ranking: MeanRanks) -> str:
    return "score" if ranking.budget is None else f"median after {budget_name(ranking.budget)} evaluations"


def cautions_on(ranking: MeanRanks, analysis: Analysis) -> list[str]:
    """Why these ranks may not be a fair order of the algorithms."""
    cautions = differing_conditions([one for one in analysis.algorithms if one.algorithm in ranking.ranks])
    for fixed in analysis.fixed_budgets if ranking.budget is not None else ():
        if (fixed.dimension, fixed.budget) == (ranking.dimension, ranking.budget):
            cautions += [
                f"Some unsolved trials of {name} had ended before this budget, and count with their last "
                "error."
                for name, rows in fixed.statistics.items()
                if any(rows[function].ended_early for function in ranking.functions)
            ]
    return cautions


def _rank_table(rankings: list[MeanRanks], analysis: Analysis) -> Table:
    def cell(name: str, ranking: MeanRanks) -> str:
        letters = (
            letter for letter, group in zip(ascii_letters, ranking.groups(), strict=False) if name in group
        )
        return f"{ranking.ranks[name]:.2f} {''.join(letters)}" if name in ranking.ranks else "-"

    names = [one.algorithm for one in analysis.algorithms if any(one.algorithm in r.ranks for r in rankings)]
    rows = [[name, *(cell(name, ranking) for ranking in rankings)] for name in names]
    rows += [
        ["functions", *(str(len(ranking.functions)) for ranking in rankings)],
        ["Friedman's p", *(f"{ranking.p_value:.2g}" for ranking in rankings)],
        ["critical difference", *(f"{ranking.critical_difference:.2f}" for ranking in rankings)],
    ]
    cautions = dict.fromkeys(caution for ranking in rankings for caution in cautions_on(ranking, analysis))
    header, budget = ["", *(f"{ranking.dimension}-D" for ranking in rankings)], rankings[0].budget
    label = "mean ranks" + (f" at {budget:.10g}" if budget else "")
    title = f"Mean ranks by {ranked_by(rankings[0])} on {analysis.summaries[0].suite}"
    return Table(title, header, rows, [*cautions, _RANK_LEGEND], label=label)
