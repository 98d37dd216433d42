"""Ratios of expected running times against other data, a CSV table or COCO's online archive."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from .cocopp_process import download
from .data import DataError, ErtTable, ProblemKey, warn
from .ert_csv import read_ert_csv
from .scores import running_times
from .sources import expand, load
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
        references = _references(source, summaries[0].suite)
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


def _references(source: str, suite: str) -> list[tuple[str, ErtTable]]:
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
    references = [item for path in tables for item in read_ert_csv(path).items()]
    others = [path for path in paths if path not in tables]
    for algorithm in load(others) if others else ():
        if algorithm.suite != suite:
            raise DataError(f"mixed suites: {source} is {algorithm.suite}, but the data are {suite}")
        table = {key: running_times(trials) for key, trials in algorithm.trials().items()}
        references.append((algorithm.name, table))
    chosen = [(name, table) for name, table in references if wanted.lower() in name.lower()]
    if not chosen:
        raise DataError(f"{source}: no algorithm's name contains {wanted!r}")
    return chosen
