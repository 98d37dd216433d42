"""Counts a solver's evaluations until each of some true values is reached."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
from problems import Array, Function

from coco_acid.postprocess.measures.scores import score

INSTANCES = *range(1, 6), *range(71, 81)  # bbob's default ones

Blur = Callable[[float, Array, np.random.Generator], float]  # what the solver sees of a value at a point


class TrialOver(BaseException):
    pass


def exact(value: float, x: Array, rng: np.random.Generator) -> float:
    return value


def single(value: float, x: Array, rng: np.random.Generator) -> float:
    return float(np.float32(value))


def times(factor: float) -> Blur:
    return lambda value, x, rng: factor * value


def noisy(deviation: float) -> Blur:
    return lambda value, x, rng: value * (1 + deviation * rng.standard_normal())


def running_times(
    solve: Callable[[Function], object],
    function: Function,
    targets: Sequence[float],
    budget: int,
    blur: Blur,
    seed: int,
) -> tuple[Array, int]:
    """The evaluations until each of the descending targets, inf if never, and the evaluations in all."""
    rng, hits, evaluations = np.random.default_rng([seed, 2]), [], 0

    def counted(x: Array) -> float:
        nonlocal evaluations
        if evaluations == budget or len(hits) == len(targets):
            raise TrialOver
        evaluations += 1
        value = float(function(x))
        while len(hits) < len(targets) and value <= targets[len(hits)]:
            hits.append(evaluations)
        return blur(value, x, rng)

    with suppress(TrialOver), warnings.catch_warnings(action="ignore"):
        solve(counted)
    return np.array(hits + [np.inf] * (len(targets) - len(hits))), evaluations


def bbob_score(trials: Sequence[tuple[Array, int]], dimension: int) -> float:
    """Of one function, from the `running_times` on its instances."""
    spent = sum(np.minimum(times, evaluations) for times, evaluations in trials)
    with np.errstate(divide="ignore"):
        return float(score(spent / sum(np.isfinite(times) for times, _ in trials), dimension))
