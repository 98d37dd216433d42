"""The scores of the algorithms in COCO's archives, and ranks among them."""

import csv
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib import resources
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from ..data import ProblemKey
from ..readers.ert_csv import read_ert_csv, write_csv
from ..suites import SUITES
from .scores import score

_ARTIFICIAL_BEST = "best 2009", "best 2016"
_CREDIT = """\
# Scores that coco-acid computed from the expected running times in COCO's public {suite} archive.
# The results belong to each algorithm's authors and are published by the COCO project
# (numbbo/ppdata-archive, with the raw data in numbbo/data-archive).
# Regenerate: python benchmarks/published_scores.py TABLE.csv --suite {suite}
"""


class Published(NamedTuple):
    algorithm: str
    score: float

    def __str__(self) -> str:
        return f"{self.algorithm.removesuffix(' noiseless').removesuffix(' bbob-biobj')} {self.score:.3f}"


@dataclass(frozen=True)
class Rank:
    """The place that a score would take among the `among` published algorithms."""

    place: int
    among: int
    leader: Published
    above: Published | None
    below: Published | None
    score: float  # the one that was ranked: on the functions that the published table has
    left_out: tuple[int, ...]  # functions that it lacks, in one of the dimensions or more
    cautious_place: int | None = None  # that of the cautious score, on the bi-objective suites

    def __str__(self) -> str:
        is_range = self.cautious_place not in (None, self.place)
        return f"{self.place}{f'-{self.cautious_place}' * is_range} of {self.among}"

    def neighbours(self) -> str:
        parts = [f"published leader: {self.leader}"]
        parts += [f"next above: {self.above}"] if self.above and self.above != self.leader else []
        parts += [f"next below: {self.below}"] if self.below and self.below != self.leader else []
        return "; ".join(parts)


class _Table(NamedTuple):
    """The algorithms that are complete in one dimension."""

    left_out: tuple[int, ...]
    scores: dict[str, float]


def file_name(suite: str) -> str:
    return f"published_scores/{suite}.csv"


def compute_scores(ert_csv: Path, suite: str = "bbob") -> str:
    """The text of a suite's file. A dimension leaves out the functions that most algorithms lack in it."""
    tables, rows = read_ert_csv(ert_csv), []
    coverage = Counter(key for table in tables.values() for key in table)
    for dimension in sorted({dimension for _, dimension in coverage}):
        counts = {function: coverage[function, dimension] for function in SUITES[suite].functions}
        kept = [function for function, count in counts.items() if 2 * count > max(counts.values())]
        left_out = " ".join(str(function) for function in counts if function not in kept)
        for name, table in tables.items():
            if all((function, dimension) in table for function in kept):
                ert = [table[function, dimension].ert for function in kept]
                rows.append((name, dimension, round(float(score(ert, dimension).mean()), 6), left_out))
    return _CREDIT.format(suite=suite) + write_csv(("algorithm", "dimension", "score", "left_out"), rows)


@cache
def _tables(suite: str) -> dict[int, _Table]:
    file = resources.files(__package__).joinpath(file_name(suite))
    lines = file.read_text(encoding="utf-8").splitlines() if file.is_file() else []
    tables: dict[int, _Table] = {}
    for row in csv.DictReader(line for line in lines if not line.startswith("#")):
        table = tables.setdefault(int(row["dimension"]), _Table(tuple(map(int, row["left_out"].split())), {}))
        if row["algorithm"] not in _ARTIFICIAL_BEST:
            table.scores[row["algorithm"]] = float(row["score"])
    return tables


def standings(dimensions: tuple[int, ...], suite: str = "bbob") -> list[Published]:
    """The real algorithms that are complete in these dimensions, best first."""
    tables = [_tables(suite).get(dimension, _Table((), {})).scores for dimension in dimensions]
    complete = [name for name in tables[0] if all(name in table for table in tables)]
    published = [Published(name, fmean(table[name] for table in tables)) for name in complete]
    return sorted(published, key=lambda entry: -entry.score)


def place_of(own_score: float, dimensions: tuple[int, ...], suite: str) -> int:
    # The published ERTs have four digits, so an algorithm's raw data must tie with its own row.
    return 1 + sum(entry.score > own_score + 2e-5 for entry in standings(dimensions, suite))


def rank(scores: Mapping[ProblemKey, float], dimensions: tuple[int, ...], suite: str) -> Rank | str:
    """The rank of these scores by function and dimension, or why they have none."""
    published, means, left_out = standings(dimensions, suite), [], set[int]()
    functions = SUITES[suite].functions
    if not published:
        fewest = min(sum(key[1] == dimension for key in scores) for dimension in dimensions)
        part = f"{fewest} of {len(functions)} functions, and " * (fewest < len(functions))
        return f"{part}nothing is published {'in this dimension' if _tables(suite) else f'for {suite}'}"
    for dimension in dimensions:
        lacking = _tables(suite)[dimension].left_out
        keys = [(function, dimension) for function in functions if function not in lacking]
        if not scores.keys() >= set(keys):
            return f"{sum(key[1] == dimension for key in scores)} of {len(functions)} functions"
        means.append(fmean(scores[key] for key in keys))
        left_out.update(lacking)
    ahead = place_of(fmean(means), dimensions, suite) - 1
    above = published[ahead - 1] if ahead else None
    below = published[ahead] if ahead < len(published) else None
    return Rank(ahead + 1, len(published), published[0], above, below, fmean(means), tuple(sorted(left_out)))
