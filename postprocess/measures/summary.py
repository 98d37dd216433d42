"""How good an algorithm is: running times, scores with intervals, and ranks."""

from dataclasses import dataclass, field
from statistics import fmean

import numpy as np

from ..data import FINAL_TARGET, Algorithm, Array, ErtTable, ProblemKey, Trial
from ..readers.sources import Source, load
from ..suites import SUITES, Suite
from .published import Rank, rank
from .scores import FULL_BUDGET, resampled_scores, running_times, score

_FULL_INSTANCES = 15
_NEARLY_ALL = 0.99  # of a budget; calls of the constraints after the last call of f aren't logged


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
    `overall` if the suite's three main dimensions were run, have `score`, `interval`, `groups`, `solved`,
    `trials`, `rank` and `caveats`. `cpu_times[dimension]` is in seconds per evaluation, where it is known.
    """

    algorithm: str
    suite: str
    running_times: ErtTable
    scores: dict[int, Score]
    overall: Score | None
    cpu_times: dict[int, float] = field(default_factory=dict)

    def all_scores(self) -> list[Score]:
        return [*self.scores.values(), *filter(None, [self.overall])]


def summarize(*data: Source) -> list[Summary]:
    """A summary of each algorithm in these folders, archives or patterns. Raises `DataError`."""
    return [summary_of(algorithm) for algorithm in load(data)]


def summary_of(algorithm: Algorithm) -> Summary:
    trials, suite = algorithm.trials(), SUITES[algorithm.suite]
    table = {key: running_times(group, suite.targets) for key, group in trials.items()}
    resampled = {key: resampled_scores(group, *key, suite.targets) for key, group in trials.items()}

    def over(*dimensions: int) -> Score:
        chosen = {key: group for key, group in trials.items() if key[1] in dimensions}
        return _score(suite, dimensions, chosen, table, resampled)

    scores = {dimension: over(dimension) for dimension in sorted({dimension for _, dimension in trials})}
    overall = over(*suite.overall_dimensions) if set(suite.overall_dimensions) <= set(scores) else None
    return Summary(algorithm.name, algorithm.suite, table, scores, overall, _cpu_times(algorithm))


def _cpu_times(algorithm: Algorithm) -> dict[int, float]:
    dimensions = {entry.data_file.parents[1]: entry.dimension for entry in algorithm.entries}
    totals: dict[int, Array] = {}
    for folder in dimensions.keys() & algorithm.stints:
        for stint in algorithm.stints[folder]:
            totals.setdefault(dimensions[folder], np.zeros(2))[:] += stint.cpu_seconds, stint.evaluations
    return {
        dimension: float(seconds / count) for dimension, (seconds, count) in sorted(totals.items()) if count
    }


def _score(
    suite: Suite,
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
        for name, functions in suite.groups.items()
        if (members := [value for (function, _), value in scores.items() if function in functions])
    }
    functions = min(sum(key[1] == dimension for key in trials) for dimension in dimensions)
    caveats = _shortfalls(trials)
    place = rank(scores, dimensions, suite.name)
    if isinstance(place, str):
        caveats.insert(0, f"no rank: {place}")
    elif place.left_out:
        names = ", ".join(f"f{function}" for function in place.left_out)
        caveats.insert(0, f"ranked at {place.score:.3f}, without {names}, which the published table lacks")
    return Score(
        dimensions,
        total,
        (float(low), float(high)),
        groups,
        functions,
        solved=sum(table[key].successes for key in trials),
        trials=sum(table[key].trials for key in trials),
        rank=None if isinstance(place, str) else place,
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
    if unsolved and max(unsolved) < _NEARLY_ALL * FULL_BUDGET:
        shortfalls.append(f"budget only {max(unsolved):,.0f}·d")
    return shortfalls
