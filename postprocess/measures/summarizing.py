"""From an algorithm's trials to its `Summary`."""

from collections.abc import Container
from dataclasses import replace
from statistics import fmean

import numpy as np

from ..data import Algorithm, Array, ErtTable, ProblemKey, Trial
from ..readers.sources import Source, load
from ..readers.staleness import CurrentCode
from ..suites import SUITES
from .caveats import notes_on, shortfalls, why_unranked
from .published import place_of, rank
from .scores import cautious_score, resampled_scores, running_times, score
from .summary import Score, Summary

_Trials = dict[ProblemKey, list[Trial]]


def summarize(*data: Source) -> list[Summary]:
    """A summary of each algorithm in these folders, archives or patterns. Raises `DataError`."""
    return [summary_of(algorithm) for algorithm in load(data)]


def summary_of(algorithm: Algorithm, current_code: CurrentCode | None = None) -> Summary:
    notes = tuple(notes_on(algorithm, current_code))
    empty = Summary(
        algorithm.name, algorithm.suite, {}, {}, None, _cpu_times(algorithm), algorithm.outliers, notes
    )
    return _with_trials(empty, algorithm.trials())


def restricted(summary: Summary, tasks: Container[ProblemKey]) -> Summary:
    """The summary of only these functions and dimensions."""
    trials = {key: group for key, group in summary._trials.items() if key in tasks}
    return summary if len(trials) == len(summary._trials) else _with_trials(summary, trials)


def _with_trials(summary: Summary, trials: _Trials) -> Summary:
    suite = SUITES[summary.suite]
    table = {key: running_times(group, suite.targets, suite.final_target) for key, group in trials.items()}
    resampled = {key: resampled_scores(group, *key, suite.targets) for key, group in trials.items()}

    def over(*dimensions: int) -> Score:
        chosen = {key: group for key, group in trials.items() if key[1] in dimensions}
        return _score(summary, dimensions, chosen, table, resampled)

    scores = {dimension: over(dimension) for dimension in sorted({dimension for _, dimension in trials})}
    overall = over(*suite.overall_dimensions) if set(suite.overall_dimensions) <= set(scores) else None
    return replace(summary, running_times=table, scores=scores, overall=overall, _trials=trials)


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
    summary: Summary,
    dimensions: tuple[int, ...],
    trials: _Trials,
    table: ErtTable,
    resampled: dict[ProblemKey, Array],
) -> Score:
    suite = SUITES[summary.suite]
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
    caveats = shortfalls(trials, suite)
    place = rank(scores, dimensions, suite.name)
    if not isinstance(place, str):
        place = why_unranked(trials, summary.outliers) or place
    cautious = None
    if suite.objectives > 1:
        cautious = fmean(cautious_score(group, key[1], suite.targets) for key, group in trials.items())
        if not isinstance(place, str):
            place = replace(place, cautious_place=place_of(cautious, dimensions, suite.name))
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
        cautious_score=cautious,
    )
