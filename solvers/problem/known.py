"""Evaluations that were made before the search."""

import itertools
import warnings
from collections.abc import Iterable, Iterator

import numpy as np

from ..numerics.arrays import MAX_COORDINATE
from .evaluation import Evaluation, Sample
from .problem import Problem
from .space import Space

_ROUNDING = 1e-14  # a point may lie this share of a bound outside it, since a spreadsheet keeps 15 digits


def known_samples(problem: Problem, evaluations: Iterable[Evaluation], count: int) -> Iterator[list[Sample]]:
    """Those that the problem allows. They come `count` at a time, so that any number can be read."""
    remaining, refused = iter(evaluations), 0
    while chunk := list(itertools.islice(remaining, count)):
        samples = [Sample.of(evaluation) for evaluation in _allowed(problem.space, chunk)]
        refused += len(chunk) - len(samples)
        if samples:
            problem.assess(samples)
            yield samples
    if refused:
        warnings.warn(
            f"{refused} known point(s) lie outside the bounds or break the integrality, and are left out",
            stacklevel=2,
        )


def _allowed(space: Space, evaluations: list[Evaluation]) -> list[Evaluation]:
    given = np.array([evaluation.point for evaluation in evaluations])
    points = given.clip(*space.bounds.T) + 0.0  # adding zero turns -0 into 0
    is_inside = (np.abs(points - given) <= _ROUNDING * np.abs(points)) & (np.abs(points) < MAX_COORDINATE)
    is_allowed = (is_inside & (~space.integers | (points == np.rint(points)))).all(axis=1)
    return [evaluations[row]._replace(point=points[row]) for row in np.flatnonzero(is_allowed)]
