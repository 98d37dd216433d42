"""How good an algorithm is: its running times, its scores with intervals, and its ranks."""

from dataclasses import dataclass, field
from typing import Any

from ..data import ErtTable, Trial, Trials
from ..readers.ert_csv import ert_columns
from ..selection import Budgets, evaluations_in, parse_budgets
from ..suites import SUITES, SuiteFacts
from ..tables import Table
from .error_table import error_table
from .errors import common_budget, error_statistics, has_ended_early
from .published import Rank

CAUTIOUS_NOTE = (
    "A short budget raises the score, since a failed trial costs only its budget. So the cautious score "
    "counts only the targets that every trial reached"
)


@dataclass(frozen=True)
class Score:
    """The score in one dimension, or the mean over several."""

    dimensions: tuple[int, ...]
    score: float
    interval: tuple[float, float]  # 95%, by resampling the trials
    groups: dict[str, float]
    functions: int
    solved: int  # trials that reached the suite's final target
    trials: int
    rank: Rank | None
    caveats: tuple[str, ...]
    cautious_score: float | None = None  # with two objectives: of the targets that every trial reached

    @property
    def scope(self) -> str:
        return f"{self.dimensions[0]}-D" if len(self.dimensions) == 1 else "overall"


@dataclass(frozen=True)
class Summary:
    """One algorithm's results. In Jupyter, it shows as a table.

    `running_times[function, dimension]` has `ert`, `successes` and `trials`. `scores[dimension]`, and
    `overall` if the suite's three main dimensions were run, have `score`, `interval`, `groups`, `solved`,
    `trials`, `rank`, `caveats` and, with two objectives, `cautious_score`.
    `cpu_times[dimension]` is in seconds per evaluation, where it is known.
    `outliers` has the parameters of any outliers that were added to the values. `notes` says what else limits
    the whole summary, such as stale tasks. A task without a known optimum is only in `trial_rows()`.
    """

    algorithm: str
    suite: str
    running_times: ErtTable
    scores: dict[int, Score]
    overall: Score | None
    cpu_times: dict[int, float] = field(default_factory=dict)
    outliers: str = ""
    notes: tuple[str, ...] = ()
    _trials: Trials = field(default_factory=dict, repr=False, compare=False)
    _own_suite: SuiteFacts | None = field(default=None, repr=False, compare=False)
    _suite_code: frozenset[str] = field(default=frozenset(), repr=False, compare=False)  # its fingerprints

    @property
    def _facts(self) -> SuiteFacts:
        return self._own_suite or SUITES[self.suite]

    def _trials_in(self, dimension: int) -> dict[int, list[Trial]]:
        """By function."""
        return {function: trials for (function, own), trials in self._trials.items() if own == dimension}

    def all_scores(self) -> list[Score]:
        return [*self.scores.values(), *filter(None, [self.overall])]

    def rows(self) -> list[dict[str, Any]]:
        """The scores, with a row for each dimension, as `pandas.DataFrame` takes them."""
        return [
            {
                "algorithm": self.algorithm,
                "dimension": dimension,
                "score": score.score,
                "low": score.interval[0],
                "high": score.interval[1],
                **score.groups,
                "functions": score.functions,
                "solved": score.solved,
                "trials": score.trials,
                "rank": score.rank and score.rank.place,
                **_cautious_columns(score),
                "caveats": "; ".join([*score.caveats, *self.notes]),
            }
            for dimension, score in self.scores.items()
        ]

    def ert_rows(self) -> list[dict[str, Any]]:
        """The running times, with a row for each function and dimension."""
        columns = ert_columns(self._facts.target_names)
        return [
            dict(zip(columns, (self.algorithm, *key, *row.ert, row.successes, row.trials), strict=True))
            for key, row in self.running_times.items()
        ]

    def trial_rows(self, at: Budgets = None) -> list[dict[str, Any]]:
        """A row for each trial, with its `evaluations` and last `error`. That is f if no optimum is known.

        `at` takes budgets per dimension. Each trial then has a row for each, as far as it had come by then.
        """
        return [
            {"algorithm": self.algorithm, "function": function, "dimension": dimension}
            | self._trial_columns(trial, dimension, budget)
            for budget in parse_budgets(at) or [None]
            for (function, dimension), trials in self._trials.items()
            for trial in trials
        ]

    def _trial_columns(self, trial: Trial, dimension: int, budget: float | None) -> dict[str, Any]:
        limit = trial.evaluations if budget is None else evaluations_in(budget, dimension)
        error = float(trial.errors_after(limit))
        columns = {"instance": trial.instance, "evaluations": min(limit, trial.evaluations), "error": error}
        if budget is None:
            return columns
        return columns | {"budget": budget, "ended_early": has_ended_early(trial, limit, self._facts)}

    def _repr_html_(self) -> str:
        """Without any optimum there are no scores, and it shows the final values."""
        if self.scores:
            return score_table(self).as_html()
        tables = []
        for dimension in sorted({dimension for _, dimension in self._trials}):
            groups, suite = self._trials_in(dimension), self._facts
            trials = [trial for group in groups.values() for trial in group]
            budget = common_budget([trials], dimension, suite)
            evaluations = evaluations_in(budget, dimension)
            rows = {
                function: error_statistics(group, evaluations, suite) for function, group in groups.items()
            }
            tables.append(error_table(self.algorithm, rows, dimension, budget, suite, self.notes))
        return "\n".join(map(Table.as_html, tables))


def _cautious_columns(score: Score) -> dict[str, Any]:
    if score.cautious_score is None:
        return {}
    return {"cautious_score": score.cautious_score, "cautious_rank": score.rank and score.rank.cautious_place}


def score_table(summary: Summary) -> Table:
    """A row for each dimension. The notes also have the published neighbours and the CPU times."""
    groups, scores = summary._facts.groups, summary.all_scores()
    has_cautious, is_coco = summary._facts.objectives > 1, summary._facts.is_coco
    rows = [
        [
            score.scope,
            f"{score.score:.3f}",
            "-" if score.interval[0] == score.interval[1] else "{:.3f}-{:.3f}".format(*score.interval),
            *([f"{score.cautious_score:.3f}"] if has_cautious else []),
            *(f"{score.groups[name]:.3f}" if name in score.groups else "-" for name in groups),
            f"{score.solved}/{score.trials}",
            *[str(score.rank or "-")] * is_coco,
        ]
        for score in scores
    ]
    notes = list(summary.notes)
    if has_cautious:
        is_ranked = any(score.rank for score in scores)
        notes.append(CAUTIOUS_NOTE + ", and the rank is the range between the two" * is_ranked + ".")
    notes += [f"{score.scope} {score.rank.neighbours()}" for score in scores if score.rank]
    if summary.cpu_times:
        times = (f"{d}-D {float(f'{1e6 * seconds:.3g}'):,g}" for d, seconds in summary.cpu_times.items())
        notes.append(f"CPU time per evaluation, in microseconds: {', '.join(times)}")
    title = f"{summary.algorithm} on {summary.suite}"
    if summary.outliers:
        title += f", with outliers ({summary.outliers})"
    remarks = ["; ".join(score.caveats) for score in scores]
    header = [
        "",
        "score",
        "95% interval",
        *["cautious"] * has_cautious,
        *groups,
        "solved",
        *["rank"] * is_coco,
    ]
    return Table(title, header, rows, notes, remarks, label=f"scores {summary.algorithm}")
