"""Puts an engine together for `minimize` and `create`."""

import copy
import math
from collections.abc import Iterable

import numpy as np

from ..engine.background import BackgroundRuns
from ..engine.cache import EvaluationCache
from ..engine.engine import Engine
from ..engine.error_bars.estimator import ErrorBars
from ..engine.incumbent import Incumbent
from ..engine.restarts.base import StartSampler, Workload
from ..engine.restarts.safeguards import Safeguards
from ..problem.evaluation import Evaluation
from ..problem.known import KnownPoints, OtherPoints
from ..problem.problem import Problem
from ..problem.space import Space
from ..registry import find_solver
from .settings import Settings


def build_engine(
    settings: Settings,
    rng: np.random.Generator,
    known_evaluations: Iterable[Evaluation] = (),
    resumed: Incumbent | None = None,
    has_target: bool = False,
    workload: Workload | None = None,
) -> Engine:
    """`resumed` is the best point of a checkpoint whose inner state couldn't be used."""
    integers = None if settings.integers is None else np.array(settings.integers)
    logarithmic = None if settings.logarithmic is None else np.array(settings.logarithmic)
    space = Space(
        np.array(settings.x0), settings.sigma0, np.array(settings.bounds), None, integers, logarithmic
    )
    problem = Problem(space, settings.constraints, settings.constraint_tol, settings.has_residuals)
    # Repairing and rounding make searches propose a point again. Under noise, it needs a new call.
    cache = None if problem.has_only_bounds or settings.noisy else EvaluationCache(problem.domain)
    incumbent, known = resumed or Incumbent(space.x0), KnownPoints(problem)
    for samples in known.read(known_evaluations):
        incumbent.update(samples)
        if cache is not None:
            for sample in samples:
                cache.add(sample.point, sample.evaluation)

    has_known_start = resumed is None and (incumbent.value < math.inf or not incumbent.is_feasible)
    workload = workload or Workload(settings.batch_size or 1)
    starts = StartSampler(problem, space, rng, copy.copy(incumbent), workload)
    starts.others = OtherPoints()
    # The best known point is the start.
    for point, value in zip(known.points[1:], known.values[1:].tolist(), strict=True):
        starts.others.add(point, value)
    strategy = Safeguards(
        find_solver(settings.method).configured(settings.options),
        starts,
        incumbent,
        has_default_steps=settings.sigma0 is None,
        tol_fun=settings.options.get("tol_fun"),
        noisy=settings.noisy,
        has_target=has_target,
        known=known if has_known_start else None,
    )
    error_bars = ErrorBars(strategy) if settings.has_residuals else None
    background = BackgroundRuns(strategy, cache)
    return Engine(strategy, cache, incumbent, background, settings.batch_size, settings.noisy, error_bars)
