"""Compares summaries with other data, a CSV table or COCO's online archive, function by function."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from ..data import DataError, ErtTable, ProblemKey, warn
from ..names import plain_words, task_names
from ..readers.download import download
from ..readers.ert_csv import read_with_targets
from ..readers.sources import expand, load
from ..selection import EVERYTHING, Selection
from ..suites import SUITES, SuiteFacts
from .caveats import differing_conditions
from .scores import running_times, with_optimum
from .significance import Test, rank_sum_tests, trials_needed
from .summarizing import unscored
from .summary import Summary

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt")


@dataclass(frozen=True)
class Comparison:
    """On the tasks that both sides have, with an item for each target.

    A ratio is our ERT over theirs: 0 if only we reached the target, inf if only they did, NaN if neither.
    `tests` is empty against a table, which has no single trials.
    """

    algorithm: str
    against: str
    ratios: dict[ProblemKey, tuple[float, ...]]
    tests: dict[ProblemKey, tuple[Test, ...]]
    notes: tuple[str, ...]


def references_for(
    summaries: list[Summary], against: Iterable[str], selection: Selection = EVERYTHING
) -> list[Summary]:
    """The algorithms in these sources that have a task in common with the summaries."""
    tasks, references = {key for summary in summaries for key in summary._trials}, []
    for source in against:
        everyone = _references(source, summaries[0]._facts, selection)
        found = [one for one in everyone if tasks & {*one.running_times, *one._trials}]
        if not found:
            warn(f"{source}: has no function and dimension in common with the data")
        references += found
    return references


def comparison_of(ours: Summary, theirs: Summary) -> Comparison:
    ratios = _ratios(ours.running_times, theirs.running_times)
    tests = _tests(ours, theirs)
    notes = *_notes(ours, theirs), *_notes_on_few_trials(ours, theirs, tests)
    return Comparison(ours.algorithm, theirs.algorithm, ratios, tests, notes)


def _tests(ours: Summary, theirs: Summary) -> dict[ProblemKey, tuple[Test, ...]]:
    shared = [key for key in ours.running_times if key in theirs.running_times and key in theirs._trials]
    functions, targets = Counter(dimension for _, dimension in shared), ours._facts.targets
    return {
        key: rank_sum_tests(ours._trials[key], theirs._trials[key], targets, functions[key[1]])
        for key in shared
    }


def _notes(ours: Summary, theirs: Summary) -> Iterator[str]:
    for one, other in (ours, theirs), (theirs, ours):
        if own := one.running_times.keys() - other.running_times.keys():
            yield f"Left out: {task_names(own)} (not in {other.algorithm})"
    yield from differing_conditions([ours, theirs])
    if not theirs._trials:
        yield "No test of significance is possible: it needs single trials, and a table of ERTs has none."


def _notes_on_few_trials(
    ours: Summary, theirs: Summary, tests: dict[ProblemKey, tuple[Test, ...]]
) -> Iterator[str]:
    functions = Counter(dimension for _, dimension in tests)
    tasks: dict[tuple[int, int, int], list[ProblemKey]] = {}
    for key, row in tests.items():
        if row[0].outcome == "too few":
            counts = len(ours._trials[key]), len(theirs._trials[key]), functions[key[1]]
            tasks.setdefault(counts, []).append(key)
    for (own, other, count), keys in tasks.items():
        yield (
            f"There are too few trials for a test on {task_names(keys)}: with {own} against {other}, no "
            f"difference can be significant. For {count} function{'s' * (count > 1)} it takes at least "
            f"{trials_needed(count)} trials on each side."
        )


def _ratios(ours: ErtTable, theirs: ErtTable) -> dict[ProblemKey, tuple[float, ...]]:
    return {
        key: tuple(a / b if b else math.inf for a, b in zip(row.ert, theirs[key].ert, strict=True))
        for key, row in ours.items()
        if key in theirs
    }


def locate(source: str, suite: SuiteFacts) -> tuple[list[Path], list[Path], str]:
    """The data and the tables that `source` names, downloaded if need be, and what follows its #."""
    paths, wanted = expand(source), ""
    if not paths and "#" in source:
        file, wanted = source.rsplit("#", 1)
        paths = expand(file)
    if not paths:
        is_local = source.startswith((".", "/", "~")) or ("/" in source and Path(source).parent.is_dir())
        if is_local or wanted or not suite.is_coco or source.lower().endswith(_TABLE_SUFFIXES):
            raise DataError(f"{source}: no such file or folder")
        paths = [download(source, suite.name)]
    tables = [path for path in paths if path.is_file() and path.suffix.lower() in _TABLE_SUFFIXES]
    return [path for path in paths if path not in tables], tables, wanted


def is_wanted(name: str, wanted: str) -> bool:
    return plain_words(wanted) in plain_words(name)


def _references(source: str, suite: SuiteFacts, selection: Selection) -> list[Summary]:
    """Summaries that hold only running times to this suite's targets, and trials if there are any."""
    data, tables, wanted = locate(source, suite)
    references = [
        Summary(name, suite.name, {key: row for key, row in table.items() if key in selection}, {}, None)
        for path in tables
        for name, table in _read_table(path, suite).items()
    ]
    for algorithm in load(data, selection) if data else ():
        other = algorithm.suite
        if other.name != suite.name:
            # COCO's suites share their functions, but the numbers of any other mean something else.
            if other.objectives != suite.objectives or not (other.is_coco and suite.is_coco):
                raise DataError(f"{source} is {other.name}, which can't be compared with {suite.name}")
            warn(f"the suites differ: {source} is {other.name}, but the data are {suite.name}")
        reference = unscored(algorithm)
        trials = with_optimum(reference._trials)
        table = {key: running_times(group, suite.targets) for key, group in trials.items()}
        references.append(replace(reference, running_times=table))
    chosen = [reference for reference in references if is_wanted(reference.algorithm, wanted)]
    if not chosen:
        raise DataError(f"{source}: no algorithm's name contains {wanted!r}")
    return chosen


def _read_table(path: Path, suite: SuiteFacts) -> dict[str, ErtTable]:
    """A table doesn't name its suite, but its targets, functions and dimensions may give it away."""
    tables, target_names = read_with_targets(path)
    if {other.objectives for other in SUITES.values() if other.target_names == target_names} != {
        suite.objectives
    }:
        raise DataError(f"{path} is for another number of objectives than {suite.name}")
    keys = {key for table in tables.values() for key in table}
    fitting = [
        other.name
        for other in SUITES.values()
        if other.target_names == target_names
        and all(f in other.functions and d in other.dimensions for f, d in keys)
    ]
    if suite.name not in fitting and (fitting or target_names != suite.target_names):
        guess = fitting[0] if fitting else "another one"
        warn(f"the suites differ: {path} looks like {guess}, but the data are {suite.name}")
    if target_names == suite.target_names:
        return tables

    def shared(ert: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(
            dict(zip(target_names, ert, strict=True)).get(name, math.nan) for name in suite.target_names
        )

    return {
        name: {key: row._replace(ert=shared(row.ert)) for key, row in table.items()}
        for name, table in tables.items()
    }
