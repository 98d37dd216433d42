"""Ratios of expected running times against other data, a CSV table or COCO's online archive."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from ..data import DataError, ErtTable, ProblemKey, warn
from ..names import plain_words
from ..readers.download import download
from ..readers.ert_csv import read_with_targets
from ..readers.sources import expand, load
from ..suites import SUITES, Suite
from .scores import running_times
from .summary import Summary

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt")


@dataclass(frozen=True)
class Comparison:
    """Ours over theirs for each target: 0 if only we reached it, inf if only they did, NaN if neither."""

    algorithm: str
    against: str
    ratios: dict[ProblemKey, tuple[float, ...]]


def compare(summaries: list[Summary], against: Iterable[str]) -> list[Comparison]:
    comparisons = []
    for source in against:
        references = _references(source, SUITES[summaries[0].suite])
        found = [
            Comparison(summary.algorithm, name, ratios)
            for summary in summaries
            for name, table in references
            if (ratios := _ratios(summary.running_times, table))
        ]
        if not found:
            warn(f"{source}: has no function and dimension in common with the data")
        comparisons += found
    return comparisons


def _ratios(ours: ErtTable, theirs: ErtTable) -> dict[ProblemKey, tuple[float, ...]]:
    return {
        key: tuple(a / b if b else math.inf for a, b in zip(row.ert, theirs[key].ert, strict=True))
        for key, row in ours.items()
        if key in theirs
    }


def locate(source: str, suite: str) -> tuple[list[Path], list[Path], str]:
    """The data and the tables that `source` names, downloaded if need be, and what follows its #."""
    paths, wanted = expand(source), ""
    if not paths and "#" in source:
        file, wanted = source.rsplit("#", 1)
        paths = expand(file)
    if not paths:
        is_local = source.startswith((".", "/", "~")) or ("/" in source and Path(source).parent.is_dir())
        if is_local or wanted or source.lower().endswith(_TABLE_SUFFIXES):
            raise DataError(f"{source}: no such file or folder")
        paths = [download(source, suite)]
    tables = [path for path in paths if path.is_file() and path.suffix.lower() in _TABLE_SUFFIXES]
    return [path for path in paths if path not in tables], tables, wanted


def is_wanted(name: str, wanted: str) -> bool:
    return plain_words(wanted) in plain_words(name)


def _references(source: str, suite: Suite) -> list[tuple[str, ErtTable]]:
    data, tables, wanted = locate(source, suite.name)
    references = [item for path in tables for item in _read_table(path, suite).items()]
    for algorithm in load(data) if data else ():
        if algorithm.suite != suite.name:
            warn(f"the suites differ: {source} is {algorithm.suite}, but the data are {suite.name}")
        table = {key: running_times(trials, suite.targets) for key, trials in algorithm.trials().items()}
        references.append((algorithm.name, table))
    chosen = [(name, table) for name, table in references if is_wanted(name, wanted)]
    if not chosen:
        raise DataError(f"{source}: no algorithm's name contains {wanted!r}")
    return chosen


def _read_table(path: Path, suite: Suite) -> dict[str, ErtTable]:
    """A table doesn't name its suite, but its targets, functions and dimensions may give it away."""
    tables, target_names = read_with_targets(path)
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
