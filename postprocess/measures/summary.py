"""How good an algorithm is: its running times, its scores with intervals, and its ranks."""

from dataclasses import dataclass, field
from typing import Any

from ..data import ErtTable, ProblemKey, Trial
from ..readers.ert_csv import ert_columns
from ..suites import SUITES
from ..tables import Table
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
    the whole summary, such as stale tasks.
    """

    algorithm: str
    suite: str
    running_times: ErtTable
    scores: dict[int, Score]
    overall: Score | None
    cpu_times: dict[int, float] = field(default_factory=dict)
    outliers: str = ""
    notes: tuple[str, ...] = ()
    _trials: dict[ProblemKey, list[Trial]] = field(default_factory=dict, repr=False, compare=False)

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
        columns = ert_columns(SUITES[self.suite].target_names)
        return [
            dict(zip(columns, (self.algorithm, *key, *row.ert, row.successes, row.trials), strict=True))
            for key, row in self.running_times.items()
        ]

    def _repr_html_(self) -> str:
        return score_table(self).as_html()


def _cautious_columns(score: Score) -> dict[str, Any]:
    if score.cautious_score is None:
        return {}
    return {"cautious_score": score.cautious_score, "cautious_rank": score.rank and score.rank.cautious_place}


def score_table(summary: Summary) -> Table:
    """A row for each dimension. The notes also have the published neighbours and the CPU times."""
    groups, scores = SUITES[summary.suite].groups, summary.all_scores()
    has_cautious = SUITES[summary.suite].objectives > 1
    rows = [
        [
            score.scope,
            f"{score.score:.3f}",
            f"{score.interval[0]:.3f}-{score.interval[1]:.3f}",
            *([f"{score.cautious_score:.3f}"] if has_cautious else []),
            *(f"{score.groups[name]:.3f}" if name in score.groups else "-" for name in groups),
            f"{score.solved}/{score.trials}",
            str(score.rank or "-"),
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
    title = f"{summary.algorithm} on {summary.suite}" + f", with outliers ({summary.outliers})" * bool(
        summary.outliers
    )
    remarks = ["; ".join(score.caveats) for score in scores]
    header = ["", "score", "95% interval", *["cautious"] * has_cautious, *groups, "solved", "rank"]
    return Table(title, header, rows, notes, remarks, label=f"scores {summary.algorithm}")
