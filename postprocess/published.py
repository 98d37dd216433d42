"""The scores of the algorithms in COCO's bbob archive, and ranks among them."""

import csv
from dataclasses import dataclass
from functools import cache
from importlib import resources
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from .ert_csv import read_ert_csv, write_csv
from .scores import FUNCTIONS, score

ARTIFICIAL_BEST = "best 2009"
_CREDIT = """\
# Scores that coco-acid computed from the expected running times in COCO's public bbob archive, 2009 to 2023.
# The results belong to each algorithm's authors and are published by the COCO project
# (numbbo/ppdata-archive, with the raw data in numbbo/data-archive).
# Regenerate: python benchmarks/published_scores.py published_ert.csv
"""


class Published(NamedTuple):
    algorithm: str
    score: float


@dataclass(frozen=True)
class Rank:
    """The place that a score would take among the `among` published algorithms."""

    place: int
    among: int
    leader: Published
    above: Published | None
    below: Published | None


def compute_scores(ert_csv: Path) -> str:
    """The text of `published_scores.csv`: a row for each algorithm and dimension with all 24 functions."""
    rows = []
    for name, table in read_ert_csv(ert_csv).items():
        for dimension in sorted({dimension for _, dimension in table}):
            if all((function, dimension) in table for function in FUNCTIONS):
                ert = [table[function, dimension].ert for function in sorted(FUNCTIONS)]
                rows.append((name, dimension, round(float(score(ert, dimension).mean()), 6)))
    return _CREDIT + write_csv(("algorithm", "dimension", "score"), rows)


@cache
def _scores() -> dict[str, dict[int, float]]:
    text = resources.files(__package__).joinpath("published_scores.csv").read_text(encoding="utf-8")
    scores: dict[str, dict[int, float]] = {}
    for row in csv.DictReader(line for line in text.splitlines() if not line.startswith("#")):
        scores.setdefault(row["algorithm"], {})[int(row["dimension"])] = float(row["score"])
    return scores


def standings(dimensions: tuple[int, ...]) -> list[Published]:
    """The real algorithms that are complete in these dimensions, best first."""
    complete = [
        Published(name, fmean(scores[dimension] for dimension in dimensions))
        for name, scores in _scores().items()
        if name != ARTIFICIAL_BEST and set(dimensions) <= set(scores)
    ]
    return sorted(complete, key=lambda entry: -entry.score)


def rank(value: float, dimensions: tuple[int, ...]) -> Rank | None:
    field = standings(dimensions)
    if not field:
        return None
    # The published ERTs have four digits, so an algorithm's raw data must tie with its own row.
    ahead = sum(entry.score > value + 2e-5 for entry in field)
    above, below = field[ahead - 1] if ahead else None, field[ahead] if ahead < len(field) else None
    return Rank(ahead + 1, len(field), field[0], above, below)
