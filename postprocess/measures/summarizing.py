"""From an algorithm's trials to its `Summary`."""

from collections.abc import Container
from dataclasses import replace
from statistics import fmean

import numpy as np

from ..data import Algorithm, Array, ErtTable, ProblemKey, Trials
from ..readers.sources import Source, load
from ..readers.staleness import CurrentCode, suite_fingerprints
from ..selection import Ids, Selection
from .caveats import notes_on, shortfalls, why_unranked
from .published import place_of, rank
from .scores import cautious_score, resampled_scores, running_times, score, with_optimum
from .summary import Score, Summary


def summarize(*data: Source, functions: Ids = None, dimensions: Ids = None) -> list[Summary]:
    """A summary of each algorithm in these folders, archives or patterns. Raises `DataError`.

    `functions` and `dimensions` select a part of the data, as numbers or as text like "1-5,8".
    """
    return [summary_of(algorithm) for algorithm in load(data, Selection.of(functions, dimensions))]


def summary_of(algorithm: Algorithm, current_code: CurrentCode | None = None) -> Summary:
    notes = tuple(notes_on(algorithm, current_code))
    summary = replace(unscored(algorithm), cpu_times=_cpu_times(algorithm), notes=notes)
    return _with_trials(summary, summary._trials)


def unscored(algorithm: Algorithm) -> Summary:
    """Only its trials, and the conditions under which they were run."""
    suite = algorithm.suite
    return Summary(
        algorithm.name,
        suite.name,
        {},
        {},
        None,
        outliers=algorithm.outliers,
        _trials=algorithm.trials(),
        _own_suite=None if suite.is_coco else suite,
        _suite_code=suite_fingerprints(algorithm),
    )


def restricted(summary: Summary, tasks: Container[ProblemKey]) -> Summary:
    """The summary of only these functions and dimensions."""
    trials = {key: group for key, group in summary._trials.items() if key in tasks}
    return summary if len(trials) == len(summary._trials) else _with_trials(summary, trials)


def _with_trials(summary: Summary, all_trials: Trials) -> Summary:
    suite, trials = summary._facts, with_optimum(all_trials)
    table = {key: running_times(group, suite.targets, suite.final_target) for key, group in trials.items()}
    resampled = {key: resampled_scores(group, *key, suite.targets) for key, group in trials.items()}

    def over(*dimensions: int) -> Score:
        chosen = {key: group for key, group in trials.items() if key[1] in dimensions}
        return _score(summary, dimensions, chosen, table, resampled)

    scores = {dimension: over(dimension) for dimension in sorted({dimension for _, dimension in trials})}
    has_overall = suite.overall_dimensions and set(suite.overall_dimensions) <= set(scores)
    overall = over(*suite.overall_dimensions) if has_overall else None
    return replace(summary, running_times=table, scores=scores, overall=overall, _trials=all_trials)


def _cpu_times(algorithm: Algorithm) -> dict[int, float]:
    dimensions = {entry.task_folder: entry.dimension for entry in algorithm.entries}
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
    trials: Trials,
    table: ErtTable,
    resampled: dict[ProblemKey, Array],
) -> Score:
    suite = summary._facts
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
    place = rank(scores, dimensions, suite.name) if suite.is_coco else ""
    if not isinstance(place, str):
        place = why_unranked(trials, summary.outliers) or place
    cautious = None
    if suite.objectives > 1:
        cautious = fmean(cautious_score(group, key[1], suite.targets) for key, group in trials.items())
        if not isinstance(place, str):
            place = replace(place, cautious_place=place_of(cautious, dimensions, suite.name))
    if isinstance(place, str):
        caveats[:0] = [f"no rank: {place}"] * bool(place)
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
