"""How good an algorithm is: running times, scores with intervals, and ranks."""

from dataclasses import dataclass
from statistics import fmean

import numpy as np

from .data import FINAL_TARGET, Algorithm, Array, ErtTable, ProblemKey, Trial
from .published import Rank, rank
from .scores import FULL_BUDGET, FUNCTIONS, GROUPS, OVERALL_DIMENSIONS, resampled_scores, running_times, score
from .sources import Source, load

_FULL_INSTANCES = 15


@dataclass(frozen=True)
class Score:
    """The score in one dimension, or the mean over several."""

    dimensions: tuple[int, ...]
    score: float
    interval: tuple[float, float]  # 95%, by resampling the trials
    groups: dict[str, float]
    functions: int
    solved: int  # trials that reached f_opt + 1e-8
    trials: int
    rank: Rank | None
    caveats: tuple[str, ...]


@dataclass(frozen=True)
class Summary:
    """One algorithm's results.

    `running_times[function, dimension]` has `ert`, `successes` and `trials`. `scores[dimension]`, and
    `overall` if 5-D, 10-D and 20-D were run, have `score`, `interval`, `groups`, `solved`, `trials`,
    `rank` and `caveats`.
    """

    algorithm: str
    suite: str
    running_times: ErtTable
    scores: dict[int, Score]
    overall: Score | None

    def all_scores(self) -> list[Score]:
        return [*self.scores.values(), *filter(None, [self.overall])]


def summarize(*data: Source) -> list[Summary]:
    """A summary of each algorithm in these folders, archives or patterns. Raises `DataError`."""
    return [summary_of(algorithm) for algorithm in load(data)]


def summary_of(algorithm: Algorithm) -> Summary:
    trials = algorithm.trials()
    table = {key: running_times(group) for key, group in trials.items()}
    resampled = {key: resampled_scores(group, *key) for key, group in trials.items()}

    def over(*dimensions: int) -> Score:
        chosen = {key: group for key, group in trials.items() if key[1] in dimensions}
        return _score(algorithm.suite, dimensions, chosen, table, resampled)

    scores = {dimension: over(dimension) for dimension in sorted({dimension for _, dimension in trials})}
    overall = over(*OVERALL_DIMENSIONS) if set(OVERALL_DIMENSIONS) <= set(scores) else None
    return Summary(algorithm.name, algorithm.suite, table, scores, overall)


def _score(
    suite: str,
    dimensions: tuple[int, ...],
    trials: dict[ProblemKey, list[Trial]],
    table: ErtTable,
    resampled: dict[ProblemKey, Array],
) -> Score:
    scores = {key: float(score(table[key].ert, key[1])) for key in trials}
    total = fmean(scores.values())
    draws = np.mean([resampled[key] for key in trials], axis=0)
    # Resampling loses rare successes, which shifts all draws; only their spread is wanted.
    low, high = np.clip(total + np.quantile(draws - np.median(draws), [0.025, 0.975]), 0, 1)
    groups = {
        name: fmean(members)
        for name, functions in GROUPS.items()
        if (members := [value for (function, _), value in scores.items() if function in functions])
    }
    functions = min(sum(key[1] == dimension for key in trials) for dimension in dimensions)
    caveats = _shortfalls(trials)
    place = None
    if suite != "bbob":
        caveats.insert(0, "no rank: the published scores are for bbob")
    elif set(trials) != {(function, dimension) for function in FUNCTIONS for dimension in dimensions}:
        caveats.insert(0, f"no rank: {functions} of {len(FUNCTIONS)} functions")
    elif not (place := rank(total, dimensions)):
        caveats.insert(0, "no rank: nothing is published in this dimension")
    return Score(
        dimensions,
        total,
        (float(low), float(high)),
        groups,
        functions,
        solved=sum(table[key].successes for key in trials),
        trials=sum(table[key].trials for key in trials),
        rank=place,
        caveats=tuple(caveats),
    )


def _shortfalls(trials: dict[ProblemKey, list[Trial]]) -> list[str]:
    """Where the experiment is smaller than the standard one."""
    shortfalls = []
    fewest = min(len({trial.instance for trial in group}) for group in trials.values())
    if fewest < _FULL_INSTANCES:
        shortfalls.append(f"only {fewest} instance{'s' * (fewest != 1)}")
    unsolved = [
        trial.evaluations / dimension
        for (_, dimension), group in trials.items()
        for trial in group
        if trial.errors[-1] > FINAL_TARGET
    ]
    if unsolved and max(unsolved) < FULL_BUDGET:
        shortfalls.append(f"budget only {max(unsolved):,.0f}·d")
    return shortfalls
